// A browser, an origin and the nodes that status_page.sh started.

import assert from "node:assert/strict";
import { execFile, execFileSync } from "node:child_process";
import { once } from "node:events";
import http from "node:http";
import { setTimeout as sleep } from "node:timers/promises";
import { promisify } from "node:util";
import axe from "axe-core";
import { chromium } from "playwright-core";

/** @import { Browser, Page } from "playwright-core" */

const PATIENCE_MILLIS = 30_000;
export const DESKTOP = { width: 1280, height: 900 };
export const PHONE = { width: 375, height: 740 };

export function launch() {
  return chromium.launch({
    executablePath: execFileSync("sh", ["-c", "command -v chromium"], { encoding: "utf8" }).trim(),
    args: ["--disable-gpu", "--disable-quic", "--host-resolver-rules=MAP foreign.example.org 127.0.0.1"],
  });
}

/**
 * Opens a node's page. `complaints` gathers console errors, breaches of the page's policy, and requests to elsewhere.
 * @param {Browser} browser @param {string} node @param {(page: Page) => Promise<unknown>} [prepare]
 */
export async function visit(browser, node, prepare) {
  const page = await browser.newPage({ viewport: DESKTOP });
  page.setDefaultTimeout(PATIENCE_MILLIS);
  /** @type {string[]} */
  const complaints = [];
  page.on("pageerror", (error) => complaints.push(String(error)));
  page.on(
    "console",
    (message) => ["error", "warning"].includes(message.type()) && complaints.push(message.text()),
  );
  page.on("request", (sent) => new URL(sent.url()).host === node || complaints.push(sent.url()));
  await prepare?.(page);
  await page.goto(`http://${node}/`);
  await page.locator("#content").waitFor();
  return { page, complaints };
}

/** Repeats `check` until it stops throwing. @param {() => Promise<void>} check */
export async function eventually(check) {
  for (const deadline = Date.now() + PATIENCE_MILLIS; ; await sleep(50)) {
    try {
      return await check();
    } catch (error) {
      if (Date.now() > deadline) throw error;
    }
  }
}

/** What a reader sees, with plain spaces. @param {Page} page @param {string} selector */
export async function text(page, selector) {
  return (await page.locator(selector).allInnerTexts()).join(" ").replace(/\s+/g, " ").trim();
}

/** @param {Page} page @param {string} selector @param {RegExp} pattern */
export function shows(page, selector, pattern) {
  return eventually(async () => assert.match(await text(page, selector), pattern));
}

/**
 * Fails on sideways scrolling, and on what axe finds: poor contrast, missing labels, broken tables.
 * @param {Page} page @param {string} name @param {typeof PHONE} viewport @param {"light" | "dark"} colorScheme
 */
export async function assertReadable(page, name, viewport, colorScheme) {
  await page.setViewportSize(viewport);
  await page.emulateMedia({ colorScheme });
  await page.evaluate(axe.source);
  const violations =
    await page.evaluate(`axe.run({ preload: false, resultTypes: ["violations"] }).then((found) =>
    found.violations.flatMap(({ id, nodes }) => nodes.map(({ target }) => id + " at " + target)))`);
  if (process.env.SCREENSHOTS)
    await page.screenshot({ path: `${process.env.SCREENSHOTS}/${name}.png`, fullPage: true });
  assert.deepEqual(violations, [], name);
  assert.equal(
    await page.evaluate(() => document.documentElement.scrollWidth),
    viewport.width,
    `the width of ${name}`,
  );
}

/** @param {number} node @param {string[]} command */
export async function ctl(node, ...command) {
  const { LANSTASH = "", WORK } = process.env;
  return (await promisify(execFile)(LANSTASH, ["ctl", "--data-dir", `${WORK}/node${node}`, ...command]))
    .stdout;
}

/** Reads all of `url` through a node. @param {string} node @param {string} url @param {string} method */
export async function request(node, url, method = "GET") {
  const sent = http.request(`http://${node}`, {
    method,
    path: url,
    headers: { host: new URL(url).host },
    agent: false,
  });
  const [response] = await once(sent.end(), "response");
  await once(response.resume(), "end");
}

/** Serves 300 KiB at any path. That of /slow stops halfway until `release`, and /private may not be kept. */
export async function startOrigin() {
  const half = Buffer.alloc(150 * 1024);
  const gate = new EventTarget();
  const server = http.createServer(async ({ url }, response) => {
    const lifetime = url === "/private" ? "private" : "max-age=3600";
    response.writeHead(200, { "cache-control": lifetime, "content-length": 2 * half.length }).write(half);
    if (url === "/slow") await once(gate, "open");
    response.end(half);
  });
  await once(server.listen(80, "192.0.2.1"), "listening");
  return {
    release: () => gate.dispatchEvent(new Event("open")),
    stop: () => server.close().closeAllConnections(),
  };
}

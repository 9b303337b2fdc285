// The page against real nodes. Run by status_page.sh.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { after, describe, test } from "node:test";
import {
  DESKTOP,
  PHONE,
  assertReadable,
  ctl,
  eventually,
  launch,
  request,
  shows,
  startOrigin,
  text,
  visit,
} from "./harness.js";

const NODE = "127.0.0.1:3128";
const NODE_FROM_THE_LAN = "192.0.2.1:3128";
const PEER = "192.0.2.2:3128";
const LONE = "127.0.0.1:4128";
const FILES = "http://files.example.org";

const browser = await launch();
const origin = await startOrigin();
after(() => Promise.all([browser.close(), origin.stop()]));

// The two groups share no node, and mostly wait for the page's next update.
describe("the status page", { concurrency: true }, () => {
  describe("of a cluster", { concurrency: false }, () => {
    test("follows requests as they happen, and agrees with ctl", async () => {
      const { page, complaints } = await visit(browser, NODE);
      assert.match(await text(page, "#advice"), /export http_proxy=http:\/\/127\.0\.0\.1:3128 /);
      assert.doesNotMatch(await text(page, "#advice"), /alone/);
      assert.equal(await text(page, "#members-up"), "2 of 2 up");

      await request(PEER, `${FILES}/shared.deb`);
      for (let round = 0; round < 3; round++) await request(NODE, `${FILES}/shared.deb`);
      await request(NODE, `${FILES}/private`);
      await request(NODE, `${FILES}/form`, "POST");
      await request(NODE, `${FILES}:81/closed`);
      await request(NODE, `${FILES}/&lt;b&gt;"%3Cimg%3E/${"long".repeat(40)}?token=hunter2`);
      const slow = request(NODE, `${FILES}/slow`);
      await shows(page, "#downloads tbody", /\/slow from the origin, for .* 150\.0 KiB of 300\.0 KiB$/);
      origin.release();
      await slow;
      await shows(page, "#recent tbody", /\/slow 200 300\.0 KiB Miss No member had it\. Fetched and kept\./);
      await page.locator("#downloads-empty").waitFor();

      const recent = await text(page, "#recent tbody");
      assert.match(
        recent,
        /\/private 200 300\.0 KiB Miss No member had it\. Not kept: the origin marked it private\./,
      );
      assert.match(recent, /POST \S+\/form 200 300\.0 KiB Bypassed Only GET and HEAD are cached\./);
      assert.match(recent, /\/closed 502 \d+ B Error The origin could not be reached\./);
      assert.match(recent, /\/shared\.deb 200 300\.0 KiB (Local|Peer) hit Fresh for another /);
      assert.match(recent, /\/&lt;b&gt;"%3Cimg%3E\/(long)+\?… 200/);
      assert.doesNotMatch(
        (await page.content()) + (await (await fetch(`http://${NODE}/status.json`)).text()),
        /hunter2/,
      );
      assert.equal(await page.locator("a").count(), 0);
      assert.equal(await text(page, "#top tbody"), `${FILES}/shared.deb 3 900.0 KiB`);
      assert.ok(await page.locator("#advice").isHidden());

      await eventually(async () => {
        const printed = await ctl(1, "stats", "--cluster");
        const cluster = JSON.parse(await ctl(1, "stats", "--cluster", "--json"));
        assert.equal(await text(page, "#saved"), printed.match(/uplink saved +(\S+ \w+)/)?.[1]);
        assert.equal(await text(page, "#ratio"), printed.match(/hit ratio +(\S+%)/)?.[1]);
        assert.equal(
          await text(page, "#ratio-note"),
          `${cluster.local_hits + cluster.peer_hits} of ${cluster.requests} requests`,
        );
        assert.equal(await text(page, "#served"), `${(cluster.served_bytes / 2 ** 20).toFixed(1)} MiB`);
        assert.equal(await text(page, "#stored"), printed.match(/^stored +(\S+ \w+) of/m)?.[1]);
      });
      const own = JSON.parse(await ctl(1, "stats", "--json"));
      const shares = [own.local_hits, own.peer_hits, own.misses, own.bypassed].map(
        (part) => (100 * part) / own.requests,
      );
      await eventually(async () =>
        assert.equal(await text(page, "#legend b"), shares.map((share) => `${share.toFixed(1)}%`).join(" ")),
      );
      assert.ok(await page.locator("#chart rect.misses").first().isVisible());

      await assertReadable(page, "desktop", DESKTOP, "light");
      await page.getByText("As a table").click();
      await assertReadable(page, "phone", PHONE, "dark");
      assert.match(await text(page, "#recent tbody"), /Not kept: the origin marked it private/);
      assert.deepEqual(complaints, []);
      await page.close();
    });

    test("hides URLs from the LAN, unless the node is told to show them", async () => {
      const { page, complaints } = await visit(browser, NODE_FROM_THE_LAN);
      assert.match(await text(page, "#recent tbody"), /GET URL hidden 200/);
      assert.ok(await page.getByText("--show-urls").isVisible());
      const sent = await (await fetch(`http://${NODE_FROM_THE_LAN}/status.json`)).text();
      assert.doesNotMatch(sent, /example\.org|office\.key/);
      assert.deepEqual(complaints, []);

      await page.goto(`http://${PEER}/`);
      await shows(page, "#recent tbody", /files\.example\.org\/shared\.deb/);
      assert.ok(await page.getByText("--show-urls").isHidden());
      await page.close();
    });

    test("is refused under a foreign name, and is read-only", async () => {
      const page = await browser.newPage();
      for (const path of ["/", "/status.json"]) {
        assert.equal((await page.goto(`http://foreign.example.org:3128${path}`))?.status(), 421);
        assert.equal((await fetch(`http://${NODE}${path}`, { method: "POST" })).status, 405);
      }
      await page.close();
    });
  });

  describe("of a lone node", { concurrency: false }, () => {
    test("shows markup in any field as text, and no data as no data", async () => {
      // No request line can hold a `<`, so this answer is the node's own with the fields filled in.
      const markup = '<img src="http://elsewhere.example.org/"><b id="injected">';
      const status = await (await fetch(`http://${LONE}/status.json`)).json();
      const entry = {
        url: markup,
        source: "origin",
        bytes: 1,
        length: null,
        seconds: 1,
        hits: 1,
        age_seconds: 1,
        status: 200,
      };
      Object.assign(status, {
        version: markup,
        warnings: [markup],
        cluster_key_file: markup,
        top: [entry],
        downloads: [entry],
      });
      status.recent = Array(12).fill({ ...entry, method: markup, cache_status: markup });
      status.members.push({
        id: markup,
        address: markup,
        is_self: false,
        alive: false,
        used_bytes: null,
        capacity_bytes: 1024,
      });
      status.cluster.origin_bytes = 2048;
      const { page, complaints } = await visit(browser, LONE, (it) =>
        it.route("**/status.json", (route) => route.fulfill({ json: status })),
      );

      for (const part of [
        "#identity",
        "#warnings",
        "#key-file",
        "#top",
        "#downloads",
        "#recent",
        "#members",
      ]) {
        assert.ok((await page.locator(part).textContent())?.includes(markup), part);
      }
      assert.equal(await page.locator("img, #injected").count(), 0);
      assert.equal(await text(page, "#saved"), "−2.0 KiB");
      assert.match(await text(page, "#members"), /Down No data/);
      assert.match(await text(page, "#scope"), /the 1 of 2 members that answered/);
      assert.equal(await page.locator("#downloads progress").count(), 0);
      await page.getByRole("button", { name: "Show all 12" }).click();
      assert.equal(await page.locator("#recent tbody tr").count(), 12);
      await assertReadable(page, "troubled", PHONE, "light");
      assert.deepEqual(complaints, []);
      await page.close();
    });

    test("has plain words for every reason in the manual", async () => {
      const manual = readFileSync(new URL("../../../docs/caching.md", import.meta.url), "utf8");
      /** @param {RegExp} passage @param {RegExp} token */
      const listed = (passage, token) => {
        const tokens = manual.match(passage)?.[0].match(token) ?? [];
        assert.ok(tokens.length > 5, `${passage} in the manual`);
        return tokens;
      };
      const inFirstColumn = /(?<=^\| [^|]*`)[a-z-]+(?=`)/gm;
      const cases = [
        ...listed(/(?<=\| `fwd` \|).*?\n\n/s, inFirstColumn).map((fwd) => ["origin", `fwd=${fwd}`]),
        ...listed(/(?<=\| `why` \|).*?\n\n/s, inFirstColumn).map((why) => [
          "origin",
          `fwd=stale; why=${why}`,
        ]),
        ...listed(/(?<=On an error page `why` is).*?\n\n/s, /(?<=`)[a-z-]+(?=`)/g).map((why) => [
          "error",
          `why=${why}`,
        ]),
      ];
      const { page } = await visit(browser, LONE);
      /** @type {string[]} */
      const reasons = await page.evaluate(`import("/reasons.js").then(({ explain }) =>
        ${JSON.stringify(cases)}.map(([source, cache_status]) => explain({ source, cache_status }).why))`);
      // What the page has no words for, it shows as it came.
      assert.deepEqual(
        reasons.filter((reason) => /=|Not kept: \S+$/.test(reason)),
        [],
      );
      await page.close();
    });

    test("stops asking while hidden or paused, and recovers from an outage", async () => {
      const { page } = await visit(browser, LONE, (it) => it.clock.install());
      await page.evaluate(
        `window.asked = 0; { const real = fetch; window.fetch = (...given) => (asked++, real(...given)); }`,
      );
      /** @param {boolean} hidden */
      const setHidden = (hidden) =>
        page.evaluate((value) => {
          Object.defineProperty(document, "hidden", { value, configurable: true });
          document.dispatchEvent(new Event("visibilitychange"));
        }, hidden);
      const assertQuiet = async () => {
        const before = await page.evaluate("asked");
        await page.clock.runFor(5000);
        assert.equal(await page.evaluate("asked"), before);
      };

      await setHidden(true);
      await assertQuiet();
      await page.route("**/status.json", (route) => route.abort());
      await setHidden(false);
      await shows(page, "#state", /No answer/);
      await page.unrouteAll();
      await page.getByRole("button", { name: "Pause" }).click();
      await assertQuiet();
      await page.getByRole("button", { name: "Resume" }).click();
      await shows(page, "#state", /Live/);
      assert.equal(await text(page, "#trouble"), "");
      await page.close();
    });

    test("says what to do next, and when the node has stopped", async () => {
      const { page, complaints } = await visit(browser, LONE);
      const advice = await text(page, "#advice");
      const key = `${process.env.WORK}/node3/cluster.key`;
      for (const line of [
        `export http_proxy=http://${LONE}`,
        key,
        "lanstash join cluster.key",
        "lanstash ctl doctor",
      ]) {
        assert.ok(advice.includes(line), `${line} in ${advice}`);
      }
      assert.equal(await text(page, "#ratio"), "No data");
      assert.ok(await page.locator("#chart").isHidden());
      await assertReadable(page, "lone", DESKTOP, "dark");
      await assertReadable(page, "lone-phone", PHONE, "light");
      assert.deepEqual(complaints, []);

      process.kill(Number(process.env.LONE_NODE));
      await shows(page, "#trouble", /The node is not answering\. The figures below are from /);
      await page.close();
    });
  });
});

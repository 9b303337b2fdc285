// Members, top objects, downloads and recent requests.

import { byId, html, patch, show } from "./dom.js";
import { ago, count, duration, shortId, size } from "./format.js";
import { explain } from "./reasons.js";

/** @import { Download, Member, Recent, Source, Status, TopObject } from "./status.js" */

/** @type {Record<Source, string>} */
const FROM = {
  local: "from this node",
  peer: "from a peer",
  origin: "from the origin",
  tunnel: "through a tunnel",
  error: "an error page",
};

/** The ids of the tables that the reader has opened in full. @type {Set<string>} */
const opened = new Set();

/** @param {string} id @param {Element[][]} rows */
export function showRows(id, rows) {
  const body = byId(id).querySelector("tbody");
  if (body)
    patch(
      body,
      rows.map((cells) => html("tr", {}, ...cells)),
    );
}

/** @template T @param {string} id @param {T[]} items @param {(item: T) => Element[]} toCells @param {number} few */
function showTable(id, items, toCells, few) {
  showRows(id, (opened.has(id) ? items : items.slice(0, few)).map(toCells));
  byId(id).hidden = items.length === 0;
  document.getElementById(`${id}-empty`)?.toggleAttribute("hidden", items.length > 0);

  const more = byId(`${id}-more`);
  more.hidden = items.length <= few;
  more.setAttribute("aria-expanded", String(opened.has(id)));
  patch(more, [opened.has(id) ? "Show fewer" : `Show all ${count(items.length)}`]);
  more.onclick = () => {
    if (!opened.delete(id)) opened.add(id);
    showTable(id, items, toCells, few);
  };
}

/** A URL may be 16 KiB long, which would fill the screen. @param {string} text */
function abridged(text) {
  return text.length > 200 ? `${text.slice(0, 120)}…${text.slice(-60)}` : text;
}

/** The file's name stands out from the path to it. @param {string | null} url */
function urlText(url) {
  if (url === null) return html("span", { class: "quiet" }, "URL hidden");
  if (url === "") return html("span", { class: "quiet" }, "no valid URL");
  const name = url.lastIndexOf("/", url.length - 2) + 1;
  return html(
    "span",
    { class: "url" },
    html("span", {}, abridged(url.slice(0, name))),
    abridged(url.slice(name)),
  );
}

/** @param {string} tone @param {string} text */
const mark = (tone, text) => html("span", { class: `mark ${tone}` }, text);
/** @param {string} text */
const note = (text) => html("small", {}, text);

/** @param {Member} member */
function memberCells({ id, address, is_self, alive, used_bytes, capacity_bytes }) {
  const state = !alive
    ? mark("error", "Down")
    : used_bytes === null
      ? mark("miss", "Silent")
      : mark("local", "Up");
  const disk =
    used_bytes === null
      ? [note(`No data; room for ${size(capacity_bytes)}`)]
      : [
          html("meter", { value: used_bytes, max: capacity_bytes, "aria-label": "Disk used" }),
          note(`${size(used_bytes)} of ${size(capacity_bytes)}`),
        ];
  return [
    html("td", { title: id }, is_self ? "This node" : address || "No address", note(shortId(id))),
    html("td", {}, state),
    html("td", {}, ...disk),
  ];
}

/** @param {TopObject} object */
function topCells({ url, hits, bytes }) {
  return [
    html("td", {}, urlText(url)),
    html("td", { class: "number" }, count(hits)),
    html("td", { class: "number" }, size(bytes)),
  ];
}

/** @param {Download} download */
function downloadCells({ url, source, bytes, length, seconds }) {
  const progress = length
    ? [
        html("progress", { value: bytes, max: length, "aria-label": "Sent" }),
        note(`${size(bytes)} of ${size(length)}`),
      ]
    : [note(`${size(bytes)} so far`)];
  return [
    html("td", {}, urlText(url), note(`${FROM[source]}, for ${duration(seconds)}`)),
    html("td", {}, ...progress),
  ];
}

/** A phone has room for one column, which then says what the others would. @param {Recent} request */
function recentCells(request) {
  const { age_seconds, method, url, status, bytes, cache_status } = request;
  const { tone, result, why } = explain(request);
  const facts = note(`${ago(age_seconds)} · status ${status} · ${size(bytes)}`);
  const narrow = html("div", { class: "narrow" }, html("p", {}, mark(tone, result), ` ${why}`), facts);
  return [
    html("td", { class: "wide brief quiet" }, ago(age_seconds)),
    html("td", {}, html("code", {}, `${method} `), urlText(url), narrow),
    html("td", { class: "wide number" }, String(status)),
    html("td", { class: "wide number" }, size(bytes)),
    html("td", { class: "wide" }, mark(tone, result)),
    html("td", { class: "wide why", title: cache_status }, why),
  ];
}

/** This node, then those in trouble, so that a short list shows them. @param {Member} a @param {Member} b */
function byInterest(a, b) {
  return (
    Number(b.is_self) - Number(a.is_self) ||
    Number(b.used_bytes === null) - Number(a.used_bytes === null) ||
    a.address.localeCompare(b.address, "en", { numeric: true })
  );
}

/** @param {Status} status */
export function showTables({ members, top, downloads, recent, shows_urls }) {
  show("members-up", `${count(members.filter(({ alive }) => alive).length)} of ${count(members.length)} up`);
  byId("urls-hidden").hidden = shows_urls;
  showTable("members", [...members].sort(byInterest), memberCells, 5);
  showTable("top", top, topCells, 5);
  showTable("downloads", downloads, downloadCells, 4);
  showTable("recent", recent, recentCells, 10);
}

// The status page: asks the node every two seconds, and shows the totals and what to do next.

import { showHistory } from "./chart.js";
import { byId, html, show } from "./dom.js";
import { count, counted, duration, percent, shortId, size } from "./format.js";
import { fetchStatus } from "./status.js";
import { showTables } from "./tables.js";

/** @import { Status } from "./status.js" */

const INTERVAL_MILLIS = 2000;

/** @type {{status: Status, at: Date} | undefined} */
let latest;
let paused = false;
let asking = false;
let timer = 0;

/** @param {Status} status */
function showNode({ id, version, uptime_seconds, proxy_address, peer_address, routes, warnings }) {
  show("identity", `node ${shortId(id)} · version ${version} · up ${duration(uptime_seconds)}`);
  show(
    "warnings",
    ...warnings.map((text) => html("p", { class: "notice" }, html("b", {}, "Warning: "), text)),
  );
  const served = routes.map(({ name, kind, path }) => `route ${name} (${kind}) at ${path}`);
  show(
    "details",
    [`Node ${id}`, `proxy on ${proxy_address}`, `peers on ${peer_address}`, ...served].join(" · "),
  );
}

/** @param {Status} status */
function showAdvice({ members, node, proxy_address, cluster_key_file }) {
  const alone = !members.some(({ is_self }) => !is_self);
  byId("advice").hidden = !alone && node.requests > 0;
  byId("advice-join").hidden = !alone;
  // A wildcard is no address to connect to, but the one that led here is.
  const wildcard = /^(0\.0\.0\.0|\[::\]):/.test(proxy_address);
  show(
    "proxy-line",
    `export http_proxy=http://${wildcard ? `${location.hostname}:${location.port || 80}` : proxy_address}`,
  );
  show("key-file", cluster_key_file === null ? "its key file" : html("code", {}, cluster_key_file));
}

/** @param {Status} status */
function showTotals({ cluster, members }) {
  const { requests, served_bytes, origin_bytes } = cluster;
  const saved = served_bytes - origin_bytes;
  const hits = cluster.local_hits + cluster.peer_hits;
  const answered = members.filter(({ used_bytes }) => used_bytes !== null);

  show("saved", size(saved));
  if (saved < 0) show("saved-note", "more fetched than served, as after a prefetch");
  else
    show(
      "saved-note",
      served_bytes ? `${percent(saved, served_bytes)} of bytes served` : "nothing served yet",
    );
  show("ratio", percent(hits, requests));
  show("ratio-note", requests ? `${count(hits)} of ${counted(requests, "request")}` : "no requests yet");
  show("served", size(served_bytes));
  show("served-note", `${size(origin_bytes)} from origins`);
  show("stored", size(answered.reduce((sum, { used_bytes }) => sum + (used_bytes ?? 0), 0)));
  show("stored-note", `of ${size(answered.reduce((sum, { capacity_bytes }) => sum + capacity_bytes, 0))}`);

  const whose =
    answered.length < members.length
      ? `the ${count(answered.length)} of ${counted(members.length, "member")} that answered`
      : `the ${counted(members.length, "member")}`;
  show(
    "scope",
    members.length > 1 ? `Totals of ${whose}, each since it started.` : "Totals since this node started.",
  );
}

/** @param {"live" | "paused" | "silent"} state */
function showState(state) {
  byId("state").className = state;
  show("state", { live: "Live", paused: "Paused", silent: "No answer" }[state]);
  if (state === "paused") return;
  byId("content").classList.toggle("stale", state === "silent");
  if (state === "live") return show("trouble");
  const since = latest ? ` The figures below are from ${latest.at.toLocaleString()}.` : "";
  show("trouble", html("p", { class: "notice" }, html("b", {}, "The node is not answering."), since));
}

async function poll() {
  clearTimeout(timer);
  if (asking || paused || document.hidden) return;
  asking = true;
  const status = await fetchStatus().catch(() => undefined);
  asking = false;
  if (paused) return;
  timer = setTimeout(poll, INTERVAL_MILLIS);
  showState(status ? "live" : "silent");
  if (!status) return;
  latest = { status, at: new Date() };
  byId("content").hidden = false;
  for (const showPart of [showNode, showAdvice, showTotals, showTables, showHistory]) showPart(status);
}

byId("pause").addEventListener("click", () => {
  paused = !paused;
  show("pause", paused ? "Resume" : "Pause");
  if (paused) showState("paused");
  poll();
});
document.addEventListener("visibilitychange", poll);
addEventListener("resize", () => latest && showHistory(latest.status));
poll();

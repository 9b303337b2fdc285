// This node's requests over time, as stacked shares. A time without requests has no ratio, and so no bar.

import { byId, html, show, svg } from "./dom.js";
import { ago, count, duration, percent } from "./format.js";
import { showRows } from "./tables.js";

/** @import { Counts, Sample, Status } from "./status.js" */
/** @typedef {{slot: number, age: number, counts: Counts}} Bar Slot 0 is the newest. */

/** From the bottom up, so that the hits' height is the hit ratio. @type {[keyof Counts, string][]} */
const SOURCES = [
  ["local_hits", "This node"],
  ["peer_hits", "Peers"],
  ["misses", "Missed"],
  ["bypassed", "Bypassed"],
];
/** In seconds. The chart widens as the history grows. */
const HOUR = { span: 3600, step: 120 };
const SCALES = [
  { span: 120, step: 10 },
  { span: 300, step: 10 },
  { span: 900, step: 30 },
  { span: 1800, step: 60 },
];
const MARGIN = { left: 40, top: 8, bottom: 22 };

/** @returns {Counts} */
const nothing = () => ({ local_hits: 0, peer_hits: 0, misses: 0, bypassed: 0 });
/** @param {Counts} counts */
const total = (counts) => SOURCES.reduce((sum, [source]) => sum + counts[source], 0);

/**
 * Bars are cut by the node's uptime, not by age, so that a finished one never changes.
 * @param {Sample[]} history @param {number} uptime @param {typeof HOUR} scale
 */
function toBars(history, uptime, { span, step }) {
  /** @type {Map<number, Bar>} */
  const bars = new Map();
  history.forEach((sample, index) => {
    const earlier = history[index - 1];
    if (!earlier || total(sample) === total(earlier)) return;
    const middle = Math.max(0, uptime - (earlier.age_seconds + sample.age_seconds) / 2);
    const slot = Math.floor(uptime / step) - Math.floor(middle / step);
    if (slot >= span / step) return;
    const bar = bars.get(slot) ?? { slot, age: earlier.age_seconds, counts: nothing() };
    for (const [source] of SOURCES) bar.counts[source] += sample[source] - earlier[source];
    bars.set(slot, bar);
  });
  return [...bars.values()];
}

/** @param {Bar[]} bars @param {typeof HOUR} scale */
function draw(bars, { span, step }) {
  // In real pixels, so that labels and patterns keep their size on a phone.
  const { width, height } = byId("chart").getBoundingClientRect();
  const floor = height - MARGIN.bottom;
  const tall = floor - MARGIN.top;
  const pitch = Math.max(0, width - MARGIN.left) / (span / step);

  const grid = [0, 0.5, 1].flatMap((share) => {
    const y = floor - share * tall;
    const x = MARGIN.left + share * (width - MARGIN.left);
    const anchor = ["start", "middle", "end"][share * 2] ?? "";
    return [
      svg("line", { x1: MARGIN.left, x2: width, y1: y, y2: y }),
      svg("text", { x: MARGIN.left - 6, y: y + 4, "text-anchor": "end" }, `${share * 100}%`),
      svg("text", { x, y: height - 5, "text-anchor": anchor }, ago(span * (1 - share))),
    ];
  });
  const stacks = bars.map(({ slot, age, counts }) => {
    const x = width - (slot + 0.9) * pitch;
    let y = floor;
    const present = SOURCES.filter(([source]) => counts[source] > 0);
    const parts = present.map(([source]) => {
      const part = (tall * counts[source]) / total(counts);
      y -= part;
      return svg("rect", { class: source, x, y, width: pitch * 0.8, height: part });
    });
    const lines = present.map(([source, name]) => `${name}: ${count(counts[source])}`);
    return svg("g", {}, svg("title", {}, [`From ${ago(age)}`, ...lines].join("\n")), ...parts);
  });
  show("chart", ...grid, ...stacks);
}

/** @param {Bar[]} bars */
function showLegend(bars) {
  const requests = bars.reduce((sum, bar) => sum + total(bar.counts), 0);
  const entries = SOURCES.map(([source, name]) => {
    const share = percent(
      bars.reduce((sum, bar) => sum + bar.counts[source], 0),
      requests,
    );
    const square = svg("rect", { class: source, x: 1, y: 1, width: 12, height: 12, rx: 2 });
    const swatch = svg("svg", { width: 14, height: 14, "aria-hidden": "true" }, square);
    return html("li", {}, swatch, `${name} `, html("b", {}, share));
  });
  show("legend", ...entries);
}

/** @param {Status} status */
export function showHistory({ history, uptime_seconds }) {
  const scale = SCALES.find(({ span }) => (history[0]?.age_seconds ?? 0) < span) ?? HOUR;
  const bars = toBars(history, uptime_seconds, scale);
  show("history-span", `at this node, last ${duration(scale.span)}`);
  byId("history-empty").hidden = bars.length > 0;
  byId("history").hidden = bars.length === 0;
  if (bars.length === 0) return;
  draw(bars, scale);
  showLegend(bars);
  const rows = bars.map(({ age, counts }) => [
    html("td", {}, ago(age)),
    ...SOURCES.map(([source]) => html("td", { class: "number" }, count(counts[source]))),
  ]);
  showRows("intervals", rows.reverse());
}

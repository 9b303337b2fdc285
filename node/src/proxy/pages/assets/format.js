// Numbers as text, in the units that `lanstash ctl` prints.

const UNITS = ["B", "KiB", "MiB", "GiB", "TiB", "PiB", "EiB"];
// Rounds ties as Rust does.
const TENTHS = new Intl.NumberFormat("en", {
  minimumFractionDigits: 1,
  maximumFractionDigits: 1,
  roundingMode: "halfEven",
  useGrouping: false,
});

/** @param {number} bytes */
export function size(bytes) {
  let amount = Math.abs(bytes);
  let unit = 0;
  for (; amount >= 1023.95 && unit < UNITS.length - 1; unit++) amount /= 1024;
  return `${bytes < 0 ? "−" : ""}${unit ? TENTHS.format(amount) : amount}\u00a0${UNITS[unit]}`;
}

/** @param {number} number */
export function count(number) {
  return number.toLocaleString("en");
}

/** @param {number} number @param {string} noun */
export function counted(number, noun) {
  return `${count(number)} ${noun}${number === 1 ? "" : "s"}`;
}

/** @param {number} part @param {number} whole */
export function percent(part, whole) {
  return whole > 0 ? `${((100 * part) / whole).toFixed(1)}%` : "No data";
}

/** The two largest units, rounded down. @param {number} seconds */
export function duration(seconds) {
  /** @type {[number, string][]} */
  const parts = [
    [Math.floor(seconds / 86400), "d"],
    [Math.floor(seconds / 3600) % 24, "h"],
    [Math.floor(seconds / 60) % 60, "min"],
    [Math.floor(seconds) % 60, "s"],
  ];
  const first = parts.findIndex(([amount]) => amount > 0);
  if (first < 0) return "0\u00a0s";
  const shown = parts.slice(first, first + 2).filter(([amount]) => amount > 0);
  return shown.map((part) => part.join("\u00a0")).join(" ");
}

/** @param {number} seconds */
export function ago(seconds) {
  return seconds < 1 ? "now" : `${duration(seconds)} ago`;
}

/** Peer ids start alike, so the end tells them apart. @param {string} id */
export function shortId(id) {
  return id.length > 12 ? `…${id.slice(-8)}` : id;
}

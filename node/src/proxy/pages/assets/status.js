// What the node says about itself at /status.json.

/**
 * @typedef {object} Status
 * @property {string} id
 * @property {string} version
 * @property {number} uptime_seconds
 * @property {string} proxy_address
 * @property {string} peer_address
 * @property {string | null} cluster_key_file Null for clients that are not on loopback.
 * @property {boolean} shows_urls If not, every `url` is null.
 * @property {string[]} warnings
 * @property {{name: string, kind: string, path: string}[]} routes
 * @property {Totals} node
 * @property {Totals} cluster The members that answered, each since its start.
 * @property {Member[]} members
 * @property {Sample[]} history This node's cumulative counts, oldest first. The last is now.
 * @property {Download[]} downloads
 * @property {TopObject[]} top
 * @property {Recent[]} recent Newest first.
 */

/** @typedef {{local_hits: number, peer_hits: number, misses: number, bypassed: number}} Counts */
/** @typedef {Counts & {requests: number, served_bytes: number, origin_bytes: number, hit_bytes: number}} Totals */
/** @typedef {Counts & {age_seconds: number}} Sample */
/** @typedef {"local" | "peer" | "origin" | "tunnel" | "error"} Source */
/** @typedef {{url: string | null, source: Source, bytes: number, length: number | null, seconds: number}} Download */
/** @typedef {{url: string | null, hits: number, bytes: number}} TopObject */

/**
 * @typedef {object} Member
 * @property {string} id
 * @property {string} address
 * @property {boolean} is_self
 * @property {boolean} alive
 * @property {number | null} used_bytes Null if it did not answer.
 * @property {number} capacity_bytes
 */

/**
 * @typedef {object} Recent
 * @property {number} age_seconds
 * @property {string} method
 * @property {string | null} url
 * @property {number} status
 * @property {number} bytes
 * @property {Source} source
 * @property {string} cache_status
 */

// A frozen node accepts the connection and says nothing. A sound one may first wait for a frozen member.
const PATIENCE_MILLIS = 15_000;

/** @returns {Promise<Status>} */
export async function fetchStatus() {
  const response = await fetch("/status.json", {
    cache: "no-store",
    signal: AbortSignal.timeout(PATIENCE_MILLIS),
  });
  if (!response.ok) throw new Error(`status ${response.status}`);
  return response.json();
}

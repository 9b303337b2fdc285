// Cache-Status in plain words. docs/caching.md lists its parameters.

import { duration } from "./format.js";

/** @import { Recent } from "./status.js" */

/** By `fwd`. @type {Record<string, string>} */
const FORWARDED = {
  "uri-miss": "No member had it.",
  "vary-miss": "Only other variants were held.",
  stale: "The copy was due for a check.",
  request: "The client asked for a fresher copy.",
  partial: "Part of the file was missing.",
  method: "Only GET and HEAD are cached.",
  bypass: "No cache may answer this request.",
};

/** By `why`, when the cache was not asked. @type {Record<string, string>} */
const BYPASSED = {
  "no-store": "The client sent no-store.",
  precondition: "Only the origin can answer its If-Match or If-Unmodified-Since.",
  body: "The request had a body.",
  upgrade: "The client asked to switch protocols.",
  chained: "It came through another lanstash node.",
  rule: "A rule says not to cache it.",
  ping: "A registry’s version check is never cached.",
  credentials: "It needs the client’s credentials, so it is not shared.",
};

/** By `why`, when the origin's answer was not kept. @type {Record<string, string>} */
const NOT_KEPT = {
  "no-store": "the origin said no-store",
  private: "the origin marked it private",
  authorization: "the request had credentials",
  cookie: "the request had a cookie and the answer was never fresh",
  "no-freshness": "it has no lifetime and no validator",
  status: "its status is not cacheable",
  vary: "it varies on everything, or on a credential",
  unframed: "it has no length, so a cut would not show",
  range: "it is a range that cannot be joined to others",
};

/** By `why`, on the node's own error page. @type {Record<string, string>} */
const FAILED = {
  refused: "The node refused the request.",
  loop: "The request came back to this node.",
  "only-if-cached": "The client wanted only a cached copy, and there was none.",
  "origin-unreachable": "The origin could not be reached.",
  "origin-timeout": "The origin did not answer in time.",
  "origin-failed": "The origin’s answer was broken.",
  "peer-failed": "A member failed while sending it.",
  "wrong-digest": "The body did not match its digest.",
  "untrusted-certificate": "The origin’s certificate is not trusted.",
  unvalidated: "The copy is stale, and the origin could not confirm it.",
};

/** A newer member may give a reason that is unknown here. @param {Record<string, string>} table @param {string} token */
function known(table, token) {
  return Object.hasOwn(table, token) ? table[token] : undefined;
}

/**
 * Hits, misses and bypasses are told apart as the node's counters do it.
 * @param {Pick<Recent, "source" | "cache_status">} request
 * @returns {{tone: string, result: string, why: string}}
 */
export function explain({ source, cache_status }) {
  const parameters = new Map(
    cache_status.split(";").map((parameter) => {
      const [name = "", value = ""] = parameter.trim().split("=");
      return [name, value];
    }),
  );
  const forward = parameters.get("fwd") ?? "";
  const why = parameters.get("why") ?? "";
  const asked = known(FORWARDED, forward) ?? cache_status;

  if (source === "error") return { tone: "error", result: "Error", why: known(FAILED, why) ?? cache_status };
  if (source === "tunnel")
    return { tone: "", result: "Tunnel", why: "Passed through unread, so it cannot be cached." };
  if (why === "intercepted")
    return { tone: "", result: "Opened", why: "The requests inside are listed separately." };
  if (forward === "method" || forward === "bypass") {
    return { tone: "", result: "Bypassed", why: known(BYPASSED, why) ?? asked };
  }
  if (source === "origin") {
    const fate = why
      ? ` Not kept: ${known(NOT_KEPT, why) ?? why}.`
      : parameters.has("stored")
        ? " Fetched and kept."
        : "";
    return { tone: "miss", result: "Miss", why: asked + fate };
  }
  return { tone: source, result: source === "local" ? "Local hit" : "Peer hit", why: explainHit(parameters) };
}

/** @param {Map<string, string>} parameters */
function explainHit(parameters) {
  if (parameters.get("why") === "origin-failed") return "The origin failed, so a stale copy stood in.";
  if (parameters.has("collapsed")) return "Shared a download that another client had started.";
  if (parameters.get("fwd-status") === "304") return "The origin confirmed the copy, and sent no body.";
  if (!parameters.has("ttl")) return "A copy was held.";
  const ttl = Number(parameters.get("ttl"));
  return ttl < 0 ? `Stale by ${duration(-ttl)}, which was allowed.` : `Fresh for another ${duration(ttl)}.`;
}

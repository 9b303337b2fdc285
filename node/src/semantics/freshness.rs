//! How long a response is fresh, and how old it is on arrival (RFC 9111 §4.2).

use std::time::{Duration, SystemTime};

use http::header::{AGE, DATE, EXPIRES, LAST_MODIFIED};
use http::{HeaderMap, StatusCode};

use super::directives::{FOREVER, ResponseDirectives, delta_seconds};
use super::fields::members;
use super::{Timing, date};

/// Without word from the origin, a response is fresh for a tenth of the time it has gone unchanged.
const HEURISTIC_DIVISOR: u64 = 10;
const HEURISTIC_CAP: Duration = Duration::from_secs(24 * 60 * 60);

pub(super) fn lifetime(
    status: StatusCode,
    headers: &HeaderMap,
    directives: &ResponseDirectives,
    received: SystemTime,
) -> Duration {
    if directives.no_cache {
        return Duration::ZERO;
    }
    if let Some(stated) = directives.s_maxage.or(directives.max_age) {
        return stated;
    }
    let field = |name| date::field(headers, &name, received);
    let sent = field(DATE).unwrap_or_else(|| date::seconds(received));
    if headers.contains_key(EXPIRES) {
        // §5.3: an unreadable date is in the past.
        return field(EXPIRES).map_or(Duration::ZERO, |expires| between(sent, expires));
    }
    match field(LAST_MODIFIED) {
        Some(modified) if allows_heuristics(status, directives) => {
            Duration::from_secs(between(modified, sent).as_secs() / HEURISTIC_DIVISOR).min(HEURISTIC_CAP)
        }
        _ => Duration::ZERO,
    }
}

pub(super) fn is_explicit(headers: &HeaderMap, directives: &ResponseDirectives) -> bool {
    directives.s_maxage.is_some() || directives.max_age.is_some() || headers.contains_key(EXPIRES)
}

/// §4.2.2, and the statuses of RFC 9110 §15.1.
pub(super) fn allows_heuristics(status: StatusCode, directives: &ResponseDirectives) -> bool {
    matches!(status.as_u16(), 200 | 203 | 204 | 300 | 301 | 308 | 404 | 405 | 410 | 414 | 501)
        || (directives.public && !is_outage(status))
}

/// The errors of RFC 5861 §4, which tell of the server's state and not the resource's.
pub(super) fn is_outage(status: StatusCode) -> bool {
    matches!(status.as_u16(), 500 | 502 | 503 | 504)
}

/// §4.2.3.
pub(super) fn initial_age(headers: &HeaderMap, timing: Timing) -> Duration {
    // In whole seconds like `Date`, or the fraction that it drops would count as age.
    let apparent = date::field(headers, &DATE, timing.wall)
        .map_or(Duration::ZERO, |sent| between(sent, date::seconds(timing.wall)));
    let delay = timing.received.duration_since(timing.requested).unwrap_or_default();
    apparent.max(stated_age(headers).saturating_add(delay))
}

/// §5.1: the first member counts, and junk is ignored.
fn stated_age(headers: &HeaderMap) -> Duration {
    let first = members(headers, &AGE).next().and_then(|member| member.split(|&byte| byte == b';').next());
    first.and_then(delta_seconds).unwrap_or_default()
}

fn between(earlier: i64, later: i64) -> Duration {
    Duration::from_secs((later - earlier).try_into().unwrap_or(0)).min(FOREVER)
}

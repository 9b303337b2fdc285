//! Whether a stored response may answer a request without the origin's word (RFC 9111 §4, RFC 5861).

use std::time::{Duration, SystemTime};

use http::StatusCode;

use super::{Request, Response, freshness};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reuse {
    Fresh,
    /// Stale, within the request's `max-stale`.
    Stale,
    /// Stale: serve it now and validate it behind the client's back.
    StaleWhileRevalidate,
    Validate(Why),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Why {
    Stale,
    /// It is fresh, but not fresh enough for this request.
    Request,
}

/// How an attempt to validate went wrong.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Failure {
    Unreachable,
    Status(StatusCode),
}

impl Response {
    /// For a request that this response `matches`.
    pub fn reuse(&self, request: &Request, now: SystemTime) -> Reuse {
        let (asked, stated) = (&request.directives, self.directives());
        let (age, overrides) = (self.age(now), request.terms().overrides);
        let Some(staleness) = age.checked_sub(self.lifetime_under(request.terms())) else {
            // RFC 8246: while it is fresh, the origin would only say that nothing changed.
            let young_enough = stated.immutable || is_young_enough(request, age);
            return if overrides || (young_enough && !asked.no_cache && self.lasts_long_enough(request, age)) {
                Reuse::Fresh
            } else {
                Reuse::Validate(Why::Request)
            };
        };
        if overrides
            || self.forbids_stale()
            || asked.no_cache
            || asked.min_fresh.is_some()
            || !is_young_enough(request, age)
        {
            return Reuse::Validate(Why::Stale);
        }
        let in_background = is_within(staleness, stated.stale_while_revalidate);
        let acceptable = match asked.max_stale {
            Some(_) => is_within(staleness, asked.max_stale),
            // §5.2.1.1: `max-age` alone asks for nothing stale.
            None => in_background && asked.max_age.is_none(),
        };
        match (acceptable, in_background) {
            (true, true) => Reuse::StaleWhileRevalidate,
            (true, false) => Reuse::Stale,
            (false, _) => Reuse::Validate(Why::Stale),
        }
    }

    /// Whether a request that waited for another's fetch may take its result, even if the origin was
    /// so slow that it arrived stale. Asking again would get it nothing fresher.
    pub fn may_share_fetch(&self, request: &Request) -> bool {
        !self.lifetime_under(request.terms()).is_zero()
            && !request.is_reload()
            && is_young_enough(request, self.initial_age())
            && self.lasts_long_enough(request, self.initial_age())
            && self.matches(request)
    }

    /// Whether to serve this response in place of an error (§4.2.4).
    pub fn may_serve_on_failure(&self, request: &Request, now: SystemTime, failure: Failure) -> bool {
        let staleness = self.age(now).checked_sub(self.lifetime_under(request.terms()));
        if request.terms().overrides {
            return match failure {
                Failure::Status(status) => {
                    status.is_server_error() || status == StatusCode::TOO_MANY_REQUESTS
                }
                Failure::Unreachable => true,
            };
        }
        if request.directives.no_cache || (staleness.is_some() && self.forbids_stale()) {
            return false;
        }
        let staleness = staleness.unwrap_or_default();
        let window = request.directives.stale_if_error.max(self.directives().stale_if_error);
        match failure {
            Failure::Status(status) => freshness::is_outage(status) && is_within(staleness, window),
            // A limit that either side has set holds for a disconnected cache too.
            Failure::Unreachable => {
                window.max(request.directives.max_stale).is_none_or(|limit| staleness <= limit)
            }
        }
    }

    fn forbids_stale(&self) -> bool {
        self.directives().forbid_stale() || self.is_kept_against_its_will()
    }

    fn lasts_long_enough(&self, request: &Request, age: Duration) -> bool {
        request.directives.min_fresh.is_none_or(|wanted| age + wanted <= self.lifetime_under(request.terms()))
    }
}

fn is_young_enough(request: &Request, age: Duration) -> bool {
    request.directives.max_age.is_none_or(|limit| !limit.is_zero() && age <= limit)
}

fn is_within(staleness: Duration, window: Option<Duration>) -> bool {
    window.is_some_and(|window| !window.is_zero() && staleness <= window)
}

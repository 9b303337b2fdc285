//! The head of a stored response.

use std::sync::Arc;
use std::time::{Duration, SystemTime};

use http::StatusCode;
use http::header::{self, HeaderMap, HeaderName, HeaderValue};

use super::directives::{FOREVER, ResponseDirectives};
use super::fields::{detached, single, strip_hop_by_hop};
use super::terms::{CREDENTIALED, TARGET, Terms, strip_marks};
use super::vary::Selector;
use super::{date, freshness, vary};

/// How far the clock may step back, or lag another thread's reading of it, before ages mean nothing.
const CLOCK_TOLERANCE: Duration = Duration::from_secs(2);

/// Cheap to clone. `Content-Length`, `Age` and hop-by-hop fields are not among its headers.
#[derive(Clone, Debug, PartialEq)]
pub struct Response(Arc<Head>);

#[derive(Debug, PartialEq)]
struct Head {
    status: StatusCode,
    headers: HeaderMap,
    selectors: Vec<Selector>,
    initial_age: Duration,
    received: SystemTime,
    directives: ResponseDirectives,
    lifetime: Duration,
    variant: u32,
    is_marked: bool,
}

impl Response {
    /// Rebuilds a head from what its accessors gave, on a disk or a peer.
    pub fn restore(
        status: StatusCode,
        mut headers: HeaderMap,
        mut selectors: Vec<(HeaderName, Option<HeaderValue>)>,
        initial_age: Duration,
        received: SystemTime,
    ) -> Self {
        strip_hop_by_hop(&mut headers);
        headers.remove(header::AGE);
        headers.remove(header::CONTENT_LENGTH);
        for value in headers.values_mut().chain(selectors.iter_mut().filter_map(|(_, value)| value.as_mut()))
        {
            *value = detached(value);
        }
        let directives = ResponseDirectives::parse(&headers);
        Self(Arc::new(Head {
            lifetime: freshness::lifetime(status, &headers, &directives, received),
            is_marked: headers.contains_key(TARGET) || headers.contains_key(CREDENTIALED),
            variant: vary::variant(&selectors),
            initial_age: initial_age.min(FOREVER),
            status,
            headers,
            selectors,
            received,
            directives,
        }))
    }

    pub fn status(&self) -> StatusCode {
        self.0.status
    }

    pub fn headers(&self) -> &HeaderMap {
        &self.0.headers
    }

    pub fn headers_for_client(&self) -> HeaderMap {
        let mut headers = self.headers().clone();
        if self.is_marked() {
            strip_marks(&mut headers);
        }
        headers
    }

    pub(super) fn is_marked(&self) -> bool {
        self.0.is_marked
    }

    /// The fields that `Vary` names, each with the normalised value that the request had.
    pub fn selectors(&self) -> &[(HeaderName, Option<HeaderValue>)] {
        &self.0.selectors
    }

    /// A hash of the selectors that is the same on every node, and 0 only without `Vary`.
    pub fn variant(&self) -> u32 {
        self.0.variant
    }

    /// The age at the time it was `received`.
    pub fn initial_age(&self) -> Duration {
        self.0.initial_age
    }

    pub fn received(&self) -> SystemTime {
        self.0.received
    }

    /// The age at which it turns stale, by its own fields.
    pub fn lifetime(&self) -> Duration {
        self.0.lifetime
    }

    pub fn age(&self, now: SystemTime) -> Duration {
        let resident = match now.duration_since(self.received()) {
            Ok(resident) => resident,
            Err(back) if back.duration() <= CLOCK_TOLERANCE => Duration::ZERO,
            // There is no telling how long it has been here, so long enough to be stale.
            Err(back) => self.lifetime().saturating_add(back.duration()),
        };
        self.initial_age().saturating_add(resident).min(FOREVER)
    }

    /// Seconds of freshness left: positive when fresh, negative when stale.
    pub fn ttl(&self, terms: &Terms, now: SystemTime) -> i64 {
        let left = self.lifetime_under(terms).as_secs() as i64 - self.age(now).as_secs() as i64;
        if left == 0 { -1 } else { left }
    }

    pub(super) fn directives(&self) -> &ResponseDirectives {
        &self.0.directives
    }

    pub(super) fn etag(&self) -> Option<&HeaderValue> {
        single(self.headers(), &header::ETAG).filter(|tag| !tag.is_empty())
    }

    pub(super) fn last_modified(&self) -> Option<&HeaderValue> {
        self.date_of(&header::LAST_MODIFIED).and(self.headers().get(header::LAST_MODIFIED))
    }

    pub(super) fn date_of(&self, name: &HeaderName) -> Option<i64> {
        date::field(self.headers(), name, self.received())
    }
}

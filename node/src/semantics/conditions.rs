//! Answering a client's conditions and ranges from a stored response (RFC 9110 §13.2.2).

use std::ops::Range;

use http::StatusCode;
use http::header::{self, HeaderMap, HeaderName, HeaderValue};

use super::fields::single;
use super::{Request, Response, date, etag, range};

/// RFC 9110 §15.4.5, and the way the response came.
const REPEATED_IN_304: [HeaderName; 7] = [
    header::CACHE_CONTROL,
    header::CONTENT_LOCATION,
    header::DATE,
    header::ETAG,
    header::EXPIRES,
    header::VARY,
    header::VIA,
];

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Answer {
    Whole,
    NotModified,
    /// At least one; none is empty, overlaps another or passes the end.
    Ranges(Vec<Range<u64>>),
    Unsatisfiable,
}

/// Whether a request's `If-None-Match` has this tag.
pub fn lists_tag(request: &HeaderMap, tag: &HeaderValue) -> bool {
    listed_tags(request).any(|listed| etag::match_weakly(tag.as_bytes(), listed))
}

fn listed_tags(request: &HeaderMap) -> impl Iterator<Item = &[u8]> {
    request.get_all(header::IF_NONE_MATCH).iter().flat_map(|it| etag::split(it.as_bytes()))
}

impl Response {
    pub fn answer(&self, request: &Request, length: Option<u64>) -> Answer {
        // §13.2.1: an error or a redirect outranks conditions.
        if self.status().is_success() && self.is_known_to(request.headers()) {
            return Answer::NotModified;
        }
        match request.ranges().zip(length) {
            Some((specs, length))
                if self.status() == StatusCode::OK && self.passes_if_range(request.headers()) =>
            {
                range::resolve(&specs, length)
            }
            _ => Answer::Whole,
        }
    }

    pub fn not_modified_headers(&self) -> HeaderMap {
        let is_repeated = |name: &HeaderName| {
            REPEATED_IN_304.contains(name) || (name == header::LAST_MODIFIED && self.etag().is_none())
        };
        let repeated = self.headers().iter().filter(|(name, _)| is_repeated(name));
        repeated.map(|(name, value)| (name.clone(), value.clone())).collect()
    }

    fn is_known_to(&self, request: &HeaderMap) -> bool {
        if request.contains_key(header::IF_NONE_MATCH) {
            return listed_tags(request).any(|tag| tag == b"*")
                || self.etag().is_some_and(|ours| lists_tag(request, ours));
        }
        date::field(request, &header::IF_MODIFIED_SINCE, self.received()).is_some_and(|since| {
            // RFC 9111 §4.3.2.
            let modified = self.date_of(&header::LAST_MODIFIED).or_else(|| self.date_of(&header::DATE));
            modified.unwrap_or_else(|| date::seconds(self.received())) <= since
        })
    }

    fn passes_if_range(&self, request: &HeaderMap) -> bool {
        let Some(validator) = single(request, &header::IF_RANGE) else {
            return !request.contains_key(header::IF_RANGE);
        };
        match date::parse(validator.as_bytes(), self.received()) {
            Some(time) => self.strong_modification_time() == Some(time),
            None => etag::is_strong(validator.as_bytes()) && self.etag() == Some(validator),
        }
    }
}

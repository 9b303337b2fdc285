//! The origin of a chaos run. It is always healthy, and stamps each answer with what the checker needs.

use std::time::Instant;

use http::header::{CACHE_CONTROL, CONTENT_RANGE, ETAG, TRANSFER_ENCODING};
use http::{HeaderMap, Response, StatusCode};

use super::objects::{Object, Validator, content_range, resolve};
use crate::origin::{Body, Site, whole};

pub(super) const VERSION: &str = "testbed-version";
/// When the origin last vouched for a response, in seconds of the run. A 304 renews it like any other field.
pub(super) const ISSUED: &str = "testbed-issued";

pub(super) struct ChangingSite {
    pub started: Instant,
    /// Flips one bit of the most popular object, which the checker must notice.
    pub serves_wrong_byte: bool,
}

impl Site for ChangingSite {
    fn respond(&self, path: &str, request: &HeaderMap) -> Option<http::Result<Response<Body>>> {
        let (object, now) = (Object::at(path)?, self.started.elapsed().as_secs_f64());
        let version = object.version_at(now);
        let (size, etag) = (object.size(version), object.etag(version));
        let mut response = Response::builder()
            .header(CACHE_CONTROL, cache_control(object))
            .header(VERSION, version)
            .header(ISSUED, now.to_string());
        if let Some(etag) = &etag {
            response = response.header(ETAG, etag);
            if header(request, "if-none-match").is_some_and(|tags| tags.contains(etag)) {
                return Some(response.status(StatusCode::NOT_MODIFIED).body(whole("")));
            }
        }

        let is_current = |tag| object.validator() == Validator::Strong && Some(tag) == etag.as_deref();
        let range = header(request, "range").filter(|_| header(request, "if-range").is_none_or(is_current));
        let range = match range.map(|range| resolve(range, size)) {
            Some(Some(range)) => {
                let part = content_range(&range, size);
                response = response.status(StatusCode::PARTIAL_CONTENT).header(CONTENT_RANGE, part);
                range
            }
            Some(None) => {
                let response = Response::builder().status(StatusCode::RANGE_NOT_SATISFIABLE);
                return Some(response.header(CONTENT_RANGE, format!("bytes */{size}")).body(whole("")));
            }
            None if object.is_chunked() => {
                response = response.header(TRANSFER_ENCODING, "chunked");
                0..size
            }
            None => 0..size,
        };

        let mut body = object.body(version, range);
        if self.serves_wrong_byte && object == Object(0) {
            let mut bytes = body.next_bytes(usize::MAX);
            let middle = bytes.len() / 2;
            bytes[middle] ^= 1;
            return Some(response.body(whole(bytes)));
        }
        Some(response.body(body.into_body()))
    }
}

fn cache_control(object: Object) -> String {
    let max_age = format!("max-age={}", object.max_age());
    match object.stale_while_revalidate() {
        _ if object.must_revalidate() => format!("{max_age}, must-revalidate"),
        0 => max_age,
        seconds => format!("{max_age}, stale-while-revalidate={seconds}"),
    }
}

pub(super) fn header<'a>(headers: &'a HeaderMap, name: &str) -> Option<&'a str> {
    headers.get(name)?.to_str().ok()
}

//! The objects of a run: what the origin sends for each, and how a client knows that it got just that.

use std::fmt;
use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering};

use anyhow::{Context, Result, bail, ensure};
use http::header::{CACHE_CONTROL, CONTENT_RANGE, CONTENT_TYPE, ETAG, IF_RANGE, RANGE};
use http::{HeaderMap, Response, StatusCode};
use lanstash_sim::{Lifetimes, Scenario};

use crate::origin::{Body, Filler};

const PATH_PREFIX: &str = "/objects/";

/// A body up to this size arrives in one piece, and needs no validator.
const LARGEST_UNBROKEN: u64 = 4096;

/// The client says how large the object is, since a trace may change that from one request to the next.
pub(super) const WANTED_SIZE: &str = "testbed-size";

/// Numbers the origin's responses. The body depends on it, so a head joined to another's body shows.
const VERSION: &str = "testbed-version";

pub(super) struct Catalogue {
    seed: u64,
    lifetimes: Lifetimes,
    issued: AtomicU64,
}

#[derive(Clone, Copy)]
struct Version {
    serial: u64,
    size: u64,
}

/// Compares a body with the origin's as it arrives.
pub(super) struct BodyCheck {
    object: u64,
    version: Version,
    expected: Filler,
    received: u64,
}

impl Catalogue {
    pub fn new(scenario: &Scenario) -> Self {
        Self { seed: scenario.seed, lifetimes: scenario.lifetimes, issued: AtomicU64::new(0) }
    }

    pub fn path(object: u64) -> String {
        format!("{PATH_PREFIX}{object}")
    }

    /// A new version each time, and never a 304: to the models an expired copy is a lost one.
    /// The validator only lets a node ask for the part of a body that it lost.
    pub fn issue(&self, path: &str, request: &HeaderMap) -> Option<http::Result<Response<Body>>> {
        let object = path.strip_prefix(PATH_PREFIX)?.parse().ok()?;
        let mut response = Response::builder().header(CONTENT_TYPE, "application/octet-stream");
        let (version, range) = match wanted_part(request) {
            Some((version, range)) => {
                let part = format!("bytes {}-{}/{}", range.start, range.end - 1, version.size);
                response = response.status(StatusCode::PARTIAL_CONTENT).header(CONTENT_RANGE, part);
                (version, range)
            }
            None => {
                let size = header(request, WANTED_SIZE)?.parse().ok()?;
                (Version { serial: self.issued.fetch_add(1, Ordering::Relaxed), size }, 0..size)
            }
        };
        if version.size > LARGEST_UNBROKEN {
            response = response.header(ETAG, format!("\"{version}\""));
        }
        let response = response
            .header(CACHE_CONTROL, format!("max-age={}", self.lifetimes.max_age(self.seed, version.serial)))
            .header(VERSION, version.to_string());
        Some(response.body(version.body(object, range).into_body()))
    }
}

fn wanted_part(request: &HeaderMap) -> Option<(Version, Range<u64>)> {
    let version = Version::parse(header(request, IF_RANGE.as_str())?.trim_matches('"'))?;
    let (first, last) = header(request, RANGE.as_str())?.strip_prefix("bytes=")?.split_once('-')?;
    let end = if last.is_empty() { version.size } else { last.parse::<u64>().ok()?.saturating_add(1) };
    let range = first.parse().ok()?..end.min(version.size);
    (!range.is_empty()).then_some((version, range))
}

pub(super) fn header<'a>(headers: &'a HeaderMap, name: &str) -> Option<&'a str> {
    headers.get(name)?.to_str().ok()
}

/// Whether a node says that the origin was not asked.
pub(super) fn is_hit(cache_status: &str) -> Result<bool> {
    match cache_status.split(';').find_map(|parameter| parameter.trim().strip_prefix("detail=")) {
        Some("local" | "peer") => Ok(true),
        Some("origin") => Ok(false),
        _ => bail!("the node does not say where the body came from"),
    }
}

impl Version {
    fn parse(text: &str) -> Option<Self> {
        let (serial, size) = text.split_once('-')?;
        Some(Self { serial: serial.parse().ok()?, size: size.parse().ok()? })
    }

    fn body(self, object: u64, range: Range<u64>) -> Filler {
        Filler::new(&format!("{object} {self}"), range)
    }
}

impl fmt::Display for Version {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}-{}", self.serial, self.size)
    }
}

impl BodyCheck {
    pub fn new(object: u64, status: StatusCode, headers: &HeaderMap) -> Result<Self> {
        ensure!(status == StatusCode::OK, "the node answered {status}");
        let version =
            header(headers, VERSION).and_then(Version::parse).context("the origin's headers were lost")?;
        Ok(Self { object, version, expected: version.body(object, 0..version.size), received: 0 })
    }

    pub fn take(&mut self, chunk: &[u8]) -> Result<()> {
        ensure!(self.expected.next_bytes(chunk.len()) == chunk, self.diagnose(chunk));
        self.received += chunk.len() as u64;
        Ok(())
    }

    /// Gives the body's size.
    pub fn finish(self) -> Result<u64> {
        let Self { received, version: Version { size, .. }, .. } = self;
        ensure!(received == size, "the body ended after {received} of its {size} bytes");
        Ok(size)
    }

    fn diagnose(&self, chunk: &[u8]) -> String {
        const NEARBY: u64 = 1_000;
        const TELLING_BYTES: usize = 16;
        let Self { object, version, received, .. } = *self;
        let mut nearby = version.serial.saturating_sub(NEARBY)..version.serial.saturating_add(NEARBY);
        let starts_like = |&serial: &u64| {
            let mut other = Version { serial, ..version }.body(object, received..u64::MAX);
            serial != version.serial && chunk.starts_with(&other.next_bytes(TELLING_BYTES))
        };
        match nearby.find(starts_like) {
            Some(other) => format!(
                "the headers of the origin's response {} came with the body of {other}, from byte {received}",
                version.serial
            ),
            None => format!("the body is not the origin's within {} bytes of byte {received}", chunk.len()),
        }
    }
}

#[cfg(test)]
mod tests {
    use http_body_util::BodyExt;

    use super::*;

    fn get(catalogue: &Catalogue, headers: &[(&'static str, &str)]) -> Response<Vec<u8>> {
        let headers = headers.iter().map(|(name, value)| (name.parse().unwrap(), value.parse().unwrap()));
        let response = catalogue.issue(&Catalogue::path(7), &headers.collect()).unwrap().unwrap();
        response.map(|body| futures::executor::block_on(body.collect()).unwrap().to_bytes().into())
    }

    fn check(object: u64, head: &Response<Vec<u8>>, body: &[u8]) -> Result<u64> {
        let mut check = BodyCheck::new(object, head.status(), head.headers())?;
        body.chunks(1000).try_for_each(|chunk| check.take(chunk))?;
        check.finish()
    }

    fn catalogue() -> Catalogue {
        Catalogue::new(&Scenario::parse("").unwrap())
    }

    #[test]
    fn the_source_of_the_body_decides_between_hit_and_miss() {
        for (cache_status, expected) in [
            ("lanstash; hit; ttl=12; detail=local", Some(true)),
            ("lanstash; fwd=uri-miss; collapsed; detail=peer; more=1", Some(true)),
            ("lanstash; fwd=stale; fwd-status=200; stored; detail=origin", Some(false)),
            ("lanstash; hit", None),
        ] {
            assert_eq!(is_hit(cache_status).ok(), expected, "{cache_status}");
        }
    }

    #[test]
    fn another_object_another_version_or_another_length_is_refused() {
        let catalogue = catalogue();
        let [first, second] = [(); 2].map(|()| get(&catalogue, &[(WANTED_SIZE, "4096")]));
        let body = first.body();
        assert_eq!(check(7, &first, body).unwrap(), 4096);
        assert!(check(8, &first, body).is_err());
        assert!(check(7, &first, &body[..100]).is_err());
        assert!(check(7, &first, &[body, &[0][..]].concat()).is_err());
        let joined =
            check(7, &first, &[&body[..2000], &second.body()[2000..]].concat()).unwrap_err().to_string();
        assert!(joined.contains("response 0 came with the body of 1, from byte 2000"), "{joined}");
    }

    #[test]
    fn a_range_of_a_large_body_belongs_to_the_version_that_is_named() {
        let catalogue = catalogue();
        let whole = get(&catalogue, &[(WANTED_SIZE, "1048600")]);
        let validator = header(whole.headers(), "etag").unwrap();
        let part = get(&catalogue, &[("if-range", validator), ("range", "bytes=1048576-2097151")]);
        assert_eq!(header(part.headers(), "content-range"), Some("bytes 1048576-1048599/1048600"));
        assert_eq!(part.body()[..], whole.body()[1 << 20..]);
    }
}

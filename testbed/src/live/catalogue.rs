//! The objects of a run: what the origin sends for each, and how a client knows that it got just that.

use std::sync::atomic::{AtomicU64, Ordering};

use anyhow::{Context, Result, bail, ensure};
use bytes::Bytes;
use http::header::{CACHE_CONTROL, CONTENT_TYPE};
use http::{Response, StatusCode};

use crate::measurement::Outcome;
use crate::origin::filler;
use crate::scenario::Scenario;
use crate::workload;

const PATH_PREFIX: &str = "/objects/";

/// Numbers the origin's responses. The body depends on it, so a head joined to another's body shows.
const SERIAL: &str = "testbed-serial";

pub(super) struct Catalogue {
    scenario: Scenario,
    issued: AtomicU64,
}

impl Catalogue {
    pub fn new(scenario: &Scenario) -> Self {
        Self { scenario: scenario.clone(), issued: AtomicU64::new(0) }
    }

    pub fn path(object: u32) -> String {
        format!("{PATH_PREFIX}{object}")
    }

    /// A new version each time, with no validator: to the model an expired copy is a lost one.
    pub fn issue(&self, path: &str) -> Option<http::Result<Response<Bytes>>> {
        let object = path.strip_prefix(PATH_PREFIX)?.parse().ok()?;
        let serial = self.issued.fetch_add(1, Ordering::Relaxed);
        let response = Response::builder()
            .header(CACHE_CONTROL, format!("max-age={}", workload::lifetime(&self.scenario, serial)))
            .header(CONTENT_TYPE, "application/octet-stream")
            .header(SERIAL, serial);
        Some(response.body(self.body(object, serial)))
    }

    /// Checks what a node answered for `object`, and reads whether the node calls it a hit.
    pub fn judge(&self, object: u32, response: &Response<Bytes>) -> Result<Outcome> {
        ensure!(response.status() == StatusCode::OK, "the node answered {}", response.status());
        let header = |name| response.headers().get(name).and_then(|value| value.to_str().ok());
        let serial = header(SERIAL).and_then(|serial| serial.parse().ok());
        let serial = serial.context("the origin's headers were lost")?;
        let cache_status = header("cache-status").unwrap_or_default();
        if *response.body() != self.body(object, serial) {
            bail!("{} (Cache-Status: {cache_status})", self.diagnose(object, serial, response.body()));
        }
        match cache_status.split(';').find_map(|parameter| parameter.trim().strip_prefix("detail=")) {
            Some("local" | "peer") => Ok(Outcome::Hit),
            Some("origin") => Ok(Outcome::Miss),
            _ => bail!("Cache-Status does not say where the body came from: {cache_status:?}"),
        }
    }

    fn diagnose(&self, object: u32, serial: u64, body: &Bytes) -> String {
        const NEARBY: u64 = 1_000;
        const TELLING_BYTES: usize = 16;
        let mut nearby = serial.saturating_sub(NEARBY)..serial.saturating_add(NEARBY);
        let starts_like = |other: &u64| body.starts_with(&filler(&name(object, *other), TELLING_BYTES));
        match nearby.find(starts_like).filter(|other| *other != serial) {
            Some(other) => {
                format!("the headers of the origin's response {serial} came with the body of {other}")
            }
            None => format!("a body of {} bytes is not the one that the origin sent", body.len()),
        }
    }

    fn body(&self, object: u32, serial: u64) -> Bytes {
        filler(&name(object, serial), self.scenario.object_size.as_u64() as usize)
    }
}

fn name(object: u32, serial: u64) -> String {
    format!("{object} {serial}")
}

#[cfg(test)]
mod tests {
    use super::*;

    fn proxied(catalogue: &Catalogue, object: u32, cache_status: &str) -> Response<Bytes> {
        let mut response = catalogue.issue(&Catalogue::path(object)).unwrap().unwrap();
        response.headers_mut().insert("cache-status", cache_status.parse().unwrap());
        response
    }

    #[test]
    fn the_source_of_the_body_decides_between_hit_and_miss() {
        let catalogue = Catalogue::new(&Scenario::parse(""));
        for (cache_status, expected) in [
            ("lanstash; hit; ttl=12; detail=local", Some(Outcome::Hit)),
            ("lanstash; fwd=uri-miss; collapsed; detail=peer; more=1", Some(Outcome::Hit)),
            ("lanstash; fwd=stale; fwd-status=200; stored; detail=origin", Some(Outcome::Miss)),
            ("lanstash; hit", None),
        ] {
            assert_eq!(
                catalogue.judge(7, &proxied(&catalogue, 7, cache_status)).ok(),
                expected,
                "{cache_status}"
            );
        }
    }

    #[test]
    fn another_object_another_version_or_a_short_body_is_refused() {
        let catalogue = Catalogue::new(&Scenario::parse(""));
        let hit = || proxied(&catalogue, 7, "lanstash; hit; detail=local");
        assert!(catalogue.judge(7, &hit()).is_ok());
        assert!(catalogue.judge(8, &hit()).is_err());
        let joined = catalogue.judge(7, &hit().map(|_| hit().into_body())).unwrap_err().to_string();
        assert!(joined.contains("response 2 came with the body of 3"), "{joined}");
        assert!(catalogue.judge(7, &hit().map(|body| body.slice(..100))).is_err());
    }
}

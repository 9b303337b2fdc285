//! What routes and rules add to HTTP's own rules for one request.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use http::StatusCode;
use http::header::{CONTENT_ENCODING, HeaderMap, HeaderName};

use super::directives::FOREVER;
use super::{Response, freshness};

/// On a response that was reached by following redirects: a name for where they led.
pub const TARGET: HeaderName = HeaderName::from_static("lanstash-target");
/// On a response to a request with credentials, which no rule may keep for longer than its origin does.
pub(super) const CREDENTIALED: HeaderName = HeaderName::from_static("lanstash-credentialed");
/// A selector that only a vouched request matches.
pub(super) const PRIVATE: HeaderName = HeaderName::from_static("lanstash-private");
/// On a redirect: the entity tag of the file that it leads to.
pub const LINKED_ETAG: HeaderName = HeaderName::from_static("x-linked-etag");

/// Removes the fields by which nodes mark responses. No origin may set them, and no client sees them.
pub fn strip_marks(headers: &mut HeaderMap) {
    headers.remove(TARGET);
    headers.remove(CREDENTIALED);
}

/// They apply when a copy is reused, so one client's terms never change what another is served.
/// proto/peer.proto describes each field.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Terms {
    pub fresh_for: Option<Duration>,
    pub overrides: bool,
    pub follows_redirects: bool,
    pub digest: Option<Digest>,
    pub takes_anonymous_token: bool,
    pub varies_by_accept: bool,
    pub vouched: bool,
    pub beyond_this_machine: bool,
}

impl Terms {
    /// For a file that never changes.
    pub fn immutable(digest: Option<Digest>) -> Self {
        Self { fresh_for: Some(FOREVER), overrides: true, digest, ..Self::default() }
    }

    /// For what is validated at every request, and served stale when that fails.
    pub fn always_validated() -> Self {
        Self { fresh_for: Some(Duration::ZERO), overrides: true, ..Self::default() }
    }

    /// What the whole body of this response must hash to.
    pub fn digest_of(&self, status: StatusCode, headers: &HeaderMap) -> Option<Digest> {
        let linked = || {
            let tag = headers.get(LINKED_ETAG)?.to_str().ok()?;
            Digest::from_hex("sha256", tag.trim_matches('"'))
        };
        let digest = self.digest.clone().or_else(|| self.follows_redirects.then(linked)?)?;
        let is_coded = headers.get(CONTENT_ENCODING).is_some_and(|coding| coding != "identity");
        (status == StatusCode::OK && !is_coded).then_some(digest)
    }
}

impl Response {
    /// The age at which it turns stale under these terms.
    pub(super) fn lifetime_under(&self, terms: &Terms) -> Duration {
        let stated = self.directives();
        match terms.fresh_for.filter(|_| self.status() == StatusCode::OK) {
            Some(assumed) if terms.overrides => assumed.min(FOREVER),
            _ if self.is_kept_against_its_will() => Duration::ZERO,
            Some(assumed) if !stated.no_cache && !freshness::is_explicit(self.headers(), stated) => {
                assumed.min(FOREVER)
            }
            // The age of a file says nothing of how long a redirect will lead to it.
            _ if terms.follows_redirects && self.headers().contains_key(TARGET) => Duration::ZERO,
            _ => self.lifetime(),
        }
    }

    /// Stored only because some request's terms overrode the origin.
    pub(super) fn is_kept_against_its_will(&self) -> bool {
        let stated = self.directives();
        stated.private || (stated.no_store && !stated.must_understand)
    }

    pub(super) fn suits(&self, terms: &Terms) -> bool {
        let has = |mark| self.is_marked() && self.headers().contains_key(mark);
        let way_fits = if terms.follows_redirects { !self.status().is_redirection() } else { !has(TARGET) };
        way_fits && (!terms.overrides || (self.status() == StatusCode::OK && !has(CREDENTIALED)))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Algorithm {
    Sha1,
    Sha256,
    Sha512,
}

impl Algorithm {
    /// With the length of their digests.
    const ALL: [(Self, &str, usize); 3] =
        [(Self::Sha1, "sha1", 20), (Self::Sha256, "sha256", 32), (Self::Sha512, "sha512", 64)];
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Digest {
    pub algorithm: Algorithm,
    name: &'static str,
    pub bytes: Arc<[u8]>,
}

impl Digest {
    pub fn new(algorithm: &str, bytes: &[u8]) -> Option<Self> {
        let (algorithm, name, _) = Algorithm::ALL
            .into_iter()
            .find(|(_, name, length)| name.eq_ignore_ascii_case(algorithm) && *length == bytes.len())?;
        Some(Self { algorithm, name, bytes: bytes.into() })
    }

    pub fn from_hex(algorithm: &str, digits: &str) -> Option<Self> {
        Self::new(algorithm, &hex::decode(digits).ok()?)
    }

    /// `sha256:HEX`, or the same with `=` or `-`.
    pub fn parse(text: &str) -> Option<Self> {
        let (algorithm, digits) = text.split_once([':', '=', '-'])?;
        Self::from_hex(algorithm, digits)
    }
}

impl fmt::Display for Digest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}-{}", self.name, hex::encode(&self.bytes))
    }
}

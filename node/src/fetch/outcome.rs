//! Where an answer came from and why. One value feeds `Cache-Status`, the log and the counters.

use std::{
    borrow::Cow,
    fmt::{self, Write},
    sync::Arc,
};

use http::{HeaderValue, StatusCode};
use lanstash_proto::peer as pb;
pub use pb::outcome::Forward;

use crate::{
    object::decode_status,
    stats::{Class, Stats},
};

const USUAL_FIELD_BYTES: usize = 96;

/// Where the body came from. An answer of mixed sources counts as its dearest.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Source {
    #[default]
    Local,
    Peer,
    Origin,
    /// The node wrote an error page.
    Nowhere,
}

#[derive(Clone, Debug, Default)]
pub struct Outcome {
    pub source: Source,
    /// Why the origin was asked, if it was.
    pub forward: Forward,
    pub forward_status: Option<StatusCode>,
    /// Another client's request went to the origin for this one too.
    pub collapsed: bool,
    /// The origin's answer is fit for the stores.
    pub stored: bool,
    pub ttl: Option<i64>,
    /// A token: why it is not stored, not looked up, or served stale.
    pub why: Option<Cow<'static, str>>,
}

impl Outcome {
    pub fn from_origin(forward: Forward, status: StatusCode) -> Self {
        Self { source: Source::Origin, forward, forward_status: Some(status), ..Self::default() }
    }

    pub fn failed(forward: Forward) -> Self {
        Self { source: Source::Nowhere, forward, ..Self::default() }
    }

    pub fn because(self, why: &'static str) -> Self {
        Self { why: Some(why.into()), ..self }
    }

    pub fn class(&self) -> Class {
        match (self.forward, self.source) {
            (Forward::Method | Forward::Bypass, _) => Class::Bypassed,
            (_, Source::Origin | Source::Nowhere) => Class::Miss,
            (_, Source::Local) => Class::LocalHit,
            (_, Source::Peer) => Class::PeerHit,
        }
    }

    /// An error page that is not the request's own doing.
    pub fn is_failure(&self) -> bool {
        self.source == Source::Nowhere && !matches!(self.why.as_deref(), Some("refused" | "only-if-cached"))
    }

    pub fn is_hit(&self) -> bool {
        matches!(self.class(), Class::LocalHit | Class::PeerHit)
    }

    pub fn count(&self, stats: &Stats) {
        match self.class() {
            Class::Bypassed => return stats.bypassed.add(1),
            Class::Miss => return stats.misses.add(1),
            Class::LocalHit => stats.local_hits.add(1),
            Class::PeerHit => stats.peer_hits.add(1),
        }
        stats.collapsed.add(self.collapsed.into());
        stats.revalidated.add((self.forward_status == Some(StatusCode::NOT_MODIFIED)).into());
    }

    pub fn to_field(&self) -> Option<HeaderValue> {
        let mut text = String::with_capacity(USUAL_FIELD_BYTES);
        write!(text, "{self}").ok()?;
        text.try_into().ok()
    }

    pub(super) fn encode(&self) -> pb::Outcome {
        pb::Outcome {
            from_origin: self.source == Source::Origin,
            forward: self.forward.into(),
            forward_status: self.forward_status.map_or(0, |status| status.as_u16().into()),
            collapsed: self.collapsed,
            stored: self.stored,
            why: self.why.as_deref().unwrap_or_default().to_owned(),
        }
    }

    /// A peer's outcome, as seen from here.
    pub(super) fn decode(outcome: Option<pb::Outcome>) -> Self {
        let outcome = outcome.unwrap_or_default();
        let is_token = |why: &str| {
            (1..=32).contains(&why.len()) && why.bytes().all(|byte| byte.is_ascii_lowercase() || byte == b'-')
        };
        Self {
            source: if outcome.from_origin { Source::Origin } else { Source::Peer },
            forward: outcome.forward(),
            forward_status: decode_status(outcome.forward_status).ok(),
            collapsed: outcome.collapsed,
            stored: outcome.stored,
            ttl: None,
            why: is_token(&outcome.why).then_some(outcome.why.into()),
        }
    }
}

/// A member of `Cache-Status` (RFC 9211).
impl fmt::Display for Outcome {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self.forward {
            Forward::NotForwarded if self.source == Source::Nowhere => "lanstash",
            Forward::NotForwarded => "lanstash; hit",
            Forward::UriMiss => "lanstash; fwd=uri-miss",
            Forward::VaryMiss => "lanstash; fwd=vary-miss",
            Forward::Stale => "lanstash; fwd=stale",
            Forward::Request => "lanstash; fwd=request",
            Forward::Partial => "lanstash; fwd=partial",
            Forward::Method => "lanstash; fwd=method",
            Forward::Bypass => "lanstash; fwd=bypass",
        })?;
        if let Some(status) = self.forward_status {
            write!(f, "; fwd-status={}", status.as_str())?;
        }
        if let Some(ttl) = self.ttl {
            write!(f, "; ttl={ttl}")?;
        }
        if self.stored {
            f.write_str("; stored")?;
        }
        if self.collapsed {
            f.write_str("; collapsed")?;
        }
        f.write_str(match self.source {
            Source::Local => "; detail=local",
            Source::Peer => "; detail=peer",
            Source::Origin => "; detail=origin",
            Source::Nowhere => "; detail=error",
        })?;
        self.why.as_ref().map_or(Ok(()), |why| write!(f, "; why={why}"))
    }
}

/// Counts a request when dropped, so that a hit whose later fragments were missing is counted as what it was.
pub(super) struct Tally {
    pub outcome: Outcome,
    pub stats: Arc<Stats>,
}

impl Drop for Tally {
    fn drop(&mut self) {
        self.outcome.count(&self.stats);
    }
}

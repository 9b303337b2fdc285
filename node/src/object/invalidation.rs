//! What an invalidation voids.

use std::time::SystemTime;

use lanstash_proto::store::{self as pb, target::Kind};

use super::{Head, Malformed, Version, record::decode_url};
use crate::semantics::Url;

#[derive(Clone, Debug)]
pub enum Target {
    /// An unsafe request succeeded, so every variant may have changed.
    Changed(Url),
    /// A reload found a new version of one variant.
    Superseded {
        url: Url,
        variant: u32,
        by: Version,
    },
    /// One version is gone from the origin, or can no longer be completed.
    Withdrawn {
        url: Url,
        version: Version,
    },
    /// A purge removes fragments too. The others leave them to readers who are under way.
    PurgedUrl(Url),
    PurgedPrefix(String),
}

impl Target {
    pub fn withdrawn(head: &Head) -> Self {
        Target::Withdrawn { url: head.url.clone(), version: head.version }
    }

    /// The URL, unless it concerns many.
    pub fn url(&self) -> Option<&Url> {
        match self {
            Target::Changed(url)
            | Target::Superseded { url, .. }
            | Target::Withdrawn { url, .. }
            | Target::PurgedUrl(url) => Some(url),
            Target::PurgedPrefix(_) => None,
        }
    }

    pub fn covers_url(&self, url: &str) -> bool {
        match self {
            Target::PurgedPrefix(prefix) => url.starts_with(prefix),
            _ => self.url().is_some_and(|own| own.as_str() == url),
        }
    }

    /// Whether it covers this copy of a URL that it covers.
    pub fn covers_copy(&self, copy_variant: u32, copy_version: Version) -> bool {
        match *self {
            // Variant 0 has no Vary, so it overlaps every other.
            Target::Superseded { variant, by, .. } => {
                copy_version != by && (copy_variant == variant || copy_variant == 0 || variant == 0)
            }
            Target::Withdrawn { version, .. } => copy_version == version,
            Target::Changed(_) | Target::PurgedUrl(_) | Target::PurgedPrefix(_) => true,
        }
    }

    pub fn encode(&self) -> pb::Target {
        let kind = match self {
            Target::Changed(url) => Kind::Changed(url.to_string()),
            Target::Superseded { url, variant, by } => Kind::Superseded(pb::target::Superseded {
                url: url.to_string(),
                variant: *variant,
                by_version: by.encode(),
            }),
            Target::Withdrawn { url, version } => {
                Kind::Withdrawn(pb::target::Withdrawn { url: url.to_string(), version: version.encode() })
            }
            Target::PurgedUrl(url) => Kind::PurgedUrl(url.to_string()),
            Target::PurgedPrefix(prefix) => Kind::PurgedPrefix(prefix.clone()),
        };
        pb::Target { kind: Some(kind) }
    }

    pub fn decode(target: Option<pb::Target>) -> Result<Self, Malformed> {
        Ok(match target.and_then(|target| target.kind).ok_or(Malformed("invalidation"))? {
            Kind::Changed(url) => Target::Changed(decode_url(&url)?),
            Kind::Superseded(new) => Target::Superseded {
                url: decode_url(&new.url)?,
                variant: new.variant,
                by: Version::decode(&new.by_version)?,
            },
            Kind::Withdrawn(old) => {
                Target::Withdrawn { url: decode_url(&old.url)?, version: Version::decode(&old.version)? }
            }
            Kind::PurgedUrl(url) => Target::PurgedUrl(decode_url(&url)?),
            Kind::PurgedPrefix(prefix) => Target::PurgedPrefix(prefix),
        })
    }
}

#[derive(Clone, Debug)]
pub struct Invalidation {
    pub target: Target,
    /// What the origin was asked for after this moment is not affected.
    pub at: SystemTime,
}

impl Invalidation {
    pub fn voids(&self, head: &Head) -> bool {
        head.requested <= self.at
            && self.target.covers_url(head.url.as_str())
            && self.target.covers_copy(head.response.variant(), head.version)
    }
}

//! What each ecosystem's repositories look like. A new kind is one file, and its line in `ALL`.

mod cargo;
mod huggingface;
mod npm;
mod oci;
mod plain;
mod pypi;

use std::fmt::Debug;

use super::{Links, index::Scanner};
use crate::semantics::Digest;

pub const ALL: [&dyn Kind; 6] =
    [&plain::Plain, &pypi::Pypi, &npm::Npm, &cargo::Cargo, &oci::Oci, &huggingface::HuggingFace];

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Class {
    /// It never changes.
    File(Option<Digest>),
    /// A tag or a branch: a file that is the same for all who may have it, and that can be replaced.
    Pointer {
        /// It differs by `Accept`, and clients ask for it by HEAD.
        negotiated: bool,
    },
    /// It changes, and may differ from one user to the next.
    Index,
    /// An index with links to rewrite, which may differ by `Accept`.
    LinkingIndex,
    /// Clients ask for it to learn whether the server is there, and how to log in.
    Ping,
    /// Left to HTTP and the rules.
    Other,
}

/// Paths are those below the upstream and its `api_root`: decoded, without a leading slash or a query.
pub trait Kind: Debug + Sync {
    fn name(&self) -> &'static str;

    fn classify(&self, path: &str) -> Class;

    /// The digest to check a linked file against, where its link states this one.
    fn digest_of_linked(&self, _path: &str, stated: Digest) -> Option<Digest> {
        Some(stated)
    }

    /// Whether it has a `LinkingIndex`, and so serves sealed links.
    fn rewrites_links(&self) -> bool {
        false
    }

    /// What people are apt to leave on the end of the upstream's URL.
    fn mistaken_ending(&self) -> Option<&'static str> {
        None
    }

    /// What rewrites a `LinkingIndex` of this media type.
    fn scanner(&self, _media_type: &str, _links: Links) -> Option<Box<dyn Scanner>> {
        None
    }

    /// Where clients insist on finding the service, at the upstream and at the node alike.
    fn api_root(&self) -> Option<&'static str> {
        None
    }

    /// Whether the client, with no mirror, would send its credentials to the hosts that the index names.
    fn credentials_follow_links(&self) -> bool {
        false
    }

    /// Whether even public files take a bearer token.
    fn takes_anonymous_token(&self) -> bool {
        false
    }
}

pub(super) fn is_hex(text: &str, digits: usize) -> bool {
    text.len() == digits && text.bytes().all(|byte| byte.is_ascii_hexdigit())
}

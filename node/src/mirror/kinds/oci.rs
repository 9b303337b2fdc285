//! Container registries (the OCI distribution specification).

use super::{Class, Kind};
use crate::semantics::Digest;

#[derive(Debug)]
pub struct Oci;

impl Kind for Oci {
    fn name(&self) -> &'static str {
        "oci"
    }

    fn classify(&self, path: &str) -> Class {
        let segments: Vec<&str> = path.split('/').collect();
        match segments[..] {
            [""] => Class::Ping,
            [_, .., "blobs" | "manifests", digest] if digest.contains(':') => {
                Class::File(Digest::parse(digest))
            }
            [_, .., "manifests", _] => Class::Pointer { negotiated: true },
            _ => Class::Other,
        }
    }

    fn api_root(&self) -> Option<&'static str> {
        Some("v2")
    }

    fn takes_anonymous_token(&self) -> bool {
        true
    }
}

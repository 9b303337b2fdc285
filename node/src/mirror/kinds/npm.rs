//! The npm registry: a JSON document for each package, which links to its tarballs.

use base64::{Engine, prelude::BASE64_STANDARD};
use serde_json::Value;

use super::{Class, Kind};
use crate::{
    mirror::{
        Links,
        index::{Json, Scanner},
    },
    semantics::Digest,
};

#[derive(Debug)]
pub struct Npm;

impl Kind for Npm {
    fn name(&self) -> &'static str {
        "npm"
    }

    fn classify(&self, path: &str) -> Class {
        if path.is_empty() || path.starts_with("-/") {
            Class::Other
        } else if path.contains("/-/") {
            if path.ends_with(".tgz") { Class::File(None) } else { Class::Other }
        } else {
            Class::LinkingIndex
        }
    }

    fn rewrites_links(&self) -> bool {
        true
    }

    /// A static server sends these documents under any media type.
    fn scanner(&self, _media_type: &str, links: Links) -> Option<Box<dyn Scanner>> {
        let is_dist = |path: &[&[u8]]| matches!(path, [b"dist"] | [b"versions", _, b"dist"]);
        Some(Box::new(Json::new(links, is_dist, rewrite_dist)))
    }
}

fn rewrite_dist(links: &Links, dist: &mut Value) -> Option<()> {
    let integrity = dist["integrity"].as_str().unwrap_or_default().split_whitespace().find_map(|hash| {
        let (algorithm, encoded) = hash.split_once('-')?;
        Digest::new(algorithm, &BASE64_STANDARD.decode(encoded).ok()?)
    });
    let digest = integrity.or_else(|| Digest::from_hex("sha1", dist["shasum"].as_str()?));
    dist["tarball"] = links.to_file(dist["tarball"].as_str()?, digest)?.into();
    Some(())
}

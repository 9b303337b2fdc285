//! Python's simple repository API, in HTML (PEP 503) and JSON (PEP 691).

use serde_json::Value;

use super::{Class, Kind};
use crate::{
    mirror::{
        Links,
        index::{Html, Json, Scanner},
    },
    semantics::Digest,
};

const DISTRIBUTIONS: [&str; 7] = [".whl", ".tar.gz", ".zip", ".tar.bz2", ".tar.xz", ".tgz", ".egg"];

#[derive(Debug)]
pub struct Pypi;

impl Kind for Pypi {
    fn name(&self) -> &'static str {
        "pypi"
    }

    fn classify(&self, path: &str) -> Class {
        let segments: Vec<&str> = path.split('/').collect();
        match segments[..] {
            ["simple"] | ["simple", _] | ["simple", _, "" | "index.html"] if !is_distribution(path) => {
                Class::LinkingIndex
            }
            _ if is_distribution(path.strip_suffix(".metadata").unwrap_or(path)) => Class::File(None),
            ["pypi", .., "json"] => Class::Index,
            _ => Class::Other,
        }
    }

    /// Installers add an ending to a file's link to get its metadata or signature (PEP 658).
    fn digest_of_linked(&self, path: &str, stated: Digest) -> Option<Digest> {
        (![".metadata", ".asc", ".provenance"].iter().any(|ending| path.ends_with(ending))).then_some(stated)
    }

    fn rewrites_links(&self) -> bool {
        true
    }

    fn mistaken_ending(&self) -> Option<&'static str> {
        Some("/simple")
    }

    fn scanner(&self, media_type: &str, links: Links) -> Option<Box<dyn Scanner>> {
        if media_type.ends_with("json") {
            let is_file = |path: &[&[u8]]| matches!(path, [b"files", _]);
            Some(Box::new(Json::new(links, is_file, rewrite_file)))
        } else {
            media_type.ends_with("html").then(|| Box::new(Html::new(links, rewrite_link)) as _)
        }
    }
}

fn is_distribution(path: &str) -> bool {
    DISTRIBUTIONS.iter().any(|ending| path.ends_with(ending))
}

fn rewrite_link(links: &Links, reference: &str) -> Option<String> {
    let (address, fragment) = reference.split_once('#').unwrap_or((reference, ""));
    let digest = Digest::parse(fragment);
    match digest.is_some() || is_distribution(address.split('?').next()?) {
        true => links.to_file(reference, digest),
        false => links.to_page(reference),
    }
}

fn rewrite_file(links: &Links, file: &mut Value) -> Option<()> {
    let stated = |algorithm| Digest::from_hex(algorithm, file["hashes"][algorithm].as_str()?);
    let digest = stated("sha256").or_else(|| stated("sha512"));
    file["url"] = links.to_file(file["url"].as_str()?, digest)?.into();
    Some(())
}

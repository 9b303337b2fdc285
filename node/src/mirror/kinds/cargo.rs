//! Cargo's sparse index, whose `config.json` says where crates are downloaded.

use serde_json::Value;

use super::{Class, Kind};
use crate::mirror::{
    Links,
    index::{Json, Scanner},
};

#[derive(Debug)]
pub struct Cargo;

impl Kind for Cargo {
    fn name(&self) -> &'static str {
        "cargo"
    }

    fn classify(&self, path: &str) -> Class {
        let segments: Vec<&str> = path.split('/').collect();
        match segments[..] {
            ["config.json"] => Class::LinkingIndex,
            [.., name] if name.ends_with(".crate") => Class::File(None),
            [.., version, "download"] if version.contains('.') => Class::File(None),
            ["1" | "2", _] | ["3", _, _] => Class::Index,
            [first, second, _] if first.len() == 2 && second.len() == 2 => Class::Index,
            _ => Class::Other,
        }
    }

    fn rewrites_links(&self) -> bool {
        true
    }

    fn scanner(&self, _media_type: &str, links: Links) -> Option<Box<dyn Scanner>> {
        Some(Box::new(Json::new(links, |path| path.is_empty(), rewrite_config)))
    }

    fn credentials_follow_links(&self) -> bool {
        true
    }
}

/// Cargo fills in the markers, so it is cargo that tells the node each crate's checksum.
fn rewrite_config(links: &Links, config: &mut Value) -> Option<()> {
    let template = match config["dl"].as_str()? {
        marked if marked.contains('{') => marked.to_owned(),
        root => format!("{root}/{{crate}}/{{version}}/download"),
    };
    config["dl"] = links.to_template(&template, "sha256-{sha256-checksum}")?.into();
    Some(())
}

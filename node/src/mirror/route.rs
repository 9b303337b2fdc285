//! A mirror route: an upstream, its kind, and where the node serves it.

use anyhow::{Context, bail, ensure};
use lanstash_proto::control;
use lanstash_spelling::did_you_mean;

use super::kinds::{self, Kind};
use crate::semantics::Url;

/// The node's own paths.
const RESERVED: [&str; 4] = ["healthz", "metrics", "status", "v2"];

#[derive(Clone, Debug)]
pub struct Route {
    pub name: String,
    pub kind: &'static dyn Kind,
    pub upstream: Url,
    pub share_private: bool,
    /// The `ns` of containerd's requests that this route answers.
    pub namespace: Option<String>,
    /// The URL that `path` stands for. Both end in a slash.
    pub root: String,
    pub path: String,
}

impl Route {
    /// Of the kinds that have an API root, only the first route is served right there.
    pub fn new(name: String, kind: &'static dyn Kind, upstream: Url, earlier: &[Route]) -> Self {
        let base = upstream.as_str().trim_end_matches('/');
        let is_first = !earlier.iter().any(|route| route.kind.api_root() == kind.api_root());
        let (root, path) = match kind.api_root() {
            None => (format!("{base}/"), format!("/{name}/")),
            Some(api) => (
                format!(
                    "{}/{api}/",
                    base.strip_suffix(&format!("/{api}")).filter(|it| it.contains("://")).unwrap_or(base)
                ),
                if is_first { format!("/{api}/") } else { format!("/{api}/{name}/") },
            ),
        };
        Self { name, kind, upstream, share_private: false, namespace: None, root, path }
    }

    pub fn parse_name(text: &str) -> anyhow::Result<String> {
        let is_plain = |byte: u8| byte.is_ascii_lowercase() || byte.is_ascii_digit() || byte == b'-';
        ensure!(
            (1..=64).contains(&text.len()) && text.bytes().all(is_plain),
            "write up to 64 lower-case letters, digits and hyphens"
        );
        ensure!(!RESERVED.contains(&text), "the node itself uses that path; choose another name");
        Ok(text.to_owned())
    }

    pub fn parse_kind(text: &str) -> anyhow::Result<&'static dyn Kind> {
        let names = kinds::ALL.map(Kind::name);
        let kind = kinds::ALL.into_iter().find(|kind| kind.name().eq_ignore_ascii_case(text));
        kind.with_context(|| {
            format!("{}the kinds are {}", did_you_mean(text, names.into_iter()), names.join(", "))
        })
    }

    pub fn parse_upstream(text: &str, kind: &dyn Kind) -> anyhow::Result<Url> {
        let text = text.strip_prefix("sparse+").unwrap_or(text);
        let url = match Url::parse(text) {
            Ok(url) => url,
            Err(error) => bail!("{error}; write one like https://packages.example.org"),
        };
        ensure!(
            !text.split('/').nth(2).is_some_and(|authority| authority.contains('@')),
            "an upstream takes no user or password; give those to the clients"
        );
        ensure!(!text.contains(['?', '#']), "an upstream has no query or fragment");
        if let Some(ending) = kind.mistaken_ending() {
            ensure!(!url.path().trim_end_matches('/').ends_with(ending), "give the part before {ending}");
        }
        Ok(url)
    }

    pub(super) fn answers_for(&self, namespace: &str) -> bool {
        self.namespace.as_deref().unwrap_or(self.upstream.authority()).eq_ignore_ascii_case(namespace)
    }

    pub fn describe(&self) -> control::Route {
        control::Route {
            name: self.name.clone(),
            kind: self.kind.name().to_owned(),
            upstream: self.upstream.as_str().trim_end_matches('/').to_owned(),
            path: self.path.clone(),
            share_private: self.share_private,
        }
    }
}

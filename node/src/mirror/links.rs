//! Links that lead through a route. One that names another host is sealed with the cluster key, so that
//! every member will fetch from that host for that upstream, and from no other:
//!
//! `/ROUTE/_/SEAL/DIGEST/SCHEME/AUTHORITY/PATH`, with `-` for no digest.

use std::sync::Arc;

use percent_encoding::{AsciiSet, CONTROLS, utf8_percent_encode};
use subtle::ConstantTimeEq;

use super::Route;
use crate::semantics::{Digest, Url};

pub const SEALED: &str = "_/";
const SEAL_BYTES: usize = 12;
/// What a client escapes before it asks for a link.
const UNFIT: &AsciiSet = &CONTROLS.add(b' ').add(b'"').add(b'<').add(b'>').add(b'`');

/// The first key seals. The others come from earlier cluster keys, whose links live on in lock files.
#[derive(Clone)]
pub struct Seals(Arc<[[u8; 32]]>);

impl Seals {
    pub fn new(link_keys: &[[u8; 32]]) -> Self {
        Self(link_keys.into())
    }

    fn all(&self, route: &Route, origin: &str) -> impl Iterator<Item = String> {
        let text = format!("{} {origin}", route.root);
        self.0
            .iter()
            .map(move |key| hex::encode(&blake3::keyed_hash(key, text.as_bytes()).as_bytes()[..SEAL_BYTES]))
    }

    /// The URL and digest of a link, from what follows `SEALED`.
    pub fn open(&self, route: &Route, link: &str) -> Option<(Url, Option<Digest>)> {
        let parts: Vec<&str> = link.splitn(5, '/').collect();
        let [seal, digest, scheme, authority, path] = parts[..] else { return None };
        let authority = authority.replace("%5B", "[").replace("%5D", "]");
        let url = Url::parse(&format!("{scheme}://{authority}/{path}")).ok()?;
        let is_ours = self.all(route, url.origin()).any(|ours| ours.as_bytes().ct_eq(seal.as_bytes()).into());
        is_ours.then(|| (url, Digest::parse(digest)))
    }
}

/// Rewrites the links of one response for one client.
#[derive(Clone)]
pub struct Links {
    pub(super) route: Arc<Route>,
    pub(super) seals: Seals,
    /// The node's address as the client knows it.
    pub(super) node: String,
    /// What relative links start from.
    pub(super) base: Url,
}

impl Links {
    pub fn rebase(&mut self, reference: &str) {
        if let Some((url, _)) = self.resolve(reference) {
            self.base = url;
        }
    }

    pub fn to_file(&self, reference: &str, digest: Option<Digest>) -> Option<String> {
        let (url, fragment) = self.resolve(reference)?;
        let link = match (digest, self.path_to(&url)) {
            (None, Some(path)) => format!("http://{}{path}", self.node),
            (digest, _) => {
                let path = url.as_str().strip_prefix(url.origin())?;
                self.sealed(&url, &digest.map_or("-".to_owned(), |digest| digest.to_string()), path)?
            }
        };
        Some(link + fragment)
    }

    /// A page outside the upstream is left to the client.
    pub fn to_page(&self, reference: &str) -> Option<String> {
        let (url, fragment) = self.resolve(reference)?;
        let link = self.path_to(&url).map_or(url.to_string(), |path| format!("http://{}{path}", self.node));
        Some(link + fragment)
    }

    /// The same for a header field, where clients treat a path apart from a whole URL.
    pub fn to_location(&self, reference: &str) -> Option<String> {
        let link = self.to_page(reference)?;
        let path = link.strip_prefix(&format!("http://{}/", self.node)).filter(|_| !reference.contains("//"));
        Some(path.map(|path| format!("/{path}")).unwrap_or(link))
    }

    /// For a URL whose path the client completes.
    pub fn to_template(&self, template: &str, digest: &str) -> Option<String> {
        let authority = template.find("://")? + 3;
        let (origin, path) = template.split_at(authority + template[authority..].find('/')?);
        self.sealed(&self.resolve(origin).filter(|_| !origin.contains('{'))?.0, digest, path)
    }

    /// It changes whenever the links would, for the same index.
    pub fn fingerprint(&self) -> String {
        self.seals.all(&self.route, "").next().unwrap_or_default().chars().take(8).collect()
    }

    fn sealed(&self, host: &Url, digest: &str, path: &str) -> Option<String> {
        let seal = self.seals.all(&self.route, host.origin()).next()?;
        let origin = host.origin().replace("://", "/").replace('[', "%5B").replace(']', "%5D");
        Some(format!("http://{}{}{SEALED}{seal}/{digest}/{origin}{path}", self.node, self.route.path))
    }

    fn path_to(&self, url: &Url) -> Option<String> {
        Some(format!("{}{}", self.route.path, url.as_str().strip_prefix(&self.route.root)?))
    }

    /// With its fragment. A link that has a password of its own is not ours to fetch.
    fn resolve<'a>(&self, reference: &'a str) -> Option<(Url, &'a str)> {
        let (address, fragment) = reference.split_at(reference.find('#').unwrap_or(reference.len()));
        let authority = address.split_once("//").and_then(|(_, rest)| rest.split(['/', '?']).next());
        if authority.is_some_and(|authority| authority.contains('@')) {
            return None;
        }
        Some((self.base.join(&utf8_percent_encode(address, UNFIT).to_string())?, fragment))
    }
}

//! The URL as a cache key.

use std::fmt::{self, Write};
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use http::Uri;

use super::fields::number;

/// An `http` or `https` URL with scheme, host and port in one spelling (RFC 9110 §4.2.3), and without
/// user, password or fragment. Path and query stay byte for byte: origins tell `%2F` from `/`.
#[derive(Clone)]
pub struct Url(Arc<Parts>);

struct Parts {
    text: String,
    uri: Uri,
    https: bool,
}

/// These never quote the URL, which may hold a password.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum UrlError {
    #[error("the URL is malformed")]
    Malformed,
    #[error("the URL does not start with http:// or https://")]
    Scheme,
    #[error("the URL names no host")]
    Host,
    #[error("the URL's port is not a number from 1 to 65535")]
    Port,
}

impl Url {
    pub fn parse(text: &str) -> Result<Self, UrlError> {
        Self::from_uri(&text.parse().map_err(|_| UrlError::Malformed)?)
    }

    pub fn from_uri(uri: &Uri) -> Result<Self, UrlError> {
        let (scheme, default_port) = match uri.scheme_str() {
            Some(scheme) if scheme.eq_ignore_ascii_case("http") => ("http://", 80),
            Some(scheme) if scheme.eq_ignore_ascii_case("https") => ("https://", 443),
            _ => return Err(UrlError::Scheme),
        };
        let (host, port) = host_and_port(uri.authority().ok_or(UrlError::Host)?.as_str())?;
        let port = port.unwrap_or(default_port);

        let mut text = String::with_capacity(scheme.len() + host.len() + uri.path().len() + 8);
        text.extend([scheme, host]);
        text.make_ascii_lowercase();
        if port != default_port {
            let _ = write!(text, ":{port}");
        }
        text.push_str(uri.path());
        if let Some(query) = uri.query() {
            text.extend(["?", query]);
        }
        let uri = text.parse().map_err(|_| UrlError::Malformed)?;
        Ok(Self(Arc::new(Parts { text, uri, https: default_port == 443 })))
    }

    pub fn as_str(&self) -> &str {
        &self.0.text
    }

    /// An IPv6 address comes without its brackets.
    pub fn host(&self) -> &str {
        self.0.uri.host().unwrap_or_default().trim_matches(['[', ']'])
    }

    /// The value of `Host`.
    pub fn authority(&self) -> &str {
        self.0.uri.authority().map_or("", |authority| authority.as_str())
    }

    pub fn path(&self) -> &str {
        self.0.uri.path()
    }

    /// Scheme and authority.
    pub fn origin(&self) -> &str {
        let whole = self.without_query();
        whole.strip_suffix(self.path()).unwrap_or(whole)
    }

    /// Resolves a reference against this URL (RFC 3986 §5.2).
    pub fn join(&self, reference: &str) -> Option<Self> {
        let reference = reference.split('#').next()?;
        let absolute = if reference.is_empty() {
            return Some(self.clone());
        } else if reference.split(['/', '?']).next()?.contains(':') {
            reference.to_owned()
        } else if reference.starts_with("//") {
            format!("{}{reference}", if self.is_https() { "https:" } else { "http:" })
        } else if reference.starts_with('/') {
            format!("{}{reference}", self.origin())
        } else if reference.starts_with('?') {
            format!("{}{reference}", self.without_query())
        } else {
            format!("{}/{reference}", self.without_query().rsplit_once('/')?.0)
        };
        let url = Self::parse(&absolute).ok()?;
        let query = url.as_str().strip_prefix(url.without_query())?;
        Self::parse(&format!("{}/{}{query}", url.origin(), segments_without_dots(url.path()).join("/"))).ok()
    }

    pub fn is_https(&self) -> bool {
        self.0.https
    }

    pub fn to_uri(&self) -> Uri {
        self.0.uri.clone()
    }

    /// For logs: a query may hold a signature.
    pub fn without_query(&self) -> &str {
        self.as_str().split_once('?').map_or(self.as_str(), |(before, _)| before)
    }
}

fn segments_without_dots(path: &str) -> Vec<&str> {
    let mut kept = Vec::new();
    for segment in path.split('/').skip(1) {
        match segment {
            "." => {}
            ".." => drop(kept.pop()),
            name => kept.push(name),
        }
    }
    if path.ends_with("/.") || path.ends_with("/..") {
        kept.push("");
    }
    kept
}

fn host_and_port(authority: &str) -> Result<(&str, Option<u16>), UrlError> {
    let address = authority.rsplit_once('@').map_or(authority, |(_, address)| address);
    let (host, port) = match address.rsplit_once(':') {
        Some((host, port)) if !port.contains(']') => (host, port),
        _ => (address, ""),
    };
    let well_formed = match host.strip_prefix('[').and_then(|inner| inner.strip_suffix(']')) {
        Some(literal) => literal.parse::<std::net::Ipv6Addr>().is_ok(),
        None => !host.is_empty() && !host.contains(['[', ']', ':']),
    };
    if !well_formed {
        return Err(UrlError::Host);
    }
    if port.is_empty() {
        return Ok((host, None));
    }
    match number(port.as_bytes()).map(u16::try_from) {
        Some(Ok(port @ 1..)) => Ok((host, Some(port))),
        _ => Err(UrlError::Port),
    }
}

impl PartialEq for Url {
    fn eq(&self, other: &Self) -> bool {
        self.as_str() == other.as_str()
    }
}

impl Eq for Url {}

impl Hash for Url {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.as_str().hash(state);
    }
}

impl fmt::Display for Url {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.as_str())
    }
}

impl fmt::Debug for Url {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.without_query())?;
        f.write_str(if self.0.uri.query().is_some() { "?…" } else { "" })
    }
}

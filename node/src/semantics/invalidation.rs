//! The URLs that an unsafe request makes out of date (RFC 9111 §4.4).

use http::header::{CONTENT_LOCATION, LOCATION};
use http::{HeaderMap, Method, StatusCode};

use super::Url;

/// The target first. One origin has no say over another's URLs.
pub fn invalidated_urls(method: &Method, target: &Url, status: StatusCode, headers: &HeaderMap) -> Vec<Url> {
    if method.is_safe() || !(status.is_success() || status.is_redirection()) {
        return Vec::new();
    }
    let mut urls = vec![target.clone()];
    let references = [LOCATION, CONTENT_LOCATION].into_iter().filter_map(|name| headers.get(name));
    for url in references.filter_map(|it| resolve(target, std::str::from_utf8(it.as_bytes()).ok()?)) {
        if url.is_https() == target.is_https()
            && url.authority() == target.authority()
            && !urls.contains(&url)
        {
            urls.push(url);
        }
    }
    urls
}

/// RFC 3986 §5.2.
fn resolve(base: &Url, reference: &str) -> Option<Url> {
    let reference = reference.split('#').next()?;
    let scheme = if base.is_https() { "https:" } else { "http:" };
    let absolute = if reference.is_empty() {
        return Some(base.clone());
    } else if reference.split(['/', '?']).next()?.contains(':') {
        reference.to_owned()
    } else if reference.starts_with("//") {
        format!("{scheme}{reference}")
    } else if reference.starts_with('/') {
        format!("{scheme}//{}{reference}", base.authority())
    } else if reference.starts_with('?') {
        format!("{}{reference}", base.without_query())
    } else {
        format!("{}/{reference}", base.without_query().rsplit_once('/')?.0)
    };
    let url = Url::parse(&absolute).ok()?;
    let origin = url.without_query().strip_suffix(url.path())?;
    let query = url.as_str().strip_prefix(url.without_query())?;
    Url::parse(&format!("{origin}/{}{query}", segments_without_dots(url.path()).join("/"))).ok()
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

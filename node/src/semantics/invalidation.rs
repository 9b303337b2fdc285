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
    for url in references.filter_map(|it| target.join(std::str::from_utf8(it.as_bytes()).ok()?)) {
        if url.origin() == target.origin() && !urls.contains(&url) {
            urls.push(url);
        }
    }
    urls
}

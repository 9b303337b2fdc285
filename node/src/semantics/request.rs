//! A request that a cache may answer, and the forms in which it is passed on.

use std::fmt;

use http::Method;
use http::header::{self, HeaderMap, HeaderName, HeaderValue};

use super::credentials::{has_credentials, is_credential, redacted};
use super::directives::{Directive, RequestDirectives};
use super::fields::{members, number, single};
use super::range::{self, RangeSpec};
use super::{Response, Terms, Url};

/// Fields that ask for less than the whole, current object.
const NARROWING: [HeaderName; 6] = [
    header::IF_MATCH,
    header::IF_MODIFIED_SINCE,
    header::IF_NONE_MATCH,
    header::IF_RANGE,
    header::IF_UNMODIFIED_SINCE,
    header::RANGE,
];

/// Why no cache may answer a request.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Bypass {
    Method,
    NoStore,
    /// `If-Match` and `If-Unmodified-Since` are questions for the origin (RFC 9111 §4.3.2).
    Precondition,
    /// The answer may depend on the body, which is no part of the key.
    Body,
}

impl Bypass {
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Method => "method",
            Self::NoStore => "no-store",
            Self::Precondition => "precondition",
            Self::Body => "body",
        }
    }
}

/// A chunked body shows only while the hop-by-hop fields are still there.
pub fn bypass_reason(method: &Method, headers: &HeaderMap) -> Option<Bypass> {
    if method != Method::GET && method != Method::HEAD {
        Some(Bypass::Method)
    } else if RequestDirectives::parse(headers).no_store {
        Some(Bypass::NoStore)
    } else if headers.contains_key(header::IF_MATCH) || headers.contains_key(header::IF_UNMODIFIED_SINCE) {
        Some(Bypass::Precondition)
    } else if headers.contains_key(header::TRANSFER_ENCODING)
        || members(headers, &header::CONTENT_LENGTH).any(|length| number(length) != Some(0))
    {
        Some(Bypass::Body)
    } else {
        None
    }
}

pub fn is_only_if_cached(headers: &HeaderMap) -> bool {
    RequestDirectives::parse(headers).only_if_cached
}

/// A GET or HEAD without its hop-by-hop fields.
#[derive(Clone)]
pub struct Request {
    method: Method,
    url: Url,
    headers: HeaderMap,
    terms: Terms,
    pub(super) directives: RequestDirectives,
}

impl Request {
    pub fn new(method: Method, url: Url, headers: HeaderMap) -> Self {
        Self { directives: RequestDirectives::parse(&headers), method, url, headers, terms: Terms::default() }
    }

    pub fn under(self, terms: Terms) -> Self {
        Self { terms, ..self }
    }

    pub fn terms(&self) -> &Terms {
        &self.terms
    }

    pub fn method(&self) -> &Method {
        &self.method
    }

    pub fn url(&self) -> &Url {
        &self.url
    }

    pub fn headers(&self) -> &HeaderMap {
        &self.headers
    }

    pub fn has_credentials(&self) -> bool {
        has_credentials(&self.headers)
    }

    /// Credentials other than cookies, which browsers send with everything.
    pub(super) fn is_authorized(&self) -> bool {
        self.headers.keys().any(|name| name != header::COOKIE && is_credential(name))
    }

    pub fn only_if_cached(&self) -> bool {
        self.directives.only_if_cached
    }

    pub fn is_reload(&self) -> bool {
        self.directives.no_cache || self.directives.max_age.is_some_and(|limit| limit.is_zero())
    }

    pub fn first_range(&self) -> Option<RangeSpec> {
        self.ranges()?.first().copied()
    }

    pub(super) fn ranges(&self) -> Option<Vec<RangeSpec>> {
        let field = single(&self.headers, &header::RANGE).filter(|_| self.method == Method::GET)?;
        range::parse(field.as_bytes())
    }

    /// The fields without their secrets. A peer draws the same conclusions from these as from the originals.
    pub fn headers_for_peer(&self) -> HeaderMap {
        let mut headers = self.headers.clone();
        for (name, value) in &mut headers {
            if let Some(harmless) = redacted(name, value) {
                *value = harmless;
            }
        }
        headers
    }

    /// The fields that ask the origin for the whole object, unless it still is the one to `validate`.
    pub fn origin_headers(&self, validate: Option<&Response>) -> HeaderMap {
        let mut headers = self.headers.clone();
        for name in NARROWING.into_iter().chain([header::CONTENT_LENGTH, header::EXPECT]) {
            headers.remove(name);
        }
        if self.only_if_cached() {
            headers.remove(header::CACHE_CONTROL);
            let others = members(&self.headers, &header::CACHE_CONTROL)
                .filter(|member| !Directive::parse(member).name.eq_ignore_ascii_case(b"only-if-cached"))
                .filter_map(|member| HeaderValue::from_bytes(member).ok());
            headers.extend(others.map(|member| (header::CACHE_CONTROL, member)));
        }
        if let Some(stored) = validate {
            headers.extend(stored.etag().map(|tag| (header::IF_NONE_MATCH, tag.clone())));
            headers.extend(stored.last_modified().map(|date| (header::IF_MODIFIED_SINCE, date.clone())));
        }
        headers
    }
}

impl fmt::Debug for Request {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {:?}", self.method, self.url)
    }
}

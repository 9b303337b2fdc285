//! Which responses a shared cache stores, and which of their fields (RFC 9111 §3).

use std::time::SystemTime;

use http::StatusCode;
use http::header::{self, HeaderMap, HeaderName, HeaderValue};

use super::directives::ResponseDirectives;
use super::fields::strip_hop_by_hop;
use super::terms::CREDENTIALED;
use super::{Request, Response, date, freshness, is_credential, vary};

/// A copy without one of these would be reused wrongly, or read wrongly.
const INDISPENSABLE: [HeaderName; 5] =
    [header::CACHE_CONTROL, header::CONTENT_ENCODING, header::DATE, header::EXPIRES, header::VARY];

/// When the origin was asked, and when its head arrived.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Timing {
    pub requested: SystemTime,
    pub received: SystemTime,
    /// What the wall clock said at `received`. The other two may be on any steady clock.
    pub wall: SystemTime,
}

#[derive(Clone, Debug)]
pub struct Admitted {
    pub response: Response,
    /// Fields for the client that caused the response, and nobody else.
    pub private: HeaderMap,
}

/// Why a response is not stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Unstorable {
    Status,
    NoStore,
    Private,
    Authorization,
    /// Asked for with a cookie and never fresh: probably a personal page, which an outage would show to others.
    Cookie,
    Vary,
    NoFreshness,
}

impl Unstorable {
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Status => "status",
            Self::NoStore => "no-store",
            Self::Private => "private",
            Self::Authorization => "authorization",
            Self::Cookie => "cookie",
            Self::Vary => "vary",
            Self::NoFreshness => "no-freshness",
        }
    }
}

/// Judges the origin's answer to a GET.
pub fn admit(
    request: &Request,
    status: StatusCode,
    headers: &HeaderMap,
    timing: Timing,
) -> Result<Admitted, Unstorable> {
    let (admitted, refusal) = examine(request, status, headers.clone(), timing);
    refusal.map_or(Ok(admitted), Err)
}

/// The head as it would be stored, and the reason not to, if there is one.
pub(super) fn examine(
    request: &Request,
    status: StatusCode,
    mut headers: HeaderMap,
    timing: Timing,
) -> (Admitted, Option<Unstorable>) {
    let initial_age = freshness::initial_age(&headers, timing);
    // Judged on all the fields: a `Cache-Control` that `Connection` names is addressed to this very cache.
    let directives = ResponseDirectives::parse(&headers);
    let selectors = vary::selectors(request, &headers);
    let prohibition = prohibition(request, status, &headers, &directives);

    strip_hop_by_hop(&mut headers);
    if date::field(&headers, &header::DATE, timing.wall).is_none() {
        headers.remove(header::DATE);
        headers.extend(date::format(timing.wall).map(|now| (header::DATE, now)));
    }
    if request.has_credentials() && !request.terms().vouched {
        headers.insert(CREDENTIALED, HeaderValue::from_static("1"));
    }
    let private = take_private(&mut headers, &directives);
    let refusal = prohibition.or(selectors.is_none().then_some(Unstorable::Vary));
    let response =
        Response::restore(status, headers, selectors.unwrap_or_default(), initial_age, timing.received);
    let refusal = refusal.or_else(|| uselessness(request, &response));
    (Admitted { response, private }, refusal)
}

fn prohibition(
    request: &Request,
    status: StatusCode,
    headers: &HeaderMap,
    directives: &ResponseDirectives,
) -> Option<Unstorable> {
    let terms = request.terms();
    let shareable =
        directives.public || directives.must_revalidate || directives.s_maxage.is_some() || terms.vouched;
    if terms.overrides {
        (status != StatusCode::OK).then_some(Unstorable::Status)
    } else if !is_storable(status)
        || (directives.must_understand && !is_understood(status))
        || (terms.follows_redirects && status.is_redirection())
    {
        Some(Unstorable::Status)
    } else if request.directives.no_store || (directives.no_store && !directives.must_understand) {
        Some(Unstorable::NoStore)
    } else if directives.private || directives.private_fields.iter().any(|name| INDISPENSABLE.contains(name))
    {
        Some(Unstorable::Private)
    } else if request.is_authorized() && !shareable {
        Some(Unstorable::Authorization)
    } else if !freshness::is_explicit(headers, directives)
        && !freshness::allows_heuristics(status, directives)
    {
        Some(Unstorable::Status)
    } else {
        None
    }
}

/// A response that is never fresh is worth its room only if it can be validated or is meant to be served stale.
fn uselessness(request: &Request, response: &Response) -> Option<Unstorable> {
    if request.terms().overrides || !response.lifetime_under(request.terms()).is_zero() {
        return None;
    }
    let directives = response.directives();
    let stale_window = directives.stale_while_revalidate.max(directives.stale_if_error).unwrap_or_default();
    let serves_stale = !directives.forbid_stale();
    if response.status().is_server_error() {
        Some(Unstorable::Status)
    } else if !response.has_validator() && (stale_window.is_zero() || !serves_stale) {
        Some(Unstorable::NoFreshness)
    } else if serves_stale && !directives.public && request.headers().contains_key(header::COOKIE) {
        Some(Unstorable::Cookie)
    } else {
        None
    }
}

/// Not interim or partial, not about one request's conditions or one hop, and not forbidden by RFC 6585.
fn is_storable(status: StatusCode) -> bool {
    !matches!(status.as_u16(), ..200 | 206 | 226 | 304 | 407 | 412 | 416 | 417 | 428 | 429 | 431 | 511 | 600..)
}

/// The statuses that RFC 9110 defines, and 451.
fn is_understood(status: StatusCode) -> bool {
    matches!(status.as_u16(), 200..=205 | 300..=303 | 307 | 308 | 400..=417 | 421 | 422 | 426 | 451 | 500..=505)
}

fn take_private(headers: &mut HeaderMap, directives: &ResponseDirectives) -> HeaderMap {
    let is_private = |name: &HeaderName| is_credential(name) || directives.private_fields.contains(name);
    let private: HeaderMap = headers
        .iter()
        .filter(|(name, _)| is_private(name))
        .map(|(name, value)| (name.clone(), value.clone()))
        .collect();
    for name in private.keys() {
        headers.remove(name);
    }
    private
}

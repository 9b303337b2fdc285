//! Checking a request, and working out what it asks for.

use http::{HeaderMap, Method, StatusCode, Uri, Version, header, uri::Authority};

use super::{Client, Proxy, error_page, request::Received};
use crate::{
    config::basic_authorization,
    fetch::Served,
    mirror::{Plan, Refusal},
    origin,
    semantics::Url,
};

const MAX_URL_BYTES: usize = 16 << 10;

fn refuse<T>(status: StatusCode, reason: &str) -> Result<T, Box<Served>> {
    Err(Box::new(error_page::refusal(status, reason)))
}

impl Proxy {
    pub(super) fn check(&self, request: &mut Received) -> Result<(), Box<Served>> {
        let uri = request.uri();
        let length = uri.authority().map_or(0, |it| it.as_str().len())
            + uri.path_and_query().map_or(0, |it| it.as_str().len());
        if length > MAX_URL_BYTES {
            return refuse(StatusCode::URI_TOO_LONG, "the URL is longer than 16 KiB");
        }
        if has_passed(request.headers(), &self.pseudonym) {
            return refuse(
                StatusCode::LOOP_DETECTED,
                "this request has come back to a node that it already passed",
            );
        }
        if !origin::is_plainly_framed(request.headers()) {
            return refuse(StatusCode::NOT_IMPLEMENTED, "the only transfer coding understood is chunked");
        }
        if request.headers().get_all(header::HOST).iter().count() > 1 {
            return refuse(StatusCode::BAD_REQUEST, "the request has more than one Host field");
        }
        if request.method() == Method::CONNECT {
            return Ok(());
        }
        if request.version() == Version::HTTP_11 && !request.headers().contains_key(header::HOST) {
            return refuse(StatusCode::BAD_REQUEST, "an HTTP/1.1 request needs a Host field");
        }
        if request.method() == Method::OPTIONS || request.method() == Method::TRACE {
            count_down_forwards(request)?;
        }
        Ok(())
    }

    /// A user and password move from the URL into `Authorization`.
    pub(super) fn plan(&self, request: &mut Received, client: &Client) -> Result<Plan, Box<Served>> {
        let userinfo = request.uri().authority().and_then(|authority| authority.as_str().rsplit_once('@'));
        if let Some(authorization) = userinfo.and_then(|(userinfo, _)| basic_authorization(userinfo)) {
            request.headers_mut().entry(header::AUTHORIZATION).or_insert(authorization);
        }
        let (uri, mirrors) = (request.uri(), &self.cache.mirrors);
        if let Some(opened) = &client.opened {
            return url_inside(&opened.origin, request).map(|url| mirrors.plan_for_url(url));
        }
        let node = node_named(request, client);
        match node.and_then(|node| mirrors.plan_for_path(&node, uri.path(), uri.query())) {
            Some(Ok(plan))
                if plan.leaves_upstream() && !matches!(*request.method(), Method::GET | Method::HEAD) =>
            {
                refuse(StatusCode::FORBIDDEN, "a link from an index is only for downloading")
            }
            Some(plan) => plan.or_else(|Refusal(status, reason)| refuse(status, reason)),
            None if uri.scheme().is_none() => refuse(
                StatusCode::NOT_FOUND,
                "no mirror route is at this path; to use this node as a proxy, set http_proxy to its address",
            ),
            None => match Url::from_uri(uri) {
                Ok(url) => Ok(mirrors.plan_for_url(url)),
                Err(error) => refuse(StatusCode::BAD_REQUEST, &error.to_string()),
            },
        }
    }
}

/// What the client calls this node, if the request is for the node itself. One that has the node as both its
/// proxy and its mirror sends whole URLs.
pub fn node_named(request: &Received, client: &Client) -> Option<String> {
    let uri = request.uri();
    if uri.scheme().is_none() {
        return Some(host_field(request).map_or(client.reached.to_string(), |host| host.to_string()));
    }
    let is_own = |host: &str| match host.trim_matches(['[', ']']).parse() {
        Ok(address) => client.reached.ip().to_canonical() == std::net::IpAddr::to_canonical(&address),
        Err(_) => host == "localhost" && client.reached.ip().to_canonical().is_loopback(),
    };
    let port =
        uri.port_u16().filter(|port| *port == client.reached.port() && uri.scheme_str() == Some("http"))?;
    uri.host().filter(|host| is_own(host)).map(|host| format!("{host}:{port}"))
}

fn host_field(request: &Received) -> Option<Authority> {
    let host = Authority::try_from(request.headers().get(header::HOST)?.as_bytes()).ok()?;
    (!host.as_str().contains('@')).then_some(host)
}

/// The certificate was for the host of the CONNECT, so no other is served inside it.
fn url_inside(origin: &Url, request: &Received) -> Result<Url, Box<Served>> {
    let uri: &Uri = request.uri();
    let named = uri.authority().cloned().or_else(|| host_field(request));
    let is_foreign =
        |named: Authority| !named.host().trim_matches(['[', ']']).eq_ignore_ascii_case(origin.host());
    if request.method() == Method::CONNECT || named.is_some_and(is_foreign) {
        return refuse(StatusCode::MISDIRECTED_REQUEST, "this connection was opened for another host");
    }
    let path = uri.path_and_query().map(|path| path.as_str()).filter(|path| path.starts_with('/'));
    Url::parse(&format!("{}{}", origin.origin(), path.unwrap_or("/")))
        .or_else(|error| refuse(StatusCode::BAD_REQUEST, &error.to_string()))
}

pub fn has_passed(headers: &HeaderMap, name: &str) -> bool {
    headers
        .get_all(header::VIA)
        .iter()
        .any(|via| via.as_bytes().windows(name.len()).any(|text| text == name.as_bytes()))
}

/// RFC 9110 section 7.6.2. At zero this node is the final recipient.
fn count_down_forwards(request: &mut Received) -> Result<(), Box<Served>> {
    let left =
        request.headers().get(header::MAX_FORWARDS).and_then(|left| left.to_str().ok()?.parse::<u64>().ok());
    match left {
        None => {}
        Some(0) if request.method() == Method::TRACE => {
            return Err(Box::new(error_page::refusal(
                StatusCode::NOT_IMPLEMENTED,
                "this proxy does not echo TRACE",
            )));
        }
        Some(0) => {
            return Err(Box::new(error_page::refusal(
                StatusCode::OK,
                "Max-Forwards is 0, so this proxy answers",
            )));
        }
        Some(left) => drop(request.headers_mut().insert(header::MAX_FORWARDS, (left - 1).into())),
    }
    Ok(())
}

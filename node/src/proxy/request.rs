//! One request: checked, then tunnelled, sent straight to the origin, or given to the cache.

use std::{sync::Arc, time::Instant};

use bytes::Bytes;
use http::{HeaderMap, HeaderName, HeaderValue, Method, StatusCode, Version, header};
use http_body::Body as _;
use hyper::body::Incoming;
use hyper_util::rt::TokioIo;

use super::{Client, Proxy, body::Outbound, error_page, tunnel};
use crate::{
    config::basic_authorization,
    failure::{Failure, Fault},
    faults,
    fetch::{Body, Forward, Outcome, Served},
    object::Target,
    origin::{self, Interims, Outgoing, Reach},
    semantics::{self, Bypass, Request, Url},
};

pub const PSEUDONYM_PREFIX: &str = "lanstash-";
const MAX_URL_BYTES: usize = 16 << 10;
const CACHE_STATUS: HeaderName = HeaderName::from_static("cache-status");

type Received = http::Request<Incoming>;

impl Proxy {
    pub(super) async fn answer(&self, request: Received, client: &Arc<Client>) -> http::Response<Outbound> {
        let arrived = Instant::now();
        faults::thaw().await;
        let (method, version) = (request.method().clone(), request.version());
        let logged_url = tracing::enabled!(tracing::Level::DEBUG).then(|| Url::from_uri(request.uri()).ok());

        let (interims, mut arriving) = origin::interims();
        let pass_on = async |interim| {
            if version == Version::HTTP_11 {
                client.socket.send_interim(&interim).await;
            }
        };
        let mut serving = std::pin::pin!(self.route(request, client, &interims));
        let served = loop {
            tokio::select! {
                biased;
                served = &mut serving => break served,
                Some(interim) = arriving.recv() => pass_on(interim).await,
            }
        };
        while let Ok(interim) = arriving.try_recv() {
            pass_on(interim).await;
        }

        self.cache.stats.answered_in(arrived.elapsed());
        let Served { status, mut headers, body, outcome } = served;
        if let Some(url) = logged_url {
            tracing::debug!(
                url = url.as_ref().map(Url::without_query),
                "{method} {} {outcome}",
                status.as_str()
            );
        }
        headers.append(header::VIA, self.via.clone());
        if let Ok(cache_status) = outcome.to_string().try_into() {
            headers.append(CACHE_STATUS, cache_status);
        }
        let ends_by_close =
            version == Version::HTTP_10 && matches!(body, Body::Streamed { length: None, .. });
        let body = Outbound::new(
            body,
            outcome.class(),
            self.cache.stats.clone(),
            ends_by_close.then(|| client.socket.clone()),
        );
        let mut response = http::Response::new(body);
        (*response.status_mut(), *response.headers_mut()) = (status, headers);
        response
    }

    async fn route(&self, mut request: Received, client: &Arc<Client>, interims: &Interims) -> Served {
        let uncached = match self.check(&mut request) {
            Err(refusal) => *refusal,
            Ok(None) => self.connect(request, client).await,
            Ok(Some(url)) => match bypass(&request) {
                Some(outcome)
                    if outcome.forward == Forward::Bypass
                        && semantics::is_only_if_cached(request.headers()) =>
                {
                    error_page::failure(&Failure::not_cached(), outcome)
                }
                Some(outcome) => Box::pin(self.pass(request, url, outcome, client, interims)).await,
                None => {
                    let (head, _) = request.into_parts();
                    let request = Request::new(head.method, url, self.forwarded(head.headers, head.version));
                    let served = self.cache.serve(request, interims).await;
                    return served
                        .unwrap_or_else(|(failure, outcome)| error_page::failure(&failure, outcome));
                }
            },
        };
        uncached.outcome.count(&self.cache.stats);
        uncached
    }

    /// The request's URL, or `None` for CONNECT. A user and password move from it into `Authorization`.
    fn check(&self, request: &mut Received) -> Result<Option<Url>, Box<Served>> {
        let refuse = |status, reason: &str| Err(Box::new(error_page::refusal(status, reason)));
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
            return Ok(None);
        }
        if request.version() == Version::HTTP_11 && !request.headers().contains_key(header::HOST) {
            return refuse(StatusCode::BAD_REQUEST, "an HTTP/1.1 request needs a Host field");
        }
        if uri.scheme().is_none() {
            return refuse(
                StatusCode::BAD_REQUEST,
                "this is a proxy, and needs a full URL; set http_proxy to this address",
            );
        }
        let url = match Url::from_uri(uri) {
            Ok(url) if url.is_https() => {
                return refuse(StatusCode::NOT_IMPLEMENTED, "ask for https URLs with CONNECT");
            }
            Ok(url) => url,
            Err(error) => return refuse(StatusCode::BAD_REQUEST, &error.to_string()),
        };
        let userinfo = uri.authority().and_then(|authority| authority.as_str().rsplit_once('@'));
        if let Some(authorization) = userinfo.and_then(|(userinfo, _)| basic_authorization(userinfo)) {
            request.headers_mut().entry(header::AUTHORIZATION).or_insert(authorization);
        }
        if request.method() == Method::OPTIONS || request.method() == Method::TRACE {
            count_down_forwards(request)?;
        }
        Ok(Some(url))
    }

    /// The fields as they go on from this node.
    fn forwarded(&self, mut headers: HeaderMap, version: Version) -> HeaderMap {
        semantics::strip_hop_by_hop(&mut headers);
        headers.remove(header::HOST);
        headers
            .append(header::VIA, if version == Version::HTTP_10 { &self.via_1_0 } else { &self.via }.clone());
        headers
    }

    async fn connect(&self, mut request: Received, client: &Arc<Client>) -> Served {
        let client_side = hyper::upgrade::on(&mut request);
        let (head, _) = request.into_parts();
        let (Some(host), Some(port), None) = (head.uri.host(), head.uri.port_u16(), head.uri.scheme()) else {
            return error_page::refusal(
                StatusCode::BAD_REQUEST,
                "CONNECT needs a target of the form HOST:PORT",
            );
        };
        let via = self.forwarded(head.headers, head.version).get_all(header::VIA).iter().cloned().collect();
        match self.cache.origin.tunnel(host, port, via).await {
            Ok(origin_side) => {
                tunnel::spawn(client_side, origin_side, client.clone(), self.cache.stats.clone());
                let outcome =
                    Outcome { forward_status: None, ..Outcome::from_origin(Forward::Method, StatusCode::OK) };
                Served {
                    status: StatusCode::OK,
                    headers: HeaderMap::new(),
                    body: Body::Whole(Bytes::new()),
                    outcome,
                }
            }
            Err(failure) => error_page::failure(&failure, Outcome::failed(Forward::Method)),
        }
    }

    /// Sends what no cache may answer straight to the origin.
    async fn pass(
        &self,
        mut request: Received,
        url: Url,
        bypass: Outcome,
        client: &Arc<Client>,
        interims: &Interims,
    ) -> Served {
        let upgrade =
            asked_upgrade(&request).cloned().map(|protocol| (protocol, hyper::upgrade::on(&mut request)));
        let (head, body) = request.into_parts();
        let mut headers = self.forwarded(head.headers, head.version);
        if let Some((protocol, _)) = &upgrade {
            announce_upgrade(&mut headers, protocol.clone());
        }
        let outgoing = Outgoing {
            method: head.method.clone(),
            url: &url,
            headers,
            reach: Reach::Anywhere,
            interims: Some(interims),
        };
        let failed = |failure| error_page::failure(&failure, Outcome::failed(bypass.forward));
        let mut reply =
            match self.cache.origin.send(outgoing, Some(body).filter(|body| !body.is_end_stream())).await {
                Ok(reply) => reply,
                Err(failure) => return failed(failure),
            };

        let changed = semantics::invalidated_urls(&head.method, &url, reply.status, &reply.headers);
        self.cache.invalidate(changed.into_iter().map(Target::Changed).collect(), reply.machine_local).await;
        if reply.status == StatusCode::SWITCHING_PROTOCOLS {
            let Some(((_, client_side), (protocol, origin_side))) = upgrade.zip(reply.upgrade) else {
                return failed(Failure::new(Fault::Broken, "the origin switched protocols unasked"));
            };
            let origin_side = match origin_side.await {
                Ok(origin_side) => Box::new(TokioIo::new(origin_side)),
                Err(error) => {
                    return failed(Failure::caused(Fault::Broken, "the origin's upgrade failed", &error));
                }
            };
            tunnel::spawn(client_side, origin_side, client.clone(), self.cache.stats.clone());
            announce_upgrade(&mut reply.headers, protocol);
        }
        Served {
            status: reply.status,
            headers: reply.headers,
            body: Body::Streamed { chunks: reply.body.into_chunks(None), length: reply.length },
            outcome: Outcome { why: bypass.why, ..Outcome::from_origin(bypass.forward, reply.status) },
        }
    }
}

/// Why the request goes straight to the origin, if it does.
fn bypass(request: &Received) -> Option<Outcome> {
    let because = |why| Some(Outcome::failed(Forward::Bypass).because(why));
    match semantics::bypass_reason(request.method(), request.headers()) {
        Some(Bypass::Method) => Some(Outcome::failed(Forward::Method)),
        Some(reason) => because(reason.as_str()),
        None if asked_upgrade(request).is_some() => because("upgrade"),
        // If that node is a member, it is waiting for this very request, and asking it would hang.
        None if has_passed(request.headers(), PSEUDONYM_PREFIX) => because("chained"),
        None => None,
    }
}

fn has_passed(headers: &HeaderMap, name: &str) -> bool {
    headers
        .get_all(header::VIA)
        .iter()
        .any(|via| via.as_bytes().windows(name.len()).any(|text| text == name.as_bytes()))
}

/// An offer of `h2c` is ignored: clients make it with ordinary downloads, which would all pass uncached.
fn asked_upgrade(request: &Received) -> Option<&HeaderValue> {
    let options = request
        .headers()
        .get_all(header::CONNECTION)
        .iter()
        .flat_map(|it| it.as_bytes().split(|byte| *byte == b','));
    let is_asked = options.into_iter().any(|option| option.trim_ascii().eq_ignore_ascii_case(b"upgrade"));
    let protocol = request.headers().get(header::UPGRADE)?;
    (is_asked && request.version() == Version::HTTP_11 && protocol != "h2c").then_some(protocol)
}

fn announce_upgrade(headers: &mut HeaderMap, protocol: HeaderValue) {
    headers.insert(header::CONNECTION, HeaderValue::from_static("upgrade"));
    headers.insert(header::UPGRADE, protocol);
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

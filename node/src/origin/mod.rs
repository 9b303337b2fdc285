//! The upstream client.

mod connector;
mod download;
mod follow;
mod resolver;
mod tls;
mod token;
mod tunnel;
mod upload;

use std::{sync::Arc, time::Duration};

pub use connector::Reach;
use connector::{Connector, MachineLocal, Routes};
pub use download::{Chunks, Download};
use http::{HeaderMap, HeaderValue, Method, StatusCode, Version, header};
use http_body::Body as _;
use hyper::{body::Incoming, upgrade::OnUpgrade};
use hyper_util::{
    client::legacy::Client,
    rt::{TokioExecutor, TokioTimer},
};
use resolver::Resolver;
use tokio::sync::mpsc;
pub use tunnel::Duplex;

use crate::{
    clock,
    config::{Config, ParentProxy},
    failure::{Failure, Fault},
    faults,
    semantics::{Timing, Url, strip_hop_by_hop, strip_marks},
    stats::Stats,
};

const MAX_RESPONSE_FIELDS: usize = 256;
/// It bounds a response head, and each read of a body.
const READ_BUFFER: usize = 256 << 10;
const MAX_HTTP2_HEAD: u32 = 32 << 10;
const IDLE_CONNECTIONS_PER_HOST: usize = 16;
const IDLE_CONNECTION_TIME: Duration = Duration::from_secs(30);
/// What one HTTP/2 download may have on its way, which is also what it holds while its reader pauses.
const STREAM_WINDOW: u32 = 4 << 20;
/// So large that paused downloads do not hold up the others on their connection.
const CONNECTION_WINDOW: u32 = 1 << 30;
const PING_EVERY: Duration = Duration::from_secs(10);

/// A 1xx response other than 100 and 101.
pub struct Interim {
    pub status: StatusCode,
    pub headers: HeaderMap,
}

/// Where interim responses go. Those that do not fit are dropped.
pub type Interims = mpsc::Sender<Interim>;

pub fn interims() -> (Interims, mpsc::Receiver<Interim>) {
    mpsc::channel(8)
}

#[derive(Clone)]
pub struct Outgoing<'a> {
    pub method: Method,
    pub url: &'a Url,
    pub headers: HeaderMap,
    pub reach: Reach,
    pub interims: Option<&'a Interims>,
}

/// An origin's response, without its hop-by-hop fields.
pub struct Reply {
    pub status: StatusCode,
    pub headers: HeaderMap,
    pub length: Option<u64>,
    /// The body has a length or is chunked, so that its end can be told from a lost connection.
    pub framed: bool,
    pub machine_local: bool,
    pub timing: Timing,
    pub body: Download,
    /// For a 101: the protocol, and the connection.
    pub upgrade: Option<(HeaderValue, OnUpgrade)>,
}

/// Connections are pooled by route, so that a guarded request cannot reuse an unguarded connection.
struct Pool {
    reusing: Client<Connector, upload::Body>,
    /// HTTP/1.1 only, which is what upgrades need.
    fresh: Client<Connector, upload::Body>,
}

impl Pool {
    fn new(routes: &Arc<Routes>, reach: Reach, by_parent: bool) -> Self {
        let client = |idle_connections| {
            Client::builder(TokioExecutor::new())
                .pool_timer(TokioTimer::new())
                .pool_idle_timeout(IDLE_CONNECTION_TIME)
                .pool_max_idle_per_host(idle_connections)
                .http1_title_case_headers(true)
                .http1_allow_obsolete_multiline_headers_in_responses(true)
                .http1_allow_spaces_after_header_name_in_responses(true)
                .http1_max_headers(MAX_RESPONSE_FIELDS)
                .http1_max_buf_size(READ_BUFFER)
                .timer(TokioTimer::new())
                .http2_initial_stream_window_size(STREAM_WINDOW)
                .http2_initial_connection_window_size(CONNECTION_WINDOW)
                .http2_max_header_list_size(MAX_HTTP2_HEAD)
                .http2_keep_alive_interval(PING_EVERY)
                .build(Connector {
                    routes: routes.clone(),
                    reach,
                    by_parent,
                    offers_h2: idle_connections > 0,
                })
        };
        Self { reusing: client(IDLE_CONNECTIONS_PER_HOST), fresh: client(0) }
    }
}

pub struct Origin {
    routes: Arc<Routes>,
    anywhere: Pool,
    beyond_this_machine: Pool,
    by_parent: Pool,
    tokens: token::Tokens,
    patience: Duration,
    stats: Arc<Stats>,
}

impl Origin {
    pub fn new(config: &Config, stats: Arc<Stats>) -> Self {
        let (parent, no_proxy) = (config.parent_proxy.clone(), config.no_proxy.clone());
        let tls = tls::Tls::new(config.upstream_roots.clone());
        let routes = Arc::new(Routes { resolver: Resolver::new(), parent, no_proxy, tls });
        Self {
            anywhere: Pool::new(&routes, Reach::Anywhere, false),
            beyond_this_machine: Pool::new(&routes, Reach::BeyondThisMachine, false),
            by_parent: Pool::new(&routes, Reach::Anywhere, true),
            routes,
            tokens: token::Tokens::default(),
            patience: config.origin_timeout,
            stats,
        }
    }

    pub async fn is_machine_local(&self, url: &Url) -> bool {
        self.is_machine_local_host(url.host()).await
    }

    pub async fn is_machine_local_host(&self, host: &str) -> bool {
        self.routes.resolver.is_machine_local(host.trim_matches(['[', ']'])).await
    }

    /// Sends a request. A safe one without a body is tried once more, on a new connection, if the first breaks.
    pub async fn send(&self, mut outgoing: Outgoing<'_>, body: Option<Incoming>) -> Result<Reply, Failure> {
        let parent = self.routes.parent_for(outgoing.url.host());
        // The parent does the connecting, so the name is all there is to judge by.
        let named_local = parent.is_some() && self.is_machine_local(outgoing.url).await;
        if named_local && outgoing.reach == Reach::BeyondThisMachine {
            return Err(unreachable(outgoing.url.authority(), None, &connector::not_for_another_machine()));
        }
        let pool = match (parent, outgoing.reach) {
            (Some(_), _) => &self.by_parent,
            (None, Reach::Anywhere) => &self.anywhere,
            (None, Reach::BeyondThisMachine) => &self.beyond_this_machine,
        };
        let plain_to_parent = parent.filter(|_| !outgoing.url.is_https());
        if let Some(authorization) = plain_to_parent.and_then(|parent| parent.authorization.clone()) {
            outgoing.headers.insert(header::PROXY_AUTHORIZATION, authorization);
        }
        // What cannot be repeated must not race the origin's closing of an idle connection.
        let repeatable = body.is_none() && outgoing.method.is_safe();
        let client = if repeatable && !outgoing.headers.contains_key(header::UPGRADE) {
            &pool.reusing
        } else {
            &pool.fresh
        };
        let reply = match self.attempt(client, &outgoing, body, parent).await {
            Err(failure) if repeatable && failure.fault == Fault::Broken => {
                self.attempt(&pool.fresh, &outgoing, None, parent).await
            }
            result => result,
        }?;
        Ok(Reply { machine_local: reply.machine_local || named_local, ..reply })
    }

    async fn attempt(
        &self,
        client: &Client<Connector, upload::Body>,
        outgoing: &Outgoing<'_>,
        body: Option<Incoming>,
        parent: Option<&ParentProxy>,
    ) -> Result<Reply, Failure> {
        let signals = Arc::new(upload::Signals::default());
        let request = build_request(outgoing, body, &signals);
        let authority = outgoing.url.authority();
        faults::origin().map_err(|error| unreachable(authority, parent, &error))?;
        let requested = clock::now();
        let mut response = client.request(request);
        let response = loop {
            tokio::select! {
                response = &mut response => break Some(response),
                () = signals.progress.notified() => {}
                () = tokio::time::sleep(self.patience) => break None,
            }
        };
        if let Some(Err(error)) = &response
            && error.is_connect()
        {
            return Err(unreachable(authority, parent, error));
        }
        self.stats.origin_requests.add(1);
        let response = response.ok_or_else(|| self.silent(authority))?;
        let response = response
            .map_err(|error| Failure::caused(Fault::Broken, format!("{authority} gave no answer"), &error))?;
        self.read_reply(response, outgoing, Timing { requested, received: clock::now(), wall: clock::wall() })
    }

    fn read_reply(
        &self,
        mut response: http::Response<Incoming>,
        outgoing: &Outgoing<'_>,
        timing: Timing,
    ) -> Result<Reply, Failure> {
        let protocol = response.headers().get(header::UPGRADE).cloned();
        let protocol = protocol.filter(|_| response.status() == StatusCode::SWITCHING_PROTOCOLS);
        let upgrade = protocol.map(|protocol| (protocol, hyper::upgrade::on(&mut response)));
        let (mut head, body) = response.into_parts();
        let is_http2 = head.version == Version::HTTP_2;
        let has_no_body = outgoing.method == Method::HEAD || matches!(head.status.as_u16(), 204 | 304);
        let length = if has_no_body { Some(0) } else { body.size_hint().exact() };
        let chunked = head.headers.contains_key(header::TRANSFER_ENCODING);
        if length != Some(0) && !is_plainly_framed(&head.headers) {
            let authority = outgoing.url.authority();
            return Err(Failure::new(
                Fault::Broken,
                format!("{authority} used a transfer coding other than chunked"),
            ));
        }
        // Only where no body follows does the field say something that `length` does not.
        if chunked || (outgoing.method != Method::HEAD && head.status != StatusCode::NOT_MODIFIED) {
            head.headers.remove(header::CONTENT_LENGTH);
        }
        strip_hop_by_hop(&mut head.headers);
        // Trailers are not passed on, so neither is their announcement.
        head.headers.remove(header::TRAILER);
        strip_marks(&mut head.headers);
        Ok(Reply {
            status: head.status,
            headers: head.headers,
            length,
            framed: is_http2 || chunked || length.is_some(),
            machine_local: head.extensions.get::<MachineLocal>().is_none_or(|mark| mark.0),
            timing,
            body: Download::new(body, is_http2, self.patience, self.stats.clone()),
            upgrade,
        })
    }

    fn silent(&self, who: &str) -> Failure {
        Failure::new(
            Fault::TimedOut,
            format!("{who} did not answer within {}", humantime::format_duration(self.patience)),
        )
    }
}

/// Whether a message has no transfer coding but `chunked`, the one that hyper undoes.
pub fn is_plainly_framed(headers: &HeaderMap) -> bool {
    let mut codings = headers.get_all(header::TRANSFER_ENCODING).iter();
    codings.next().is_none_or(|coding| coding.as_bytes().trim_ascii().eq_ignore_ascii_case(b"chunked"))
        && codings.next().is_none()
}

fn build_request(
    outgoing: &Outgoing<'_>,
    body: Option<Incoming>,
    signals: &Arc<upload::Signals>,
) -> http::Request<upload::Body> {
    let mut headers = outgoing.headers.clone();
    let body = match body {
        Some(body) => {
            match body.size_hint().exact() {
                Some(length) => headers.insert(header::CONTENT_LENGTH, length.into()),
                None => headers.insert(header::TRANSFER_ENCODING, HeaderValue::from_static("chunked")),
            };
            upload::streamed(body, headers.contains_key(header::EXPECT), signals.clone())
        }
        None => upload::empty(),
    };
    let mut request = http::Request::new(body);
    *request.method_mut() = outgoing.method.clone();
    *request.uri_mut() = outgoing.url.to_uri();
    *request.headers_mut() = headers;
    let (signals, interims) = (signals.clone(), outgoing.interims.cloned());
    hyper::ext::on_informational(&mut request, move |interim| {
        signals.progress.notify_one();
        if interim.status() == StatusCode::CONTINUE {
            signals.go_on.notify_one();
        } else if let Some(interims) = &interims {
            let mut headers = interim.headers().clone();
            strip_hop_by_hop(&mut headers);
            let _ = interims.try_send(Interim { status: interim.status(), headers });
        }
    });
    request
}

fn unreachable(
    target: &str,
    parent: Option<&ParentProxy>,
    error: &(dyn std::error::Error + 'static),
) -> Failure {
    if let Some(untrusted) = error.source().and_then(|cause| cause.downcast_ref::<tls::Untrusted>()) {
        return Failure::new(
            Fault::Untrusted,
            format!("the certificate of {target} is not trusted: {untrusted}"),
        );
    }
    let whom = parent
        .map_or(target.to_owned(), |parent| format!("the parent proxy {}:{}", parent.host, parent.port));
    Failure::caused(Fault::Unreachable, format!("cannot connect to {whom}"), error)
}

//! CONNECT: a tunnel, or for an intercepted host, TLS that ends at this node.

use std::{sync::Arc, time::Duration};

use bytes::Bytes;
use futures::{FutureExt, future::BoxFuture};
use http::{HeaderMap, HeaderValue, StatusCode, header};
use hyper::upgrade::OnUpgrade;
use hyper_util::rt::TokioIo;
use tokio::io::{AsyncBufReadExt, BufReader};
use tokio_rustls::TlsAcceptor;

use super::{Client, Opened, Proxy, error_page, request::Received};
use crate::{
    fetch::{Body, Forward, Outcome, Served, Source},
    origin::Reach,
    semantics::Url,
};

/// The first byte of a TLS handshake.
const HANDSHAKE: u8 = 0x16;
/// A client that says nothing for this long speaks a protocol in which the server begins.
const FIRST_WORD: Duration = Duration::from_secs(3);

struct Destination {
    host: String,
    port: u16,
    reach: Reach,
    via: Vec<HeaderValue>,
}

impl Proxy {
    /// An intercepted CONNECT is not counted as a request: those inside it are.
    pub(super) async fn connect(self: &Arc<Self>, mut request: Received, client: &Arc<Client>) -> Served {
        let client_side = hyper::upgrade::on(&mut request);
        let (head, _) = request.into_parts();
        let (Some(host), Some(port), None) = (head.uri.host(), head.uri.port_u16(), head.uri.scheme()) else {
            let reason = "CONNECT needs a target of the form HOST:PORT";
            return self.counted(error_page::refusal(StatusCode::BAD_REQUEST, reason));
        };
        if let Some(refusal) = self.refuse_host(client, host).await.or_else(|| self.refuse_port(client, port))
        {
            return self.counted(refusal);
        }
        let reach = if client.is_local() { Reach::Anywhere } else { Reach::BeyondThisMachine };
        let via = self.forwarded(head.headers, head.version).get_all(header::VIA).iter().cloned().collect();
        let to = Destination { host: host.to_ascii_lowercase(), port, reach, via };
        let outcome = Outcome { source: Source::Origin, ..Outcome::failed(Forward::Method) };
        let agreed = |outcome| Served {
            status: StatusCode::OK,
            headers: HeaderMap::new(),
            body: Body::Whole(Bytes::new()),
            outcome,
        };
        if let Some(opened) = self.to_open(&to) {
            self.clients.spawn(self.clone().intercept(client_side, to, client.inside(opened)));
            return agreed(Outcome { source: Source::Local, ..outcome.because("intercepted") });
        }
        self.counted(match self.cache.origin.tunnel(&to.host, port, to.reach, to.via).await {
            Ok(origin_side) => {
                self.tunnel(origin_side, client, format!("{}:{port}", to.host)).spawn(client_side);
                agreed(outcome)
            }
            Err(failure) => error_page::failure(&failure, Outcome::failed(Forward::Method)),
        })
    }

    fn to_open(&self, to: &Destination) -> Option<Opened> {
        let origin = Url::parse(&format!("https://{}:{}/", to.host, to.port)).ok()?;
        let pattern = self.authority.as_ref()?.hosts.iter().find(|pattern| pattern.covers(origin.host()))?;
        let tally = self.cache.stats.route(&pattern.to_string());
        (!self.cache.mirrors.bypasses(origin.host())).then_some(Opened { origin, tally })
    }

    /// Boxed, since the requests inside come back to `connect`.
    fn intercept(
        self: Arc<Self>,
        client_side: OnUpgrade,
        to: Destination,
        client: Arc<Client>,
    ) -> BoxFuture<'static, ()> {
        let host = to.host.clone();
        async move {
            let mut stream = BufReader::with_capacity(1, TokioIo::new(client_side.await?));
            let first = tokio::time::timeout(FIRST_WORD, stream.fill_buf()).await;
            match first.ok().transpose()? {
                Some([]) => {}
                Some([HANDSHAKE]) => {
                    let Some(authority) = &self.authority else { return Ok(()) };
                    let config =
                        authority.server_config(to.host.trim_matches(['[', ']']).trim_end_matches('.'))?;
                    let handshake = TlsAcceptor::from(config).accept(stream);
                    let stream = tokio::time::timeout(self.config.idle_timeout, handshake).await??;
                    self.serve_requests(stream, client).await;
                }
                _ => {
                    self.cache.stats.bypassed.add(1);
                    let origin_side = self.cache.origin.tunnel(&to.host, to.port, to.reach, to.via).await?;
                    tokio::spawn(
                        self.tunnel(origin_side, &client, format!("{}:{}", to.host, to.port)).run(stream),
                    );
                }
            }
            anyhow::Ok(())
        }
        .map(move |result| {
            drop(result.inspect_err(|error| tracing::debug!(?host, "interception failed: {error}")))
        })
        .boxed()
    }
}

//! An origin server on loopback.

use std::convert::Infallible;
use std::net::{Ipv4Addr, SocketAddr};
use std::ops::Range;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{self, Poll};
use std::time::Duration;

use anyhow::{Context, Result};
use bytes::Bytes;
use http::{HeaderMap, Request, Response, StatusCode};
use http_body_util::{Either, Full};
use hyper::body::{Frame, Incoming, SizeHint};
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::TokioIo;
use tokio::net::{TcpListener, TcpStream};
use tokio::task::JoinSet;
use tokio_util::task::AbortOnDropHandle;

const MOST_CONNECTIONS: usize = 4096;
const CHUNK: usize = 64 << 10;

pub(crate) type Body = Either<Full<Bytes>, Filler>;

/// What an origin serves.
pub(crate) trait Site: Send + Sync + 'static {
    /// None for a path that it does not have.
    fn respond(&self, path: &str, headers: &HeaderMap) -> Option<http::Result<Response<Body>>>;
}

/// Serves until it is dropped.
pub(crate) struct Origin {
    pub address: SocketAddr,
    _server: AbortOnDropHandle<()>,
}

impl Origin {
    pub async fn start(site: Arc<dyn Site>) -> Result<Self> {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0))
            .await
            .context("the testbed's origin cannot listen on 127.0.0.1; is the loopback interface up?")?;
        let address = listener.local_addr()?;
        Ok(Self { address, _server: AbortOnDropHandle::new(tokio::spawn(accept(listener, site))) })
    }
}

async fn accept(listener: TcpListener, site: Arc<dyn Site>) {
    let mut connections = JoinSet::new();
    loop {
        tokio::select! {
            Some(_) = connections.join_next() => {}
            accepted = listener.accept(), if connections.len() < MOST_CONNECTIONS => match accepted {
                Ok((stream, _)) => drop(connections.spawn(converse(stream, site.clone()))),
                // Out of descriptors, most likely: give some the time to close.
                Err(_) => tokio::time::sleep(Duration::from_millis(50)).await,
            },
        }
    }
}

async fn converse(stream: TcpStream, site: Arc<dyn Site>) {
    let _ = stream.set_nodelay(true);
    let service = service_fn(|request: Request<Incoming>| {
        let response = match site.respond(request.uri().path(), request.headers()) {
            Some(Ok(response)) => response,
            Some(Err(_)) => empty(StatusCode::INTERNAL_SERVER_ERROR),
            None => empty(StatusCode::NOT_FOUND),
        };
        std::future::ready(Ok::<_, Infallible>(response))
    });
    // No `Date`: it counts whole seconds, so a response would look up to a second old on arrival, and
    // short lifetimes would be cut short. A connection that breaks is a node that was killed.
    let _ =
        http1::Builder::new().auto_date_header(false).serve_connection(TokioIo::new(stream), service).await;
}

fn empty(status: StatusCode) -> Response<Body> {
    let mut response = Response::new(whole(Bytes::new()));
    *response.status_mut() = status;
    response
}

pub(crate) fn whole(bytes: impl Into<Bytes>) -> Body {
    Either::Left(Full::new(bytes.into()))
}

/// Bytes that look random and depend on nothing but a name, so that a client can check them.
pub(crate) struct Filler {
    source: blake3::OutputReader,
    remaining: u64,
}

impl Filler {
    pub fn new(name: &str, range: Range<u64>) -> Self {
        let mut source = blake3::Hasher::new().update(name.as_bytes()).finalize_xof();
        source.set_position(range.start);
        Self { source, remaining: range.end.saturating_sub(range.start) }
    }

    /// Fewer at the end.
    pub fn next_bytes(&mut self, count: usize) -> Vec<u8> {
        let mut bytes = vec![0; self.remaining.min(count as u64) as usize];
        self.source.fill(&mut bytes);
        self.remaining -= bytes.len() as u64;
        bytes
    }

    pub fn into_body(self) -> Body {
        Either::Right(self)
    }
}

impl hyper::body::Body for Filler {
    type Data = Bytes;
    type Error = Infallible;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        _: &mut task::Context,
    ) -> Poll<Option<Result<Frame<Bytes>, Infallible>>> {
        Poll::Ready((self.remaining > 0).then(|| Ok(Frame::data(self.next_bytes(CHUNK).into()))))
    }

    fn is_end_stream(&self) -> bool {
        self.remaining == 0
    }

    fn size_hint(&self) -> SizeHint {
        SizeHint::with_exact(self.remaining)
    }
}

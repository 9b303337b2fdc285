//! Opens connections to origins, or to the parent proxy.

use std::{
    future::Future,
    io,
    net::SocketAddr,
    pin::Pin,
    sync::Arc,
    task::{Context, Poll},
    time::Duration,
};

use http::Uri;
use hyper::rt::{Read, ReadBufCursor, Write};
use hyper_util::{
    client::legacy::connect::{Connected, Connection, HttpConnector, dns::Name},
    rt::TokioIo,
};
use tokio::net::TcpStream;
use tower_service::Service;

use super::{
    Duplex,
    resolver::{Resolver, is_machine_local},
    tls::Tls,
};
use crate::{
    config::{NoProxy, ParentProxy},
    semantics::Terms,
};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(15);
/// How long one address family is tried before the other joins in.
const FALLBACK_DELAY: Duration = Duration::from_millis(250);

pub type BoxError = Box<dyn std::error::Error + Send + Sync>;
type Pending<T, E> = Pin<Box<dyn Future<Output = Result<T, E>> + Send>>;

/// Which addresses a request may go to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reach {
    Anywhere,
    /// For a peer on another machine: nothing loopback or link-local.
    BeyondThisMachine,
}

impl Reach {
    pub fn under(terms: &Terms) -> Self {
        if terms.beyond_this_machine { Reach::BeyondThisMachine } else { Reach::Anywhere }
    }
}

/// In a response's extensions: whether it came from a machine-local address.
#[derive(Clone, Copy)]
pub struct MachineLocal(pub bool);

pub struct Routes {
    pub resolver: Resolver,
    pub parent: Option<ParentProxy>,
    pub no_proxy: NoProxy,
    pub tls: Tls,
}

impl Routes {
    /// The parent proxy, if requests for this host go through it.
    pub fn parent_for(&self, host: &str) -> Option<&ParentProxy> {
        self.parent.as_ref().filter(|_| !self.no_proxy.covers(host))
    }
}

pub fn not_for_another_machine() -> io::Error {
    io::Error::other("a loopback or link-local address is not fetched for another machine")
}

/// Resolves names for hyper, so that the addresses judged are the ones connected to.
#[derive(Clone)]
struct Guarded(Arc<Routes>, Reach);

impl Guarded {
    async fn addresses(&self, host: &str) -> io::Result<Vec<SocketAddr>> {
        let addresses = self.0.resolver.resolve(host).await?;
        if self.1 == Reach::BeyondThisMachine
            && addresses.iter().any(|address| is_machine_local(address.ip()))
        {
            return Err(not_for_another_machine());
        }
        Ok(addresses)
    }
}

impl Service<Name> for Guarded {
    type Response = std::vec::IntoIter<SocketAddr>;
    type Error = io::Error;
    type Future = Pending<Self::Response, io::Error>;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, name: Name) -> Self::Future {
        let guarded = self.clone();
        Box::pin(async move { Ok(guarded.addresses(name.as_str()).await?.into_iter()) })
    }
}

#[derive(Clone)]
pub struct Connector {
    pub routes: Arc<Routes>,
    pub reach: Reach,
    /// Every connection goes to the parent proxy.
    pub by_parent: bool,
    pub offers_h2: bool,
}

impl Connector {
    pub async fn connect(&self, host: &str, port: u16) -> Result<TcpStream, BoxError> {
        crate::faults::origin()?;
        let (host, port, reach) = match self.routes.parent.as_ref().filter(|_| self.by_parent) {
            Some(parent) => (parent.host.as_str(), parent.port, Reach::Anywhere),
            None => (host, port, self.reach),
        };
        let host = host.trim_matches(['[', ']']);
        let guarded = Guarded(self.routes.clone(), reach);
        let authority = match host.parse() {
            // hyper does not bring literal addresses to the resolver.
            Ok(address) => {
                guarded.addresses(host).await.map(|_| SocketAddr::new(address, port).to_string())?
            }
            Err(_) => format!("{host}:{port}"),
        };
        let mut connector = HttpConnector::new_with_resolver(guarded);
        connector.set_nodelay(true);
        connector.set_happy_eyeballs_timeout(Some(FALLBACK_DELAY));
        connector.set_connect_timeout(Some(CONNECT_TIMEOUT));
        connector.set_keepalive(Some(Duration::from_secs(60)));
        Ok(connector.call(format!("http://{authority}").parse()?).await?.into_inner())
    }

    async fn open(self, uri: Uri) -> Result<Upstream, BoxError> {
        let (host, is_https) = (uri.host().unwrap_or_default(), uri.scheme_str() == Some("https"));
        let port = uri.port_u16().unwrap_or(if is_https { 443 } else { 80 });
        let stream = self.connect(host, port).await?;
        let machine_local = !self.by_parent && is_machine_local(stream.peer_addr()?.ip());
        if !is_https {
            let io = TokioIo::new(Box::new(stream) as _);
            return Ok(Upstream { io, by_parent: self.by_parent, is_h2: false, machine_local });
        }
        let handshakes = async {
            let stream = match self.routes.parent.as_ref().filter(|_| self.by_parent) {
                Some(parent) => {
                    super::tunnel::through(parent, stream, &format!("{host}:{port}"), vec![]).await?
                }
                None => Box::new(stream),
            };
            self.routes.tls.connect(host, stream, self.offers_h2).await
        };
        let stream = tokio::time::timeout(HANDSHAKE_TIMEOUT, handshakes).await;
        let stream = stream.map_err(|_| "the TLS handshake timed out")??;
        let is_h2 = stream.get_ref().1.alpn_protocol() == Some(b"h2");
        Ok(Upstream { io: TokioIo::new(Box::new(stream)), by_parent: false, is_h2, machine_local })
    }
}

impl Service<Uri> for Connector {
    type Response = Upstream;
    type Error = BoxError;
    type Future = Pending<Upstream, BoxError>;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), BoxError>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, uri: Uri) -> Self::Future {
        Box::pin(self.clone().open(uri))
    }
}

pub struct Upstream {
    io: TokioIo<Box<dyn Duplex>>,
    by_parent: bool,
    is_h2: bool,
    machine_local: bool,
}

impl Connection for Upstream {
    fn connected(&self) -> Connected {
        let connected = Connected::new().proxy(self.by_parent).extra(MachineLocal(self.machine_local));
        if self.is_h2 { connected.negotiated_h2() } else { connected }
    }
}

impl Read for Upstream {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buf: ReadBufCursor<'_>,
    ) -> Poll<io::Result<()>> {
        match Pin::new(&mut self.io).poll_read(cx, buf) {
            // Many servers close without ending TLS first. HTTP's framing shows whether anything is missing.
            Poll::Ready(Err(error)) if error.kind() == io::ErrorKind::UnexpectedEof => Poll::Ready(Ok(())),
            read => read,
        }
    }
}

impl Write for Upstream {
    fn poll_write(mut self: Pin<&mut Self>, cx: &mut Context<'_>, buf: &[u8]) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.io).poll_write(cx, buf)
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.io).poll_flush(cx)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.io).poll_shutdown(cx)
    }
}

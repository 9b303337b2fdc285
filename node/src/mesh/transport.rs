//! The layers of a connection: TCP, the liveness tap, a read buffer, admission, batching, yamux.

use std::{
    collections::HashMap,
    io,
    net::SocketAddr,
    pin::Pin,
    sync::{Arc, OnceLock, Weak},
    task::{Context, Poll, ready},
    time::Duration,
};

use anyhow::anyhow;
use futures::{AsyncRead, AsyncWrite, io::BufReader};
use libp2p::{
    Multiaddr, PeerId, Transport, TransportError,
    core::{
        ConnectedPoint,
        muxing::StreamMuxerBox,
        transport::{
            Boxed,
            timeout::{TransportTimeout, TransportTimeoutError},
        },
        upgrade::{InboundConnectionUpgrade, OutboundConnectionUpgrade},
    },
    swarm::DialError,
    tcp, yamux,
};
use parking_lot::Mutex;
use socket2::{Domain, Socket, Type};
use tokio::time::{Sleep, sleep};

use super::{
    Obstacle, address,
    admission::{Admission, Refusal},
    batching::Batching,
    liveness::Liveness,
    nearby::Nearby,
};
use crate::faults;

const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(5);
/// For each direction. rustls would read 4 KiB at a time, and make a record of every small write.
const BUFFER: usize = 64 * 1024;
/// One stream more closes the connection, so this is well above all the limits of a link together.
const YAMUX_STREAMS: usize = 3072;

/// Carries each admitted connection's liveness past the swarm, which passes on only its addresses.
#[derive(Clone, Default)]
pub struct Admitted(Arc<Mutex<Unclaimed>>);

type Unclaimed = HashMap<(PeerId, Multiaddr), Weak<Liveness>>;

impl Admitted {
    fn insert(&self, peer: PeerId, remote: &Multiaddr, liveness: &Arc<Liveness>) {
        let mut admitted = self.0.lock();
        admitted.retain(|_, unclaimed| unclaimed.strong_count() > 0);
        admitted.insert((peer, remote.clone()), Arc::downgrade(liveness));
    }

    pub fn claim(&self, peer: PeerId, remote: &Multiaddr) -> Option<Arc<Liveness>> {
        self.0.lock().remove(&(peer, remote.clone()))?.upgrade()
    }
}

pub fn build(
    admission: Arc<Admission>,
    nearby: Arc<Nearby>,
    admitted: Admitted,
) -> Boxed<(PeerId, StreamMuxerBox)> {
    let upgraded = tcp::tokio::Transport::default()
        .and_then(move |socket, endpoint| upgrade(socket, endpoint, admission, nearby, admitted))
        .map_err(|error| error.either(Refusal::Io, |refusal| refusal));
    TransportTimeout::new(upgraded, HANDSHAKE_TIMEOUT)
        .map_err(|error| match error {
            TransportTimeoutError::Other(refusal) => refusal,
            _ => Refusal::TimedOut,
        })
        .boxed()
}

async fn upgrade(
    socket: tcp::tokio::TcpStream,
    endpoint: ConnectedPoint,
    admission: Arc<Admission>,
    nearby: Arc<Nearby>,
    admitted: Admitted,
) -> Result<(PeerId, StreamMuxerBox), Refusal> {
    let liveness = Arc::new(Liveness::default());
    admission.close_on_change(&liveness);
    let admitted_peer = Arc::new(OnceLock::new());
    let socket = Tapped { socket, liveness: liveness.clone(), peer: admitted_peer.clone(), stall: None };
    let socket = BufReader::with_capacity(BUFFER, socket);
    let (peer, stream) = if endpoint.is_dialer() {
        admission.connect(socket).await?
    } else {
        admission.accept(socket).await.inspect_err(|refusal| {
            if let Some(caller) = address::from_multiaddr(endpoint.get_remote_address()) {
                nearby.turn_away(caller.ip(), Obstacle::of(refusal));
            }
        })?
    };
    admitted_peer.get_or_init(|| peer);
    let stream = Batching::new(BUFFER, stream);
    let mut yamux = yamux::Config::default();
    yamux.set_max_num_streams(YAMUX_STREAMS);
    let muxer = if endpoint.is_dialer() {
        yamux.upgrade_outbound(stream, "")
    } else {
        yamux.upgrade_inbound(stream, "")
    };
    admitted.insert(peer, endpoint.get_remote_address(), &liveness);
    Ok((peer, StreamMuxerBox::new(muxer.await?)))
}

pub fn refusal(error: &DialError) -> Option<&Refusal> {
    let DialError::Transport(errors) = error else { return None };
    errors.iter().find_map(|(_, error)| match error {
        TransportError::Other(error) => error.get_ref()?.downcast_ref(),
        TransportError::MultiaddrNotSupported(_) => None,
    })
}

/// Binds without `SO_REUSEPORT`, with which libp2p would share a port with another node and say
/// nothing. The socket holds the port until libp2p listens on it.
pub fn reserve_port(listen: SocketAddr) -> anyhow::Result<(Socket, SocketAddr)> {
    let reserve = || {
        let socket = Socket::new(Domain::for_address(listen), Type::STREAM, None)?;
        socket.set_reuse_address(true)?;
        if listen.is_ipv6() {
            socket.set_only_v6(true)?;
        }
        socket.bind(&listen.into())?;
        let bound = socket.local_addr()?.as_socket().ok_or(io::ErrorKind::AddrNotAvailable)?;
        Ok((socket, bound))
    };
    reserve().map_err(|error| cannot_listen(listen, &error))
}

pub fn cannot_listen(listen: SocketAddr, error: &io::Error) -> anyhow::Error {
    match error.kind() {
        io::ErrorKind::AddrInUse => anyhow!(
            "the peer port {listen} is in use; stop the node or program that holds it, \
             or choose another with --peer-listen"
        ),
        _ => {
            anyhow!("cannot listen for peers on {listen}: {error}; choose another address with --peer-listen")
        }
    }
}

/// A socket that reports every read as a sign of life, and fails once its liveness is closed. A
/// polite close would wait for a peer that may be gone.
struct Tapped {
    socket: tcp::tokio::TcpStream,
    liveness: Arc<Liveness>,
    peer: Arc<OnceLock<PeerId>>,
    stall: Option<Pin<Box<Sleep>>>,
}

impl Tapped {
    /// Pending while an injected fault cuts the connection off.
    fn poll_open(&mut self, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.liveness.check_open(cx)?;
        while faults::is_cut_off(self.peer.get()) {
            ready!(self.stall.get_or_insert_with(|| Box::pin(sleep(faults::RECHECK))).as_mut().poll(cx));
            self.stall = None;
        }
        Poll::Ready(Ok(()))
    }
}

impl AsyncRead for Tapped {
    fn poll_read(mut self: Pin<&mut Self>, cx: &mut Context<'_>, into: &mut [u8]) -> Poll<io::Result<usize>> {
        ready!(self.poll_open(cx))?;
        let read = ready!(Pin::new(&mut self.socket).poll_read(cx, into))?;
        if read > 0 {
            self.liveness.heard();
        }
        Poll::Ready(Ok(read))
    }
}

impl AsyncWrite for Tapped {
    fn poll_write(mut self: Pin<&mut Self>, cx: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        ready!(self.poll_open(cx))?;
        Pin::new(&mut self.socket).poll_write(cx, bytes)
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        pieces: &[io::IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        ready!(self.poll_open(cx))?;
        Pin::new(&mut self.socket).poll_write_vectored(cx, pieces)
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.socket).poll_flush(cx)
    }

    fn poll_close(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.socket).poll_close(cx)
    }
}

impl Drop for Tapped {
    fn drop(&mut self) {
        self.liveness.close();
    }
}

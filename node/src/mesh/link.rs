//! One connection to a member. There may be two after simultaneous dials; both are kept, since
//! closing either could break an exchange.

use std::{net::SocketAddr, sync::Arc, time::Duration};

use libp2p::{PeerId, Stream, StreamProtocol, swarm::ConnectionId};
use parking_lot::Mutex;
use tokio::{
    sync::{Notify, Semaphore, mpsc, oneshot},
    time::{sleep, timeout},
};

use super::{PeerError, liveness::Liveness, pool::Pool};

pub const MAX_OUTBOUND: usize = 256;
/// Well above `MAX_OUTBOUND`: a handler may still hold a stream that the asker has given up.
pub const MAX_INBOUND: usize = 1024;
const MAX_CONTROL: usize = 8;

/// The versions of a protocol, newest first: the first that both sides speak is used.
pub type Versions = &'static [StreamProtocol];
pub const PEER_PROTOCOL: Versions = &[StreamProtocol::new("/lanstash/peer/1")];
pub const MESH_PROTOCOL: Versions = &[StreamProtocol::new("/lanstash/mesh/1")];

pub type StreamReply = oneshot::Sender<Result<Stream, PeerError>>;
pub type StreamRequests = mpsc::Receiver<(Versions, StreamReply)>;

pub struct Link {
    pub connection: ConnectionId,
    pub peer: PeerId,
    /// The far end of the socket, which is the peer port only if we dialled.
    pub remote: SocketAddr,
    pub dialled: bool,
    pub liveness: Arc<Liveness>,
    /// A member to name as doubted in the next ping.
    pub rumour: Mutex<Option<PeerId>>,
    pub ping_answered: Notify,
    pub pool: Pool,
    pub outbound_slots: Arc<Semaphore>,
    pub inbound_slots: Arc<Semaphore>,
    /// Apart from the others, so that no load of exchanges keeps a ping from being answered.
    pub control_slots: Semaphore,
    requests: mpsc::Sender<(Versions, StreamReply)>,
}

impl Link {
    pub fn new(
        connection: ConnectionId,
        peer: PeerId,
        remote: SocketAddr,
        dialled: bool,
        liveness: Arc<Liveness>,
    ) -> (Arc<Link>, StreamRequests) {
        let (requests, requested) = mpsc::channel(MAX_OUTBOUND);
        let link = Link {
            connection,
            peer,
            remote,
            dialled,
            liveness,
            rumour: Mutex::default(),
            ping_answered: Notify::new(),
            pool: Pool::default(),
            outbound_slots: Arc::new(Semaphore::new(MAX_OUTBOUND)),
            inbound_slots: Arc::new(Semaphore::new(MAX_INBOUND)),
            control_slots: Semaphore::new(MAX_CONTROL),
            requests,
        };
        (Arc::new(link), requested)
    }

    pub fn same_machine(&self) -> bool {
        self.remote.ip().is_loopback()
    }

    pub fn is_alive(&self) -> bool {
        self.liveness.check().is_ok()
    }

    /// Returns once a ping has taken longer than `limit`, which means that all answers wait behind a backlog.
    pub async fn clogged(&self, limit: Duration) {
        loop {
            sleep(limit).await;
            let answered = self.ping_answered.notified();
            self.liveness.ping();
            if timeout(limit, answered).await.is_err() {
                return;
            }
        }
    }

    pub async fn new_stream(&self, versions: Versions) -> Result<Stream, PeerError> {
        let (reply, stream) = oneshot::channel();
        self.requests.send((versions, reply)).await.map_err(|_| PeerError::Down)?;
        stream.await.map_err(|_| PeerError::Down)?
    }
}

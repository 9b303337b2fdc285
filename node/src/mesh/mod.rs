//! The cluster: who is admitted, who is alive, and conversations with them.
//!
//! `transport` and `admission` turn a socket into a connection to a member. Each connection is a
//! `link`, which carries `exchange`s and has its own `liveness`. `greeting` fills the `roster`, and
//! the `driver` keeps the mesh complete, dialling what `seeds`, `kademlia` and mDNS find.

mod address;
mod admission;
mod batching;
mod dialer;
mod driver;
mod error;
mod exchange;
mod frame;
mod greeting;
mod identity;
mod kademlia;
mod link;
mod liveness;
mod local;
mod nearby;
mod pool;
mod roster;
mod seeds;
mod streams;
mod tasks;
#[cfg(test)]
mod tests;
mod tls;
mod transport;

use std::{net::SocketAddr, sync::Arc, time::Duration};

use futures::future::join_all;
pub use libp2p::PeerId;
use tokio::{
    sync::{mpsc, watch},
    time::timeout,
};
use tokio_util::sync::{CancellationToken, DropGuard};

use self::{driver::Driver, local::Local};
pub use self::{
    error::PeerError,
    exchange::Exchange,
    identity::Identity,
    nearby::Obstacle,
    roster::{Member, Profile},
};

const JOIN_WAIT: Duration = Duration::from_secs(1);
const INBOX: usize = 256;

pub struct MeshConfig {
    pub identity: Identity,
    pub cluster_key: [u8; 32],
    /// The port may be 0.
    pub listen: SocketAddr,
    /// `HOST:PORT` of members, tried for as long as the node runs.
    pub seeds: Vec<String>,
    /// Where members were when the node last ran.
    pub remembered: Vec<SocketAddr>,
    /// Ignored when `listen` is a loopback address.
    pub mdns: bool,
    pub profile: Profile,
    /// How long a peer that is being waited for may stay silent.
    pub peer_timeout: Duration,
}

/// This node's place in the cluster. Dropping the last clone stops it.
#[derive(Clone)]
pub struct Mesh {
    local: Arc<Local>,
    joined: CancellationToken,
    _stop: Arc<DropGuard>,
}

impl Mesh {
    /// Listens and starts to join. The receiver yields the conversations that peers open, and
    /// ends after `shutdown`.
    pub async fn start(config: MeshConfig) -> anyhow::Result<(Mesh, mpsc::Receiver<Exchange>)> {
        let (inbox, exchanges) = mpsc::channel(INBOX);
        let driver = Driver::listen(config, inbox)?;
        let local = driver.local();
        let joined = CancellationToken::new();
        local.tasks.spawn(driver.run(joined.clone()));
        let stop = Arc::new(local.tasks.stop_on_drop());
        Ok((Mesh { local, joined, _stop: stop }, exchanges))
    }

    pub fn id(&self) -> PeerId {
        self.local.id
    }

    /// The peer port, as bound.
    pub fn address(&self) -> SocketAddr {
        self.local.address
    }

    /// The other nodes, ordered by id. Lost ones stay listed for a while, as not alive.
    pub fn members(&self) -> watch::Receiver<Arc<Vec<Member>>> {
        self.local.roster.subscribe()
    }

    /// Waits, a second at most, until every address known at the start and every member named
    /// there has been tried once, and those that answered list this node.
    pub async fn joined(&self) {
        let _ = timeout(JOIN_WAIT, self.joined.cancelled()).await;
    }

    /// Tells the members that this node is leaving, and waits up to the peer timeout for them.
    pub async fn announce_leaving(&self) {
        self.local.start_leaving();
        let links = self.local.roster.links();
        let told = links.iter().map(|link| link.liveness.wait(greeting::greet(&self.local, link, false)));
        let _ = timeout(self.local.peer_timeout, join_all(told)).await;
    }

    /// Drops every member, and looks for those who have this key.
    pub fn change_key(&self, cluster_key: &[u8; 32]) {
        self.local.admission.change_key(cluster_key);
        self.local.rekeyed.notify_one();
    }

    /// Closes the port and every connection, without waiting for unsent frames.
    pub async fn shutdown(&self) {
        self.local.tasks.stop().await;
    }

    /// Begins a conversation. The peer learns of it with the first frame.
    pub async fn open(&self, peer: PeerId) -> Result<Exchange, PeerError> {
        let link = self.local.roster.link_to(peer).ok_or(PeerError::Down)?;
        Exchange::open(link, self.local.peer_timeout).await
    }
}

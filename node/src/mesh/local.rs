//! This node, as every task of the mesh sees it.

use std::{
    net::SocketAddr,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
    time::{Duration, Instant},
};

use lanstash_proto::mesh::Greeting;
use libp2p::PeerId;
use parking_lot::Mutex;
use tokio::sync::{Notify, mpsc};

use super::{
    Exchange, MeshConfig, Profile, admission::Admission, nearby::Nearby, roster::Roster, tasks::Tasks,
};

/// In peer timeouts. A rumour costs a ping from every member, so a busy cluster must not be full of them.
const BETWEEN_RUMOURS: u32 = 2;

pub struct Local {
    pub id: PeerId,
    pub address: SocketAddr,
    pub peer_timeout: Duration,
    pub admission: Arc<Admission>,
    pub rekeyed: Notify,
    pub nearby: Arc<Nearby>,
    pub roster: Roster,
    pub tasks: Tasks,
    /// Weak, so that the receiver ends when the driver does.
    pub inbox: mpsc::WeakSender<Exchange>,
    profile: Profile,
    leaving: AtomicBool,
    last_rumour: Mutex<Option<Instant>>,
}

impl Local {
    pub fn new(
        config: &MeshConfig,
        address: SocketAddr,
        inbox: mpsc::WeakSender<Exchange>,
    ) -> anyhow::Result<Local> {
        Ok(Local {
            admission: Admission::new(&config.identity, &config.cluster_key)?.into(),
            rekeyed: Notify::new(),
            nearby: Arc::default(),
            id: config.identity.id(),
            address,
            peer_timeout: config.peer_timeout,
            roster: Roster::default(),
            tasks: Tasks::on_this_runtime(),
            inbox,
            profile: config.profile.clone(),
            leaving: AtomicBool::new(false),
            last_rumour: Mutex::default(),
        })
    }

    pub fn start_leaving(&self) {
        self.leaving.store(true, Ordering::SeqCst);
    }

    /// Has the others check the peer now, or each would find it frozen at the cost of another request.
    pub fn spread_doubt(&self, doubted: PeerId) {
        {
            let mut last = self.last_rumour.lock();
            if last.is_some_and(|last| last.elapsed() < self.peer_timeout.saturating_mul(BETWEEN_RUMOURS)) {
                return;
            }
            *last = Some(Instant::now());
        }
        for link in self.roster.links().iter().filter(|link| link.peer != doubted && link.is_alive()) {
            *link.rumour.lock() = Some(doubted);
            link.liveness.ping();
        }
    }

    pub fn hear_doubt(&self, doubted: PeerId) {
        *self.last_rumour.lock() = Some(Instant::now());
        if let Some(link) = self.roster.link_to(doubted).filter(|link| link.is_alive()) {
            link.liveness.share_doubt();
        }
    }

    pub fn greeting(&self) -> Greeting {
        let Profile { disk_bytes, placement, replication, winners } = self.profile.clone();
        let leaving = self.leaving.load(Ordering::SeqCst);
        Greeting { listen: self.address.to_string(), leaving, disk_bytes, placement, replication, winners }
    }
}

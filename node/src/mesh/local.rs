//! This node, as every task of the mesh sees it.

use std::{
    net::SocketAddr,
    sync::atomic::{AtomicBool, Ordering},
    time::Duration,
};

use lanstash_proto::mesh::Greeting;
use libp2p::PeerId;
use tokio::sync::mpsc;

use super::{Exchange, MeshConfig, Profile, roster::Roster, tasks::Tasks};

pub struct Local {
    pub id: PeerId,
    pub address: SocketAddr,
    pub peer_timeout: Duration,
    pub roster: Roster,
    pub tasks: Tasks,
    /// Weak, so that the receiver ends when the driver does.
    pub inbox: mpsc::WeakSender<Exchange>,
    profile: Profile,
    leaving: AtomicBool,
}

impl Local {
    pub fn new(config: &MeshConfig, address: SocketAddr, inbox: mpsc::WeakSender<Exchange>) -> Local {
        Local {
            id: config.identity.id(),
            address,
            peer_timeout: config.peer_timeout,
            roster: Roster::default(),
            tasks: Tasks::on_this_runtime(),
            inbox,
            profile: config.profile.clone(),
            leaving: AtomicBool::new(false),
        }
    }

    pub fn start_leaving(&self) {
        self.leaving.store(true, Ordering::SeqCst);
    }

    pub fn greeting(&self) -> Greeting {
        let Profile { disk_bytes, placement, replication, winners } = self.profile.clone();
        let leaving = self.leaving.load(Ordering::SeqCst);
        Greeting { listen: self.address.to_string(), leaving, disk_bytes, placement, replication, winners }
    }
}

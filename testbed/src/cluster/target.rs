//! A node as the target of faults. A crash brings it back as the same process, on other ports.

use std::fs;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use lanstash_ctl::Connection;
use lanstash_proto::control::{Fault, fault::Kind};
use lanstash_proto::defaults::{ADDRESS_FILE, TOKEN_FILE};
use parking_lot::Mutex;

use super::Node;

const RESTART_PATIENCE: Duration = Duration::from_secs(60);
const RESTART_POLL: Duration = Duration::from_millis(50);

pub(crate) struct Target {
    data_dir: PathBuf,
    /// None while the node is down.
    ports: Mutex<Option<(SocketAddr, Connection)>>,
}

impl Target {
    pub fn new(node: &Node) -> Self {
        let ports = Mutex::new(Some((node.proxy, node.control.clone())));
        Self { data_dir: node.process.data_dir.clone(), ports }
    }

    pub fn proxy(&self) -> Option<SocketAddr> {
        self.ports.lock().as_ref().map(|(proxy, _)| *proxy)
    }

    /// Injects a fault that has a duration, and returns when it is over.
    pub async fn suffer(&self, fault: Fault) -> Result<()> {
        let (_, control) = self.ports.lock().clone().context("the node is down")?;
        let duration = Duration::from_millis(fault.duration_millis.unwrap_or(0));
        if !matches!(fault.kind, Some(Kind::Crash(_))) {
            control.inject_fault(fault).await?;
            tokio::time::sleep(duration).await;
            return Ok(());
        }
        *self.ports.lock() = None;
        fs::remove_file(self.data_dir.join(ADDRESS_FILE)).context("cannot remove a node's address file")?;
        // On a busy machine the crash can overtake the reply. Coming back is the proof that it happened.
        let reply = control.inject_fault(fault).await;
        tokio::time::sleep(duration).await;
        self.await_restart().await.or_else(|cause| reply.and(Err(cause)))
    }

    async fn await_restart(&self) -> Result<()> {
        let started = Instant::now();
        loop {
            let written = fs::read_to_string(self.data_dir.join(ADDRESS_FILE)).unwrap_or_default();
            if let Ok(address) = written.trim().parse::<SocketAddr>() {
                let control = Connection::new(&address.to_string(), &self.data_dir.join(TOKEN_FILE))?;
                let proxy = control.status().await?.proxy_address.parse()?;
                *self.ports.lock() = Some((proxy, control));
                return Ok(());
            }
            let patience = RESTART_PATIENCE.as_secs();
            ensure!(
                started.elapsed() < RESTART_PATIENCE,
                "a crashed node was not back {patience} s after its time"
            );
            tokio::time::sleep(RESTART_POLL).await;
        }
    }
}

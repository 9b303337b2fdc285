//! Node processes of this executable, on loopback, that share one cluster key.

mod node;
pub(crate) mod scratch;
mod target;

use std::collections::BTreeMap;
use std::fs;
use std::ops::RangeInclusive;
use std::os::unix::fs::PermissionsExt;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use futures::future::try_join_all;

pub(crate) use node::Node;
use scratch::Scratch;
pub(crate) use target::Target;

/// Every pair of nodes holds a connection, and all of them share one machine.
pub(crate) const SIZES: RangeInclusive<i64> = 1..=100;

const POLL_INTERVAL: Duration = Duration::from_millis(4);
const JOIN_PATIENCE: Duration = Duration::from_secs(60);

/// Dropping it kills the nodes and removes their files.
pub(crate) struct Cluster {
    // Declared before `scratch`, so that the nodes end first.
    nodes: BTreeMap<usize, Node>,
    node_flags: Vec<String>,
    key_file: PathBuf,
    scratch: Scratch,
}

impl Cluster {
    /// A cluster with no node yet. Each will be started with `node_flags`.
    pub fn new(node_flags: Vec<String>) -> Result<Self> {
        let scratch = Scratch::new()?;
        let keygen = scratch.command().arg("keygen").output().context("cannot run `lanstash keygen`")?;
        ensure!(
            keygen.status.success(),
            "`lanstash keygen` failed: {}",
            String::from_utf8_lossy(&keygen.stderr)
        );
        let key_file = scratch.directory().join("cluster.key");
        fs::write(&key_file, keygen.stdout)
            .and_then(|()| fs::set_permissions(&key_file, fs::Permissions::from_mode(0o600)))
            .with_context(|| format!("cannot write {}; TMPDIR moves it", key_file.display()))?;
        Ok(Self { nodes: BTreeMap::new(), node_flags, key_file, scratch })
    }

    /// Starts a node on what the last one in `slot` left. Returns when it and every member know each other.
    pub async fn join(&mut self, slot: usize) -> Result<&Node> {
        let mut command = self.scratch.command();
        command.arg("node").args(&self.node_flags).arg("--cluster-key-file").arg(&self.key_file);
        for member in self.nodes.values() {
            command.args(["--peer", &member.status.peer_address]);
        }
        let mut newcomer =
            Node::start(command, self.scratch.directory().join(format!("node-{}", slot + 1))).await?;

        let started = Instant::now();
        loop {
            let known = self.is_acquainted_with(&newcomer).await;
            // A node that died explains a failed call better than the call does.
            newcomer.process.ensure_running()?;
            self.ensure_running()?;
            if known? {
                return Ok(self.nodes.entry(slot).or_insert(newcomer));
            }
            ensure!(
                started.elapsed() < JOIN_PATIENCE,
                "the members did not all meet a new node in {} s; if the machine is overloaded, lower --nodes",
                JOIN_PATIENCE.as_secs()
            );
            tokio::time::sleep(POLL_INTERVAL).await;
        }
    }

    /// Takes the node in `slot` out of the cluster. It runs until it is killed or dropped.
    pub fn remove(&mut self, slot: usize) -> Option<Node> {
        self.nodes.remove(&slot)
    }

    /// The nodes, by slot.
    pub fn nodes(&mut self) -> impl Iterator<Item = (usize, &mut Node)> {
        self.nodes.iter_mut().map(|(slot, node)| (*slot, node))
    }

    pub fn ensure_running(&mut self) -> Result<()> {
        self.nodes.values_mut().try_for_each(|node| node.process.ensure_running())
    }

    /// By ids, not by counts: a member that still lists a dead node and not the new one counts right.
    async fn is_acquainted_with(&self, newcomer: &Node) -> Result<bool> {
        let known = newcomer.live_peers().await?;
        if !self.nodes.values().all(|member| known.contains(&member.status.id)) {
            return Ok(false);
        }
        let views = try_join_all(self.nodes.values().map(Node::live_peers)).await?;
        Ok(views.iter().all(|view| view.contains(&newcomer.status.id)))
    }
}

//! Nodes that share a key.

use std::fs;
use std::ops::{Deref, DerefMut};
use std::path::Path;

use serde_json::Value;
use tempfile::NamedTempFile;

use super::{Node, eventually, in_parallel, lanstash};

/// A slice of its nodes, running or not.
pub struct Cluster {
    nodes: Vec<Node>,
    flags: Vec<String>,
    key_file: NamedTempFile,
}

impl Cluster {
    pub fn start(size: usize) -> Self {
        Self::start_with(size, &[])
    }

    /// Returns once every node knows of every other. All join through the first.
    pub fn start_with(size: usize, flags: &[&str]) -> Self {
        let key_file = NamedTempFile::new().unwrap();
        fs::write(&key_file, lanstash().arg("keygen").output().unwrap().stdout).unwrap();
        let mut cluster =
            Self { nodes: Vec::new(), flags: flags.iter().map(|&it| it.into()).collect(), key_file };
        if size > 0 {
            cluster.add(&[]);
            let others: Vec<_> = (1..size).map(|_| cluster.prepare(&[])).collect();
            in_parallel(others.len(), |index| others[index].launch());
            cluster.nodes.extend(others);
            cluster.await_agreement();
        }
        cluster
    }

    /// A node yet to be launched, with the cluster's key and flags and the first running node as its peer.
    pub fn prepare(&self, flags: &[&str]) -> Node {
        let mut node = Node::new(flags);
        let flags = &mut node.options.flags;
        flags.extend(self.flags.iter().cloned());
        flags.extend(["--cluster-key-file".into(), self.key_file().display().to_string()]);
        if let Some(member) = self.running().first() {
            flags.extend(["--peer".into(), member.peer_address().to_string()]);
        }
        node
    }

    /// Starts one more node, and waits until all know of it.
    pub fn add(&mut self, flags: &[&str]) -> &Node {
        let node = self.prepare(flags);
        self.adopt(node)
    }

    /// The same for a node from [`Cluster::prepare`].
    pub fn adopt(&mut self, node: Node) -> &Node {
        node.launch();
        self.nodes.push(node);
        self.await_agreement();
        self.nodes.last().unwrap()
    }

    pub fn key_file(&self) -> &Path {
        self.key_file.path()
    }

    pub fn running(&self) -> Vec<&Node> {
        self.iter().filter(|node| node.is_running()).collect()
    }

    /// Waits until each running node counts just the running nodes as members. None may be frozen.
    #[track_caller]
    pub fn await_agreement(&self) {
        let running = self.running();
        for node in &running {
            eventually(&format!("a node counts {} members", running.len()), || {
                node.members() == running.len()
            });
        }
    }

    /// The URL's winners in rank order: the first is its home.
    pub fn winners(&self, url: &str) -> Vec<&Node> {
        self.by_ids(&self.running()[0].ctl(&["locate", url])["winners"])
    }

    pub fn holders(&self, url: &str) -> Vec<&Node> {
        self.by_ids(&self.running()[0].ctl(&["locate", url])["holders"])
    }

    /// The nodes of a JSON array of ids.
    pub fn by_ids(&self, ids: &Value) -> Vec<&Node> {
        let find = |id: &Value| self.iter().find(|node| *id == node.id()).expect("the id of a known node");
        ids.as_array().unwrap().iter().map(find).collect()
    }

    /// One counter of `ctl stats --cluster`.
    pub fn total(&self, counter: &str) -> u64 {
        self.running()[0].ctl(&["stats", "--cluster"])[counter].as_u64().unwrap()
    }
}

impl Deref for Cluster {
    type Target = [Node];

    fn deref(&self) -> &[Node] {
        &self.nodes
    }
}

impl DerefMut for Cluster {
    fn deref_mut(&mut self) -> &mut [Node] {
        &mut self.nodes
    }
}

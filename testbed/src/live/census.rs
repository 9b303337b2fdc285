//! What only the nodes know: how much each has sent, and what they hold.

use std::collections::BTreeSet;
use std::net::SocketAddr;

use anyhow::{Context, Result};
use futures::{StreamExt, TryStreamExt, stream};
use lanstash_proto::control::NodeStats;
use lanstash_sim::measurement::Replicas;

use super::client::url;
use crate::cluster::{Cluster, Node};

/// Locating an object is a question to every member.
const MOST_QUESTIONS: usize = 50_000;
const LOCATED_AT_ONCE: usize = 8;

/// The bytes sent to other nodes, by slot. A node's own counter starts again with each process.
pub(super) struct Sent {
    pub totals: Vec<u64>,
    last_read: Vec<u64>,
}

impl Sent {
    pub fn new(nodes: usize) -> Self {
        Self { totals: vec![0; nodes], last_read: vec![0; nodes] }
    }

    pub async fn read(&mut self, slot: usize, node: &Node) -> Result<NodeStats> {
        let stats = node.control.stats(false).await?.nodes.pop().context("a node gave no counters")?;
        let counter = stats.counters.map_or(0, |counters| counters.peer_sent_bytes);
        self.totals[slot] += counter.saturating_sub(std::mem::replace(&mut self.last_read[slot], counter));
        Ok(stats)
    }

    pub async fn read_last(&mut self, slot: usize, node: &Node) -> Result<()> {
        self.read(slot, node).await?;
        self.last_read[slot] = 0;
        Ok(())
    }

    /// Gives the mean number of objects that the nodes hold, if any is up.
    pub async fn read_all(&mut self, cluster: &mut Cluster) -> Result<Option<f64>> {
        let mut held = Vec::new();
        for (slot, node) in cluster.nodes() {
            held.extend(self.read(slot, node).await?.store.map(|store| store.objects as f64));
        }
        Ok((!held.is_empty()).then(|| held.iter().sum::<f64>() / held.len() as f64))
    }
}

/// The copies on the nodes that are up, and the first object that was not looked for, if there is one.
pub(super) async fn replicas(
    cluster: &mut Cluster,
    origin: SocketAddr,
    objects: &BTreeSet<u64>,
    are_shared: bool,
) -> Result<(Vec<Replicas>, Option<u64>)> {
    let located = (MOST_QUESTIONS / cluster.nodes().count().max(1)).min(super::ledger::MOST_LOCATED);
    let Some((_, node)) = cluster.nodes().next() else { return Ok((Vec::new(), None)) };
    let control = &node.control;
    let locate = async |object: u64| {
        let versions = control.locate(url(origin, object)).await?.objects;
        let holders =
            versions.iter().map(|held| if are_shared { &held.shared_holders } else { &held.local_holders });
        anyhow::Ok(Replicas { object, copies: holders.map(Vec::len).sum::<usize>() as u32 })
    };
    let all = stream::iter(objects.iter().copied().take(located)).map(locate).buffered(LOCATED_AT_ONCE);
    let mut replicas: Vec<Replicas> = all.try_collect().await?;
    replicas.retain(|object| object.copies > 0);
    Ok((replicas, objects.iter().nth(located).copied()))
}

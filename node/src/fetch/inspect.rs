//! Questions to the whole cluster: who holds what, and how each node is doing.

use std::collections::BTreeMap;

use futures::{StreamExt, stream};
use lanstash_policy::Shelf;
use lanstash_proto::{
    control::{FragmentHolder, FragmentRun, LocateReply, LocatedObject, NodeStats, StatsReply},
    peer::located,
};

use super::Cache;
use crate::{
    failure::Failure,
    mesh::{Mesh, PeerId},
    object::{FRAGMENT_SIZE, ItemId, Version, fragments_in},
    semantics::Url,
};

const ASKED_AT_ONCE: usize = 64;

/// The answers, this node's first, and the members that gave none.
type Poll<T> = (Vec<(PeerId, T)>, Vec<PeerId>);

impl Cache {
    async fn poll<T, F>(&self, machine_local: bool, own: T, ask: impl Fn(PeerId) -> F) -> Poll<T>
    where
        F: Future<Output = Result<T, Failure>>,
    {
        let others = self.cluster.others(machine_local);
        let answers: Vec<_> = stream::iter(others.clone()).map(ask).buffered(ASKED_AT_ONCE).collect().await;
        let (mut answered, mut silent) = (vec![(self.cluster.me, own)], Vec::new());
        for (peer, answer) in others.into_iter().zip(answers) {
            match answer {
                Ok(answer) => answered.push((peer, answer)),
                Err(_) => silent.push(peer),
            }
        }
        (answered, silent)
    }

    /// Which fragments of a version each member holds.
    pub(super) async fn survey(&self, version: Version, machine_local: bool) -> Poll<Vec<FragmentRun>> {
        let own = self.store.fragment_runs(version);
        if self.replication == lanstash_policy::Replication::None {
            return (vec![(self.cluster.me, own)], Vec::new());
        }
        self.poll(machine_local, own, |peer| self.peers.survey(peer, version)).await
    }

    pub fn mesh(&self) -> &Mesh {
        &self.peers.mesh
    }

    /// Whether that member can connect to this node's peer port. `None` if it does not say.
    pub async fn is_reached_by(&self, member: PeerId) -> Option<bool> {
        self.peers.dial_back(member).await.ok()
    }

    pub(super) async fn reaches(&self, member: PeerId) -> bool {
        let address =
            self.cluster.members().iter().find(|known| known.id == member).map(|known| known.address);
        let Some(address) = address else { return false };
        self.mesh().probe(address).await.is_ok()
    }

    pub fn node_stats(&self) -> NodeStats {
        NodeStats {
            id: self.cluster.me.to_string(),
            counters: Some(self.stats.snapshot()),
            store: Some(self.store.usage()),
            latency_buckets: self.stats.latency_buckets(),
            routes: self.stats.routes(),
            tunnelled_hosts: self.stats.tunnelled_hosts(),
        }
    }

    pub async fn stats_reply(&self, cluster: bool) -> StatsReply {
        let own = self.node_stats();
        let mut reply = StatsReply { peer_traffic: self.stats.peer_traffic(), ..StatsReply::default() };
        if !cluster {
            return StatsReply { nodes: vec![own], ..reply };
        }
        let members = self.cluster.members();
        let (answers, _) = self.poll(false, own, |peer| self.peers.stats(peer)).await;
        let silent = members.iter().filter(|member| answers.iter().all(|(node, _)| *node != member.id));
        reply.unanswered = silent.map(|member| member.id.to_string()).collect();
        reply.nodes = answers.into_iter().map(|(_, stats)| stats).collect();
        reply
    }

    pub(super) async fn located_here(&self, url: &Url, same_machine: bool) -> Vec<located::Object> {
        let heads = self.store.heads(url).await;
        let visible = heads.iter().filter(|head| same_machine || !head.machine_local);
        let describe = |head: &std::sync::Arc<crate::object::Head>| located::Object {
            version: head.version.encode(),
            length: head.length,
            shared: self.store.holds(head.id(), Shelf::Shared),
            local: self.store.holds(head.id(), Shelf::Local),
        };
        visible.map(describe).collect()
    }

    pub async fn locate(&self, url: &Url) -> LocateReply {
        let machine_local = self.origin.is_machine_local(url).await;
        let own = self.located_here(url, true).await;
        let (answers, silent) = self.poll(machine_local, own, |peer| self.peers.locate(peer, url)).await;
        let mut objects = BTreeMap::<Version, LocatedObject>::new();
        let mut holders = Vec::new();
        for (node, held) in answers.into_iter().filter(|(_, held)| !held.is_empty()) {
            holders.push(node);
            for copy in held {
                let Ok(version) = Version::decode(&copy.version) else { continue };
                let object = objects.entry(version).or_default();
                object.version = version.to_string();
                object.length = object.length.or(copy.length);
                object.shared_holders.extend(copy.shared.then(|| node.to_string()));
                object.local_holders.extend(copy.local.then(|| node.to_string()));
            }
        }
        for (version, object) in &mut objects {
            if object.length.is_none_or(|length| length > FRAGMENT_SIZE) {
                object.fragment_count = object.length.map_or(0, fragments_in);
                let holdings = self.survey(*version, machine_local).await.0.into_iter();
                let holdings = holdings.filter(|(_, runs)| !runs.is_empty());
                object.fragment_holders =
                    holdings.map(|(id, runs)| FragmentHolder { id: id.to_string(), runs }).collect();
            }
        }
        LocateReply {
            winners: names(&self.cluster.winners(ItemId::object(url, 0), machine_local)),
            holders: names(&holders),
            objects: objects.into_values().collect(),
            unanswered: names(&silent),
        }
    }
}

pub fn names(nodes: &[PeerId]) -> Vec<String> {
    nodes.iter().map(PeerId::to_string).collect()
}

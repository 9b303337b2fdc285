//! The nodes' stores, which of them are up, and how those rank for a key.

use lanstash_policy::{ItemId, Placement, Ranking, Replication, ShelvesConfig};

use super::items::Cutter;
use super::store::Store;
use crate::churn::{self, Change, ChurnEvent};
use crate::draws::Stream;
use crate::scenario::{Disks, Scenario};

pub struct Nodes {
    pub stores: Vec<Store>,
    /// In ascending order.
    pub up: Vec<usize>,
    names: Vec<[u8; 8]>,
    /// Of `up`. It is made when it is next needed, since many changes can come between two requests.
    ranking: Option<Ranking>,
    placement: Placement,
    disks: Disks,
    seed: u64,
}

impl Nodes {
    pub fn new(scenario: &Scenario, replication: Replication, up: &[usize]) -> Self {
        let Scenario { seed, local_share, eviction, placement, .. } = *scenario;
        let capacity = Cutter::new(scenario).capacity(scenario.storage);
        let seeds = (0..scenario.nodes as u64).map(|node| Stream::Stores.bits(seed, node));
        let store = |seed| Store::new(ShelvesConfig { capacity, local_share, replication, eviction, seed });
        Self {
            stores: seeds.clone().map(store).collect(),
            up: up.to_vec(),
            names: seeds.map(u64::to_le_bytes).collect(),
            ranking: None,
            placement,
            disks: scenario.churn.disks,
            seed,
        }
    }

    pub fn replicas(&self) -> Vec<ItemId> {
        self.stores.iter().flat_map(Store::replicas).collect()
    }

    pub fn is_up(&self, node: usize) -> bool {
        self.up.binary_search(&node).is_ok()
    }

    #[inline]
    pub fn winners(&mut self, id: ItemId, count: usize) -> Vec<usize> {
        let members = || self.up.iter().map(|&node| (self.names[node].as_slice(), 1));
        let mut winners =
            self.ranking.get_or_insert_with(|| Ranking::new(self.placement, members())).winners(id, count);
        winners.iter_mut().for_each(|winner| *winner = self.up[*winner]);
        winners
    }

    /// A node that departs still has its store afterwards, so that it can hand over.
    pub fn change(&mut self, event: ChurnEvent) {
        churn::apply(&mut self.up, event);
        self.ranking = None;
    }

    /// Gives the disk of a node that has departed its fate.
    pub fn power_off(&mut self, ChurnEvent { node, change, .. }: ChurnEvent) {
        if change == Change::Join || self.disks == Disks::Kept {
            return;
        }
        self.stores[node].empty();
        if self.disks == Disks::Lost {
            self.names[node] =
                Stream::Stores.bits(self.seed, u64::from_le_bytes(self.names[node])).to_le_bytes();
        }
    }
}

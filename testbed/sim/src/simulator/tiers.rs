//! Plain caches that are always up: a line or a tree of them, or one central cache.

use std::ops::Range;

use lanstash_policy::{Eviction, Replication, Shelf, ShelvesConfig};

use super::items::{Cutter, Item};
use super::store::Store;
use super::{Caches, Delivery, Load};
use crate::churn::ChurnEvent;
use crate::draws::{Stream, pick};
use crate::scenario::{Scenario, Storage};

pub struct Tiers {
    stores: Vec<Store>,
    /// Each level's stores, from the clients up.
    levels: Vec<Range<usize>>,
    /// By level.
    requests: Vec<u64>,
    seed: u64,
    fetches: u64,
}

impl Tiers {
    pub fn tree(scenario: &Scenario) -> Self {
        let cutter = Cutter::new(scenario);
        let tiers = scenario.experiment.tiers.iter();
        Self::new(
            scenario,
            tiers.map(|tier| (tier.caches, cutter.capacity(Storage::Slots(tier.slots)), tier.eviction)),
        )
    }

    pub fn central(scenario: &Scenario) -> Self {
        let capacity = Cutter::new(scenario).capacity(scenario.storage).saturating_mul(scenario.nodes as u64);
        Self::new(scenario, [(1, capacity, scenario.eviction)])
    }

    fn new(scenario: &Scenario, tiers: impl IntoIterator<Item = (usize, u64, Eviction)>) -> Self {
        let (mut stores, mut levels) = (Vec::new(), Vec::new());
        for (caches, capacity, eviction) in tiers {
            let level = stores.len()..stores.len() + caches;
            stores.extend(level.clone().map(|number| {
                let seed = Stream::Stores.bits(scenario.seed, number as u64);
                Store::new(ShelvesConfig {
                    capacity,
                    local_share: 0.0,
                    replication: Replication::HomeStore,
                    eviction,
                    seed,
                })
            }));
            levels.push(level);
        }
        Self { stores, requests: vec![0; levels.len()], levels, seed: scenario.seed, fetches: 0 }
    }
}

impl Caches for Tiers {
    #[inline]
    fn fetch(&mut self, _: Option<usize>, item: &Item, _: &mut Load) -> Delivery {
        // One draw picks a leaf and the caches above it.
        self.fetches += 1;
        let branch = if self.stores.len() > self.levels.len() {
            Stream::Pointers.bits(self.seed, self.fetches)
        } else {
            0
        };
        let on_path = |level: &Range<usize>| level.start + pick(branch as u32, level.len());

        let (mut missed, mut found) = (0, None);
        for (level, requests) in self.levels.iter().zip(&mut self.requests) {
            *requests += 1;
            let store = &mut self.stores[on_path(level)];
            found = store.fresh(item);
            if found.is_some() {
                store.asked(item.id);
                break;
            }
            missed += 1;
        }
        for level in &self.levels[..missed] {
            self.stores[on_path(level)].keep(item.id, found.unwrap_or(item.copy), Shelf::Shared, true);
        }
        Delivery { hit: found.is_some(), hops: missed as u32 + u32::from(found.is_some()) }
    }

    fn change(&mut self, _: ChurnEvent, _: &mut Load) {}

    fn stores(&self) -> &[Store] {
        &self.stores
    }

    fn start_counting(&mut self) {
        self.requests.fill(0);
    }

    fn tier_requests(&self) -> Vec<u64> {
        self.requests.clone()
    }
}

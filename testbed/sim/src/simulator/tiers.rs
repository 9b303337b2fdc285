//! Plain caches that are always up: a line or a tree of them, or one alone.

use std::collections::HashMap;
use std::ops::Range;

use foldhash::fast::FixedState;
use lanstash_policy::{Eviction, ItemId, Replication, Shelf, Shelves, ShelvesConfig};

use super::items::{Cutter, Item};
use super::{Caches, Delivery, Load};
use crate::churn::ChurnEvent;
use crate::draws::{Stream, pick};
use crate::scenario::{Scenario, Storage};

pub struct Tiers {
    caches: Vec<Plain>,
    /// Each level's caches, from the clients up.
    levels: Vec<Range<usize>>,
    /// By level.
    requests: Vec<u64>,
    /// Whether the first level is on the client's own machine.
    starts_at_home: bool,
    seed: u64,
    fetches: u64,
}

struct Plain {
    shelves: Shelves,
    /// Of the copies that expire.
    expiries: HashMap<ItemId, f64, FixedState>,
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

    /// A cluster of one node that stays up and admits everything is a plain cache, and far quicker played as one.
    pub fn lone_node(scenario: &Scenario) -> Option<Self> {
        let is_plain = scenario.nodes == 1
            && matches!(scenario.replication, Replication::HomeStore | Replication::TopKLru)
            && scenario.local_share == 0.0
            && scenario.simulator_only().is_none()
            && !scenario.churn.happens();
        is_plain.then(|| Self { starts_at_home: true, ..Self::central(scenario) })
    }

    fn new(scenario: &Scenario, tiers: impl IntoIterator<Item = (usize, u64, Eviction)>) -> Self {
        let (mut caches, mut levels) = (Vec::new(), Vec::new());
        for (count, capacity, eviction) in tiers {
            let level = caches.len()..caches.len() + count;
            caches.extend(level.clone().map(|number| {
                let (replication, seed) =
                    (Replication::HomeStore, Stream::Stores.bits(scenario.seed, number as u64));
                let shelves =
                    Shelves::new(ShelvesConfig { capacity, local_share: 0.0, replication, eviction, seed });
                Plain { shelves, expiries: HashMap::default() }
            }));
            levels.push(level);
        }
        Self {
            caches,
            requests: vec![0; levels.len()],
            levels,
            starts_at_home: false,
            seed: scenario.seed,
            fetches: 0,
        }
    }
}

impl Plain {
    /// When its copy expires, if it has a fresh one.
    #[inline]
    fn ask(&mut self, item: &Item) -> Option<f64> {
        self.shelves.holds(item.id, Shelf::Shared).then(|| self.shelves.asked(item.id))?;
        Some(self.expiries.get(&item.id).copied().unwrap_or(f64::INFINITY))
            .filter(|&expires| expires > item.now())
    }

    #[inline]
    fn keep(&mut self, item: &Item, expires: f64) {
        let offer = self.shelves.offer(item.id, item.copy.charge, Shelf::Shared, true);
        if expires.is_finite() {
            self.expiries.extend(offer.kept.then_some((item.id, expires)));
            offer.evicted.iter().for_each(|id| _ = self.expiries.remove(id));
        }
    }
}

impl Caches for Tiers {
    #[inline]
    fn fetch(&mut self, _: Option<usize>, item: &Item, _: &mut Load) -> Delivery {
        // One draw picks a leaf and the caches above it.
        self.fetches += 1;
        let is_line = self.caches.len() == self.levels.len();
        let branch = if is_line { 0 } else { Stream::Pointers.bits(self.seed, self.fetches) };
        let on_path = |level: &Range<usize>| level.start + pick(branch as u32, level.len());

        let (mut missed, mut found) = (0, None);
        for (level, requests) in self.levels.iter().zip(&mut self.requests) {
            *requests += 1;
            found = self.caches[on_path(level)].ask(item);
            if found.is_some() {
                break;
            }
            missed += 1;
        }
        for level in &self.levels[..missed] {
            self.caches[on_path(level)].keep(item, found.unwrap_or(item.copy.expires));
        }
        let asked = missed as u32 + u32::from(found.is_some());
        Delivery { hit: found.is_some(), hops: asked - u32::from(self.starts_at_home) }
    }

    fn change(&mut self, _: ChurnEvent, _: &mut Load) {}

    fn replicas(&self) -> Vec<ItemId> {
        self.caches.iter().flat_map(|cache| cache.shelves.most_used_first()).collect()
    }

    fn start_counting(&mut self) {
        self.requests.fill(0);
    }

    fn tier_requests(&self) -> Vec<u64> {
        if self.starts_at_home { Vec::new() } else { self.requests.clone() }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::sample::select;

    use super::super::cluster::Cluster;
    use super::super::play;
    use super::*;
    use crate::churn::Schedule;

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn a_lone_node_gives_the_same_as_a_plain_cache(
            seed: u64,
            eviction in select(Eviction::NAMES),
            room in select(&["--slots 20", "--disk-size 9MiB --object-size 1200KiB"]),
            lifetime in select(&["never", "200ms"]),
        ) {
            let line = format!(
                "--nodes 1 --replication home-store --objects 100 --requests 2000 --seed {seed} --eviction {eviction} \
                 {room} --lifetime {lifetime}"
            );
            let scenario = Scenario::parse(&line).unwrap();
            let plain = play(&scenario, Tiers::lone_node(&scenario).unwrap(), Schedule::new(&scenario), &mut |_, _| {});
            let walked = play(&scenario, Cluster::new(&scenario, &[0]), Schedule::new(&scenario), &mut |_, _| {});
            prop_assert_eq!(format!("{plain:?}"), format!("{walked:?}"));
        }
    }
}

//! Any calls in any order, checked against a disk that only does as the shelves say.

use std::collections::BTreeMap;

use lanstash_policy::{Eviction, ItemId, Replication, Shelf, Shelves, ShelvesConfig};
use proptest::prelude::*;
use proptest::sample::{Index, select};

const IDS: ItemId = 40;
const SHELVES: [Shelf; 2] = [Shelf::Local, Shelf::Shared];

#[derive(Clone, Debug)]
enum Call {
    Asked(usize),
    UsedLocally,
    Offer(u64, Shelf, bool),
    Release,
    Remove,
    Inherit(f32),
    SetCapacity(u64),
}

fn calls() -> impl Strategy<Value = Vec<(ItemId, Call)>> {
    let size = prop_oneof![20 => 0..40u64, 5 => 0..700u64, 1 => any::<u64>()];
    let call = prop_oneof![
        10 => (1..20usize).prop_map(Call::Asked),
        20 => (size, select(&SHELVES), any::<bool>()).prop_map(|(size, on, new)| Call::Offer(size, on, new)),
        3 => Just(Call::UsedLocally),
        2 => Just(Call::Release),
        2 => Just(Call::Remove),
        2 => prop::num::f32::ANY.prop_map(Call::Inherit),
        1 => (0..1000u64).prop_map(Call::SetCapacity),
    ];
    prop::collection::vec((0..IDS, call), 0..200)
}

fn configs() -> impl Strategy<Value = ShelvesConfig> {
    let replication = prop_oneof![Just(Replication::TopKMfr), select(Replication::ALL)];
    (0..1000u64, select(&[0.0, 0.25, 1.0]), replication, select(Eviction::ALL), any::<u64>()).prop_map(
        |(capacity, local_share, replication, eviction, seed)| ShelvesConfig {
            capacity,
            local_share,
            replication,
            eviction,
            seed,
        },
    )
}

struct Node {
    config: ShelvesConfig,
    shelves: Shelves,
    disk: BTreeMap<ItemId, u64>,
}

impl Node {
    fn after(config: ShelvesConfig, calls: &[(ItemId, Call)]) -> Self {
        let mut node = Self { config, shelves: Shelves::new(config), disk: BTreeMap::new() };
        for (id, call) in calls {
            node.call(*id, call);
            node.check();
        }
        node
    }

    fn restarted(&self, config: ShelvesConfig, saved: &[u8]) -> Self {
        let held =
            self.disk.iter().flat_map(|(&id, &size)| self.shelves_of(id).next().map(|on| (id, size, on)));
        let (shelves, dropped) = Shelves::restore(config, held, Some(saved));
        let mut node = Self { config, shelves, disk: self.disk.clone() };
        node.delete(dropped);
        node.check();
        node
    }

    fn call(&mut self, id: ItemId, call: &Call) {
        match *call {
            Call::Asked(times) => (0..times).for_each(|_| self.shelves.asked(id)),
            Call::UsedLocally => self.shelves.used_locally(id),
            Call::Inherit(popularity) => self.shelves.inherit(id, popularity),
            Call::Offer(size, shelf, newcomer) => self.offer(id, size, shelf, newcomer),
            Call::Release if !self.shelves.release(id) => {}
            Call::Release => _ = self.disk.remove(&id),
            Call::Remove => {
                self.shelves.remove(id);
                self.disk.remove(&id);
            }
            Call::SetCapacity(capacity) => {
                self.config.capacity = capacity;
                let evicted = self.shelves.set_capacity(capacity);
                self.delete(evicted);
            }
        }
    }

    fn offer(&mut self, id: ItemId, size: u64, shelf: Shelf, newcomer: bool) {
        let wanted = self.shelves.wants(id, Some(size));
        let offer = self.shelves.offer(id, size, shelf, newcomer);
        if !self.disk.contains_key(&id) && !newcomer {
            assert!(offer.kept || offer.evicted.is_empty(), "nothing is evicted in vain");
            assert!(shelf == Shelf::Local || offer.kept == wanted, "`wants` foretells `offer`");
        }
        self.delete(offer.evicted);
        if offer.kept {
            self.disk.insert(id, size);
        }
    }

    fn delete(&mut self, ids: Vec<ItemId>) {
        ids.iter().for_each(|id| assert!(self.disk.remove(id).is_some(), "{id} was not held"));
    }

    fn shelves_of(&self, id: ItemId) -> impl Iterator<Item = Shelf> {
        SHELVES.into_iter().filter(move |&shelf| self.shelves.holds(id, shelf))
    }

    fn check(&self) {
        assert!(self.shelves.used() <= self.config.capacity);
        assert_eq!(self.shelves.used(), self.disk.values().sum());
        assert!((0..IDS).filter(|&id| self.shelves_of(id).count() > 0).eq(self.disk.keys().copied()));
        let mut listed = self.shelves.most_used_first();
        listed.sort();
        assert!((0..IDS).filter(|&id| self.shelves.holds(id, Shelf::Shared)).eq(listed));
    }
}

proptest! {
    #[test]
    fn the_shelves_match_the_disk_and_one_seed_gives_one_result(config in configs(), calls in calls()) {
        prop_assert_eq!(Node::after(config, &calls).shelves.save(), Node::after(config, &calls).shelves.save());
    }

    #[test]
    fn a_restart_keeps_shelves_and_counts(config in configs(), calls in calls()) {
        let before = Node::after(config, &calls);
        let after = before.restarted(before.config, &before.shelves.save());
        for id in 0..IDS {
            prop_assert!(before.shelves_of(id).eq(after.shelves_of(id)));
            let [was, is] = [&before, &after].map(|node| node.shelves.popularity(id));
            prop_assert!((was - is).abs() <= 0.01 * was + 1e-9, "{id}: {was} became {is}");
        }
    }

    #[test]
    fn a_stale_damaged_or_foreign_save_does_no_harm(
        [old, new] in [configs(), configs()],
        calls in calls(),
        saved_after: Index,
        damage: Option<Index>,
    ) {
        let mut saved = Node::after(old, &calls[..saved_after.index(calls.len() + 1)]).shelves.save();
        if let Some(at) = damage {
            *at.get_mut(&mut saved) ^= 1;
        }
        let mut node = Node::after(old, &calls).restarted(new, &saved);
        for (id, call) in &calls {
            node.call(*id, call);
            node.check();
        }
    }
}

//! One node's disk. It calls the shelves as the daemon's store does, and keeps no bodies.

use std::collections::HashMap;

use foldhash::fast::FixedState;
use lanstash_policy::{ItemId, Replication, Shelf, Shelves, ShelvesConfig};

use super::items::Item;

#[derive(Clone, Copy)]
pub struct Copy {
    pub bytes: u64,
    pub charge: u64,
    pub fetched: f64,
    pub expires: f64,
}

pub struct Store {
    config: ShelvesConfig,
    shelves: Shelves,
    /// What is on either shelf, fresh or not.
    copies: HashMap<ItemId, Copy, FixedState>,
}

impl Store {
    pub fn new(config: ShelvesConfig) -> Self {
        Self { config, shelves: Shelves::new(config), copies: HashMap::default() }
    }

    pub fn empty(&mut self) {
        *self = Self::new(self.config);
    }

    #[inline]
    pub fn copy(&self, id: ItemId) -> Option<Copy> {
        self.copies.get(&id).copied()
    }

    #[inline]
    pub fn fresh(&self, item: &Item) -> Option<Copy> {
        self.copy(item.id).filter(|copy| copy.expires > item.now())
    }

    /// Counts a question that came to this node as a winner.
    #[inline]
    pub fn asked(&mut self, id: ItemId) {
        self.shelves.asked(id);
    }

    /// Answers one of this node's own clients, if it can.
    #[inline]
    pub fn serves_own(&mut self, item: &Item) -> bool {
        if self.fresh(item).is_none() {
            return false;
        }
        let has_local_cache = self.has_local_cache();
        if has_local_cache {
            self.shelves.used_locally(item.id);
        }
        if !has_local_cache || self.shelves.holds(item.id, Shelf::Shared) {
            self.shelves.asked(item.id);
        }
        true
    }

    #[inline]
    pub fn wants(&self, item: &Item) -> bool {
        let is_held = self.copies.contains_key(&item.id) && self.shelves.holds(item.id, Shelf::Shared);
        is_held || self.shelves.wants(item.id, item.size_hint)
    }

    #[inline]
    pub fn keep(&mut self, id: ItemId, copy: Copy, shelf: Shelf, newcomer: bool) -> bool {
        if shelf == Shelf::Local && !self.has_local_cache() && copy.expires.is_infinite() {
            return false;
        }
        let offer = self.shelves.offer(id, copy.charge, shelf, newcomer);
        for evicted in offer.evicted {
            self.copies.remove(&evicted);
        }
        // A newer version replaces an older one, on whichever shelf that is.
        if offer.kept || self.copies.contains_key(&id) {
            self.copies.insert(id, copy);
        }
        offer.kept
    }

    /// Takes a copy that is handed over, with its count.
    pub fn accept(&mut self, id: ItemId, copy: Copy, popularity: f32) -> bool {
        self.shelves.inherit(id, popularity);
        let has_newer = self.copy(id).is_some_and(|held| held.fetched > copy.fetched);
        let kept = !has_newer && self.keep(id, copy, Shelf::Shared, false);
        self.shelves.inherit(id, popularity);
        kept
    }

    pub fn release(&mut self, id: ItemId) {
        if self.shelves.release(id) {
            self.copies.remove(&id);
        }
    }

    /// The shared store, each item with its count.
    pub fn most_used_first(&self) -> Vec<(ItemId, Copy, f32)> {
        let describe = |id| Some((id, self.copy(id)?, self.shelves.popularity(id)));
        self.shelves.most_used_first().into_iter().filter_map(describe).collect()
    }

    /// In no order.
    pub fn replicas(&self) -> impl Iterator<Item = ItemId> {
        let shelf = if self.config.replication == Replication::None { Shelf::Local } else { Shelf::Shared };
        self.copies.keys().copied().filter(move |&id| self.shelves.holds(id, shelf))
    }

    fn has_local_cache(&self) -> bool {
        self.config.local_share > 0.0 || self.config.replication == Replication::None
    }
}

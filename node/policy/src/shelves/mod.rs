//! What one node keeps: its local cache and its shared store, on one disk.

mod mfr;
mod order;
mod queue;
mod room;
mod saved;
mod store;
mod table;

use self::mfr::Mfr;
use self::order::Order;
use self::queue::Queue;
use self::room::Bytes;
use self::store::SharedStore;
use self::table::{Slot, Table};
use crate::{Eviction, ItemId, Replication};

/// Bounds on what is believed, which keep every sum and score far from overflow.
const LARGEST_CAPACITY: u64 = 1 << 50;
const HIGHEST_POPULARITY: f32 = 1e9;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Shelf {
    /// What this machine's own programs asked for, by LRU.
    Local,
    /// What this node keeps for the cluster, as a winner.
    Shared,
}

#[derive(Clone, Copy, Debug)]
pub struct ShelvesConfig {
    pub capacity: u64,
    /// The local cache's part of the capacity, from 0 (no local cache) to 1.
    pub local_share: f64,
    pub replication: Replication,
    pub eviction: Eviction,
    pub seed: u64,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Offer {
    /// The item is now held, at the size offered.
    pub kept: bool,
    /// Held before, and now on neither shelf. The offered item is among them if it outgrew its room.
    pub evicted: Vec<ItemId>,
}

/// The two shelves borrow each other's unused room, and an item on both takes its bytes once.
pub struct Shelves {
    config: ShelvesConfig,
    table: Table,
    local: Order,
    shared: Box<dyn SharedStore>,
    bytes: Bytes,
}

impl Shelves {
    pub fn new(config: ShelvesConfig) -> Self {
        let shared: Box<dyn SharedStore> = match config.replication {
            Replication::TopKMfr => Box::new(Mfr::new()),
            _ => Box::new(Queue::new(config.eviction, config.seed)),
        };
        let table = Table::new(config.seed);
        let mut shelves = Self { config, table, local: Order::default(), shared, bytes: Bytes::default() };
        shelves.set_capacity(config.capacity);
        shelves
    }

    /// Demand at this node as a winner, whether or not it holds the item.
    pub fn asked(&mut self, id: ItemId) {
        if let Some(slot) = self.slot_for_counting(id) {
            self.shared.asked(slot, self.bytes.room(Shelf::Shared), &self.table);
            self.forget_excess();
        }
    }

    /// A hit in the local cache.
    pub fn used_locally(&mut self, id: ItemId) {
        if let Some(slot) = self.table.find(id).filter(|&slot| self.local.contains(slot)) {
            self.local.touch(slot);
        }
    }

    /// Whether the shared store would keep the item on merit: in free room, but not in the window.
    pub fn wants(&self, id: ItemId, size_hint: Option<u64>) -> bool {
        let slot = self.table.find(id);
        let remembered = || slot.and_then(|slot| self.table.known_size(slot));
        let size = size_hint.or_else(remembered).or_else(|| self.typical_size()).unwrap_or(0);
        self.has(Shelf::Shared) && self.admits(slot, size, Shelf::Shared, false)
    }

    /// Puts an item on a shelf if it belongs there. A held item gains the shelf and takes the new size.
    /// A `newcomer` is fresh from the origin, and may take the window.
    pub fn offer(&mut self, id: ItemId, size: u64, shelf: Shelf, newcomer: bool) -> Offer {
        if !self.has(shelf) {
            return Offer::default();
        }
        let known = self.table.find(id);
        let was_held = known.is_some_and(|slot| self.is_held(slot));
        if !self.admits(known, size, shelf, newcomer) {
            self.remove(id);
            if let Some(slot) = self.table.find(id) {
                self.resize(slot, size.min(LARGEST_CAPACITY));
            }
            return Offer { kept: false, evicted: Vec::from_iter(was_held.then_some(id)) };
        }
        let slot = known.unwrap_or_else(|| self.table.insert(id, size));
        self.resize(slot, size);
        // A fill pushes fragments ahead of its readers: someone has asked, though not here yet.
        if newcomer && shelf == Shelf::Shared && self.shared.popularity(slot) == 0.0 {
            self.shared.inherit(slot, [1.0; 4], &self.table);
        }
        self.put_on(shelf, slot, newcomer);
        let mut evicted = self.make_room(Some(slot));
        let kept = self.is_held(slot);
        evicted.retain(|&other| other != id || was_held);
        Offer { kept, evicted }
    }

    pub fn holds(&self, id: ItemId, shelf: Shelf) -> bool {
        self.table.find(id).is_some_and(|slot| self.is_on(shelf, slot))
    }

    /// Takes the item off the shared shelf, and says whether it is now on neither.
    pub fn release(&mut self, id: ItemId) -> bool {
        let Some(slot) = self.table.find(id) else { return true };
        self.take_off(Shelf::Shared, slot);
        self.forget_excess();
        !self.local.contains(slot)
    }

    /// Takes the item off both shelves. Its counts stay.
    pub fn remove(&mut self, id: ItemId) {
        if let Some(slot) = self.table.find(id) {
            self.take_off(Shelf::Local, slot);
            self.take_off(Shelf::Shared, slot);
            self.forget_excess();
        }
    }

    /// Returns the items that no longer fit.
    pub fn set_capacity(&mut self, capacity: u64) -> Vec<ItemId> {
        let local_share = if self.has(Shelf::Shared) { self.config.local_share } else { 1.0 };
        self.bytes.divide(capacity.min(LARGEST_CAPACITY), local_share);
        self.shared.set_capacity(self.bytes.capacity, &self.table);
        self.make_room(None)
    }

    pub fn used(&self) -> u64 {
        self.bytes.used
    }

    /// The shared shelf in the order for a hand-over: by popularity, and the newer of two equals first.
    pub fn most_used_first(&self) -> Vec<ItemId> {
        let held = self.shared.known().map(|(slot, _)| slot).filter(|&slot| self.shared.holds(slot));
        let mut held: Vec<(f32, Slot)> = held.map(|slot| (self.shared.popularity(slot), slot)).collect();
        held.sort_by(|a, b| a.0.total_cmp(&b.0));
        held.into_iter().rev().map(|(_, slot)| self.table.id(slot)).collect()
    }

    /// Requests for the item at this node, less what has been forgotten.
    pub fn popularity(&self, id: ItemId) -> f32 {
        self.table.find(id).map_or(0.0, |slot| self.shared.popularity(slot))
    }

    /// Raises the item's popularity to what another node reports. Outside MFR only held items have one.
    pub fn inherit(&mut self, id: ItemId, popularity: f32) {
        if popularity.is_finite()
            && popularity > 0.0
            && let Some(slot) = self.slot_for_counting(id)
        {
            self.shared.inherit(slot, [popularity.min(HIGHEST_POPULARITY); 4], &self.table);
            self.forget_excess();
        }
    }

    fn has(&self, shelf: Shelf) -> bool {
        let alone = self.config.replication == Replication::None;
        match shelf {
            Shelf::Local => alone || self.config.local_share > 0.0,
            Shelf::Shared => !alone,
        }
    }

    fn typical_size(&self) -> Option<u64> {
        Some(self.shared.typical_size()?.min(self.bytes.room(Shelf::Shared)))
    }

    /// A guessed size is guessed again each time, so that an early bad guess does not follow an item for ever.
    fn slot_for_counting(&mut self, id: ItemId) -> Option<Slot> {
        let found = self.table.find(id);
        if found.is_some_and(|slot| self.table.known_size(slot).is_some()) {
            return found;
        }
        let guess = self.typical_size()?;
        let slot = found.unwrap_or_else(|| self.table.insert(id, guess));
        self.resize(slot, guess);
        self.table.mark_size_guessed(slot);
        Some(slot)
    }

    fn forget_excess(&mut self) {
        while let Some(slot) = self.shared.forget_one(&self.table) {
            self.vacate_if_unknown(slot);
        }
    }

    fn vacate_if_unknown(&mut self, slot: Slot) {
        if !self.local.contains(slot) && !self.shared.knows(slot) {
            self.table.remove(slot);
        }
    }
}

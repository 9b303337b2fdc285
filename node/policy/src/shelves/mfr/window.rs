//! The small LRU part of the shared store in which a newcomer gets time to be asked for again.

use hashlink::LinkedHashSet;

use crate::shelves::table::{Slot, Table};

const MIB: u64 = 1 << 20;

#[derive(Default)]
pub struct Window {
    slots: LinkedHashSet<Slot>,
    bytes: u64,
    room: u64,
}

impl Window {
    /// 4% of the disk. A small disk gives up to a twelfth, since a crowd needs a few fragments at each node.
    pub fn set_capacity(&mut self, capacity: u64) {
        let for_a_crowd =
            Some(capacity / 12).filter(|&bytes| bytes > MIB).map_or(0, |bytes| bytes.min(8 * MIB));
        self.room = for_a_crowd.max(capacity / 25);
    }

    pub fn takes(&self, size: u64) -> bool {
        size.max(1) <= self.room
    }

    pub fn contains(&self, slot: Slot) -> bool {
        self.slots.contains(&slot)
    }

    pub fn insert(&mut self, slot: Slot, table: &Table) {
        self.slots.insert(slot);
        self.bytes += table.size(slot);
    }

    pub fn refresh(&mut self, slot: Slot) -> bool {
        self.slots.to_back(&slot)
    }

    pub fn resized(&mut self, slot: Slot, old_size: u64, table: &Table) {
        if self.contains(slot) {
            self.bytes = self.bytes - old_size + table.size(slot);
        }
    }

    pub fn remove(&mut self, slot: Slot, table: &Table) {
        if self.slots.remove(&slot) {
            self.bytes -= table.size(slot);
        }
    }

    pub fn pop_overflow(&mut self, table: &Table) -> Option<Slot> {
        let oldest = self.oldest_first().next().filter(|_| self.bytes > self.room)?;
        self.remove(oldest, table);
        Some(oldest)
    }

    pub fn oldest_first(&self) -> impl Iterator<Item = Slot> {
        self.slots.iter().copied()
    }
}

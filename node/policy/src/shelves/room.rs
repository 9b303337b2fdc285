//! Dividing the disk between the shelves: who is admitted, and who pays for it.
//!
//! An item on both shelves is charged to the shared one. When the disk is over-full, the local cache pays if
//! what it alone holds is over its part, and otherwise the shared store does.

use super::table::Slot;
use super::{Shelf, Shelves};
use crate::ItemId;

#[derive(Default)]
pub struct Bytes {
    pub capacity: u64,
    pub used: u64,
    local_part: u64,
    local: u64,
    shared: u64,
}

impl Bytes {
    pub fn divide(&mut self, capacity: u64, local_share: f64) {
        self.capacity = capacity;
        self.local_part = ((capacity as f64 * local_share) as u64).min(capacity);
    }

    /// A shelf's own part, and what the other leaves unused.
    pub fn room(&self, shelf: Shelf) -> u64 {
        match shelf {
            Shelf::Local => self.local_part.max(self.capacity.saturating_sub(self.shared)),
            Shelf::Shared => self.capacity - self.local_part.min(self.local),
        }
    }

    fn only_local(&self) -> u64 {
        self.used - self.shared
    }

    fn on(&mut self, shelf: Shelf) -> &mut u64 {
        match shelf {
            Shelf::Local => &mut self.local,
            Shelf::Shared => &mut self.shared,
        }
    }
}

impl Shelves {
    pub(super) fn is_on(&self, shelf: Shelf, slot: Slot) -> bool {
        match shelf {
            Shelf::Local => self.local.contains(slot),
            Shelf::Shared => self.shared.holds(slot),
        }
    }

    pub(super) fn is_held(&self, slot: Slot) -> bool {
        self.local.contains(slot) || self.shared.holds(slot)
    }

    pub(super) fn admits(&self, slot: Option<Slot>, size: u64, shelf: Shelf, newcomer: bool) -> bool {
        if let Some(held) = slot.filter(|&slot| self.is_held(slot)) {
            let room = self.bytes.room(Shelf::Local).max(self.bytes.room(Shelf::Shared));
            return size <= room.max(self.table.size(held));
        }
        size <= self.bytes.room(shelf)
            && (shelf == Shelf::Local
                || (newcomer && self.shared.window_takes(size))
                || self.earns_room(slot, size))
    }

    /// Whether the item fits once all that it outranks is gone. A victim that is also in the local cache
    /// frees bytes only by taking that cache over its part.
    fn earns_room(&self, slot: Option<Slot>, size: u64) -> bool {
        let lacking = (self.bytes.used + size).saturating_sub(self.bytes.capacity);
        let fits =
            |freed: u64, only_local: u64| freed + only_local.saturating_sub(self.bytes.local_part) >= lacking;
        let (mut freed, mut only_local) = (0, self.bytes.only_local());
        fits(freed, only_local)
            || self.shared.outranks(slot, size, &mut |victim| {
                let tally = if self.local.contains(victim) { &mut only_local } else { &mut freed };
                *tally += self.table.size(victim);
                fits(freed, only_local)
            })
    }

    pub(super) fn make_room(&mut self, spared: Option<Slot>) -> Vec<ItemId> {
        let mut evicted = Vec::new();
        while self.bytes.used > self.bytes.capacity {
            let (shelf, victim) = if self.bytes.only_local() > self.bytes.local_part {
                (Shelf::Local, self.local.oldest())
            } else {
                (Shelf::Shared, self.shared.victim(spared))
            };
            let Some(victim) = victim else { break };
            let id = self.table.id(victim);
            self.take_off(shelf, victim);
            if !self.is_held(victim) {
                evicted.push(id);
            }
        }
        self.forget_excess();
        evicted
    }

    pub(super) fn put_on(&mut self, shelf: Shelf, slot: Slot, newcomer: bool) {
        let size = self.table.size(slot);
        let was_on = self.is_on(shelf, slot);
        if !self.is_held(slot) {
            self.bytes.used += size;
        }
        if !was_on {
            *self.bytes.on(shelf) += size;
        }
        match shelf {
            Shelf::Local => self.local.touch(slot),
            Shelf::Shared if was_on => {}
            Shelf::Shared => self.shared.insert(slot, newcomer, &self.table),
        }
    }

    pub(super) fn take_off(&mut self, shelf: Shelf, slot: Slot) {
        if !self.is_on(shelf, slot) {
            return;
        }
        match shelf {
            Shelf::Local => _ = self.local.remove(slot),
            Shelf::Shared => self.shared.remove(slot, &self.table),
        }
        let size = self.table.size(slot);
        *self.bytes.on(shelf) -= size;
        if !self.is_held(slot) {
            self.bytes.used -= size;
            self.vacate_if_unknown(slot);
        }
    }

    pub(super) fn resize(&mut self, slot: Slot, size: u64) {
        let old_size = self.table.size(slot);
        self.table.set_size(slot, size);
        if size == old_size {
            return;
        }
        for shelf in [Shelf::Local, Shelf::Shared] {
            if self.is_on(shelf, slot) {
                let bytes = self.bytes.on(shelf);
                *bytes = *bytes - old_size + size;
            }
        }
        if self.is_held(slot) {
            self.bytes.used = self.bytes.used - old_size + size;
        }
        self.shared.resized(slot, old_size, &self.table);
    }
}

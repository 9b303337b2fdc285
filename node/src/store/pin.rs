//! Pinned items. They are off the shelves, so nothing evicts them, and the shelves shrink to make room.

use lanstash_policy::Shelf;

use super::{
    Kept, Store,
    disk::describe,
    index::{Entry, Index},
};
use crate::object::{Item, ItemId, Version};

impl Store {
    pub fn is_pinned(&self, id: ItemId, version: Version) -> bool {
        let index = self.shared.index.lock();
        index.pinned.contains_key(&id) && index.entries.get(&id).is_some_and(|entry| entry.version == version)
    }

    /// False if it is not kept. Pins may take half of the disk size.
    pub async fn pin(&self, item: Item) -> bool {
        let (id, record) = (item.id(), describe(&item, 0, true));
        let Some(charge) = Entry::of(&record).map(|entry| entry.charge()) else { return false };
        let Some(budget) = self.budget_for(&item).await else { return false };
        self.shared.change(|index| {
            if !index.pinned.contains_key(&id) && index.pinned_bytes + charge > self.shared.disk_size / 2 {
                return false;
            }
            index.shelves.remove(id.0);
            index.charge_pin(id, charge);
            let is_kept = index.insert(item, Shelf::Shared, false, budget) != Kept::No;
            if !index.entries.contains_key(&id) {
                index.remove(id);
            }
            is_kept
        })
    }

    /// Gives the other pinned items back to the shared store, where they compete like any other.
    pub fn unpin_all_but(&self, stays: impl Fn(&ItemId) -> bool) {
        self.shared.change(|index| {
            let freed: Vec<ItemId> = index.pinned.keys().copied().filter(|id| !stays(id)).collect();
            for id in freed {
                let charge = index.drop_pin(id);
                let offer = index.shelves.offer(id.0, charge, Shelf::Shared, true);
                index.evict(offer.evicted.into_iter().chain((!offer.kept).then_some(id.0)));
            }
        });
    }
}

impl Index {
    pub(super) fn charge_pin(&mut self, id: ItemId, charge: u64) {
        self.pinned_bytes += charge;
        self.pinned_bytes -= self.pinned.insert(id, charge).unwrap_or(0);
        self.fit_shelves();
    }

    /// Returns its charge, or 0 if it was not pinned.
    pub(super) fn drop_pin(&mut self, id: ItemId) -> u64 {
        let Some(charge) = self.pinned.remove(&id) else { return 0 };
        self.pinned_bytes -= charge;
        self.fit_shelves();
        charge
    }
}

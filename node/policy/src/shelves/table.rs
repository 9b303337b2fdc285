//! The items that a node knows of. Everything else refers to one by its slot, a quarter the size of its id.

use hashbrown::HashTable;

use crate::ItemId;
use crate::mix::hash;

pub type Slot = u32;

const GUESSED: u64 = 1 << 63;

pub struct Table {
    seed: u64,
    index: HashTable<Slot>,
    ids: Vec<ItemId>,
    /// With `GUESSED` set while the item has only been asked for.
    sizes: Vec<u64>,
    vacant: Vec<Slot>,
}

impl Table {
    pub fn new(seed: u64) -> Self {
        Self { seed, index: HashTable::new(), ids: Vec::new(), sizes: Vec::new(), vacant: Vec::new() }
    }

    pub fn find(&self, id: ItemId) -> Option<Slot> {
        self.index.find(hash(id, self.seed), |&slot| self.id(slot) == id).copied()
    }

    /// The id must be new.
    pub fn insert(&mut self, id: ItemId, size: u64) -> Slot {
        let slot = self.vacant.pop().unwrap_or(self.ids.len() as Slot);
        *grown(&mut self.ids, slot, 0) = id;
        *grown(&mut self.sizes, slot, 0) = size;
        let rehash = |&slot: &Slot| hash(self.ids[slot as usize], self.seed);
        self.index.insert_unique(hash(id, self.seed), slot, rehash);
        slot
    }

    pub fn remove(&mut self, slot: Slot) {
        if let Ok(entry) = self.index.find_entry(hash(self.id(slot), self.seed), |&other| other == slot) {
            entry.remove();
            self.vacant.push(slot);
        }
    }

    pub fn id(&self, slot: Slot) -> ItemId {
        self.ids[slot as usize]
    }

    pub fn size(&self, slot: Slot) -> u64 {
        self.sizes[slot as usize] & !GUESSED
    }

    pub fn known_size(&self, slot: Slot) -> Option<u64> {
        Some(self.sizes[slot as usize]).filter(|size| size & GUESSED == 0)
    }

    /// Until the next `set_size`.
    pub fn mark_size_guessed(&mut self, slot: Slot) {
        self.sizes[slot as usize] |= GUESSED;
    }

    pub fn set_size(&mut self, slot: Slot, size: u64) {
        self.sizes[slot as usize] = size;
    }

    /// How many slots there are, vacant ones included.
    pub fn slots(&self) -> usize {
        self.ids.len()
    }
}

/// A slot's cell in a column that grows on demand.
pub fn grown<T: Copy>(column: &mut Vec<T>, slot: Slot, blank: T) -> &mut T {
    let at = slot as usize;
    if at >= column.len() {
        column.resize(at + 1, blank);
    }
    &mut column[at]
}

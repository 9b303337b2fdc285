//! What the store holds, in memory. Every change takes effect here at once and queues its work for the disk.

use std::collections::{BTreeMap, HashMap, VecDeque};

use lanstash_policy::{Shelf, Shelves};
use lanstash_proto::store::{Record, record};
use prost::Message;
use tokio::sync::OwnedSemaphorePermit;

use super::{
    Kept,
    disk::describe,
    memory::{Cached, Memory},
    writer::Job,
};
use crate::clock;
use crate::object::{Head, Invalidation, Item, ItemId, Version, micros};

pub const MAX_VARIANTS: usize = 8;
/// Enough to outlast any head that is between two nodes. Fills learn of invalidations by themselves.
const REMEMBERED_INVALIDATIONS: usize = 4096;
const BLOCK_SIZE: u64 = 4096;
/// sled takes about this many times the size of what it holds.
const INDEX_AMPLIFICATION: u64 = 3;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Entry {
    pub version: Version,
    pub requested_micros: u64,
    /// Differs for every write, so it also tells a reader whether the item changed under it.
    pub stored_micros: u64,
    pub file_length: u32,
    pub record_length: u32,
    /// Its head has a length and names no filler.
    pub settled: bool,
}

impl Entry {
    pub fn of(record: &Record) -> Option<Self> {
        let (version, requested_micros, settled) = match record.item.as_ref()? {
            record::Item::Head(head) => (
                &head.version,
                record.received_micros.saturating_sub(head.requested_before_micros),
                head.length.is_some() && head.filler.is_empty(),
            ),
            record::Item::Fragment(label) => (&label.version, 0, true),
        };
        let (stored_micros, file_length) = (record.stored_micros, record.file_length);
        Some(Self {
            version: Version::decode(version).ok()?,
            requested_micros,
            stored_micros,
            file_length,
            record_length: record.encoded_len() as u32,
            settled,
        })
    }

    /// The version that names its file, if it has one.
    pub fn file(&self) -> Option<Version> {
        (self.file_length > 0).then_some(self.version)
    }

    pub fn file_charge(&self) -> u64 {
        u64::from(self.file_length).next_multiple_of(BLOCK_SIZE)
    }

    /// What the item counts for against the disk size.
    pub fn charge(&self) -> u64 {
        self.file_charge() + INDEX_AMPLIFICATION * (u64::from(self.record_length) + 32)
    }

    /// Whether this, for the same version, knows more than `old`.
    fn renews(&self, old: &Entry) -> bool {
        (self.settled, self.requested_micros) > (old.settled, old.requested_micros)
    }
}

pub struct Index {
    pub entries: BTreeMap<ItemId, Entry>,
    pub shelves: Shelves,
    /// What items may take of the disk, on the shelves or pinned.
    pub room: u64,
    /// The charge of each pinned item.
    pub pinned: HashMap<ItemId, u64>,
    pub pinned_bytes: u64,
    pub evictions: u64,
    pub memory: Memory,
    /// Items that the disk does not have yet. Each holds part of the write budget.
    pub unwritten: HashMap<ItemId, Item>,
    /// In order, so that room is made before it is filled.
    pub jobs: VecDeque<Job>,
    pub fragments: u64,
    pub file_bytes: u64,
    /// Heads stored before this may have missed an invalidation.
    pub doubted_before_micros: u64,
    invalidations: VecDeque<Invalidation>,
    pub last_stored_micros: u64,
}

impl Index {
    pub fn new(entries: BTreeMap<ItemId, Entry>, shelves: Shelves, memory: Memory) -> Self {
        Self {
            fragments: entries.range(ItemId::FIRST_FRAGMENT..).count() as u64,
            file_bytes: entries.values().map(Entry::file_charge).sum(),
            last_stored_micros: entries.values().map(|entry| entry.stored_micros).max().unwrap_or(0),
            entries,
            shelves,
            memory,
            room: 0,
            pinned: HashMap::new(),
            pinned_bytes: 0,
            evictions: 0,
            unwritten: HashMap::new(),
            jobs: VecDeque::new(),
            doubted_before_micros: 0,
            invalidations: VecDeque::new(),
        }
    }

    /// The time, but later than at any call before.
    pub fn tick(&mut self) -> u64 {
        self.last_stored_micros = micros(clock::now()).max(self.last_stored_micros.saturating_add(1));
        self.last_stored_micros
    }

    pub fn is_current(&self, id: ItemId, entry: &Entry) -> bool {
        self.entries.get(&id).is_some_and(|current| current.stored_micros == entry.stored_micros)
    }

    /// The object, if it takes no disk read.
    pub fn at_hand(&mut self, id: ItemId) -> Option<Cached> {
        self.memory.get(id).cloned().or_else(|| match self.unwritten.get(&id)? {
            Item::Object(head, body) => Some(Cached { head: head.clone(), body: Some(body.clone()) }),
            Item::Fragment(..) => None,
        })
    }

    pub fn is_void(&self, head: &Head) -> bool {
        self.invalidations.iter().rev().any(|invalidation| invalidation.voids(head))
    }

    pub fn remember(&mut self, invalidation: Invalidation) {
        if self.invalidations.len() == REMEMBERED_INVALIDATIONS {
            self.invalidations.pop_front();
        }
        self.invalidations.push_back(invalidation);
    }

    pub fn insert(&mut self, item: Item, shelf: Shelf, newcomer: bool, budget: OwnedSemaphorePermit) -> Kept {
        let id = item.id();
        if !item.is_consistent() || matches!(&item, Item::Object(head, _) if self.is_void(head)) {
            return Kept::No;
        }
        let shared = shelf == Shelf::Shared || self.holds(id, Shelf::Shared);
        let record = describe(&item, self.tick(), shared);
        let Some(entry) = Entry::of(&record) else { return Kept::No };
        let old = self.entries.get(&id).copied();
        let same_version = old.is_some_and(|old| old.version == entry.version);
        if old.is_some_and(|old| !same_version && old.requested_micros > entry.requested_micros) {
            return Kept::No;
        }
        if old.is_none() && !id.is_fragment() && id.part() != 0 {
            // Until a head shows its Vary, requests are counted under variant 0.
            let popularity = self.shelves.popularity(id.with_part(0).0);
            self.shelves.inherit(id.0, popularity);
        }

        let kept = self.make_room(id, entry.charge(), shelf, newcomer);
        if !self.holds(id, Shelf::Local) && !self.holds(id, Shelf::Shared) {
            self.forget(id);
            return Kept::No;
        }
        let doubted = |old: &Entry| old.stored_micros < self.doubted_before_micros;
        if same_version && old.is_some_and(|old| !entry.renews(&old) && !doubted(&old)) {
            return kept;
        }

        if !same_version {
            self.forget(id);
            self.file_bytes += entry.file_charge();
            self.fragments += u64::from(id.is_fragment());
        }
        self.entries.insert(id, entry);
        self.unwritten.insert(id, item.clone());
        if let Item::Object(head, body) = &item {
            self.memory.insert(id, Cached { head: head.clone(), body: Some(body.clone()) });
            self.limit_variants(id);
        }
        self.jobs.push_back(Job::Write {
            item,
            entry,
            record: Box::new(record),
            file_exists: same_version,
            _budget: budget,
        });
        kept
    }

    fn make_room(&mut self, id: ItemId, charge: u64, shelf: Shelf, newcomer: bool) -> Kept {
        if self.pinned.contains_key(&id) {
            self.charge_pin(id, charge);
            return Kept::InFreeRoom;
        }
        let offer = self.shelves.offer(id.0, charge, shelf, newcomer);
        let kept = match (offer.kept, offer.evicted.is_empty()) {
            (false, _) => Kept::No,
            (true, true) => Kept::InFreeRoom,
            (true, false) => Kept::ByEviction,
        };
        self.evict(offer.evicted);
        kept
    }

    /// A pinned item counts as in the shared store.
    pub fn holds(&self, id: ItemId, shelf: Shelf) -> bool {
        self.shelves.holds(id.0, shelf) || (shelf == Shelf::Shared && self.pinned.contains_key(&id))
    }

    pub fn used(&self) -> u64 {
        self.shelves.used() + self.pinned_bytes
    }

    pub fn fit_shelves(&mut self) {
        let evicted = self.shelves.set_capacity(self.room.saturating_sub(self.pinned_bytes));
        self.evict(evicted);
    }

    fn limit_variants(&mut self, newest: ItemId) {
        let others = || self.entries.range(newest.siblings()).filter(|(id, _)| **id != newest);
        if others().count() >= MAX_VARIANTS
            && let Some((&oldest, _)) = others().min_by_key(|(_, entry)| entry.stored_micros)
        {
            self.remove(oldest);
        }
    }

    pub fn remove(&mut self, id: ItemId) {
        self.shelves.remove(id.0);
        self.drop_pin(id);
        self.forget(id);
    }

    /// Deletes what the shelves have let go of.
    pub fn evict(&mut self, ids: impl IntoIterator<Item = u128>) {
        for id in ids {
            self.evictions += 1;
            self.forget(ItemId(id));
        }
    }

    fn forget(&mut self, id: ItemId) {
        let Some(entry) = self.entries.remove(&id) else { return };
        self.memory.remove(id);
        self.unwritten.remove(&id);
        self.file_bytes -= entry.file_charge();
        self.fragments -= u64::from(id.is_fragment());
        self.jobs.push_back(Job::Delete { id, entry });
    }
}

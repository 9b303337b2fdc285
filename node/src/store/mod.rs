//! The local cache and the shared store, on one disk.
//!
//! The index in memory is the truth. A hit changes only that, and the disk follows behind it.

mod catalog;
mod complaint;
mod database;
mod disk;
mod health;
mod index;
mod invalidate;
mod list;
mod memory;
mod pin;
mod read;
mod reopen;
mod room;
mod sabotage;
#[cfg(test)]
mod tests;
mod writer;

use std::{collections::BTreeMap, path::Path, sync::Arc, thread::JoinHandle};

use anyhow::Context;
use lanstash_policy::{Shelf, Shelves, ShelvesConfig};
use lanstash_proto::{control::StoreUse, store::Record};
use parking_lot::{Condvar, Mutex};
use tokio::sync::{OwnedSemaphorePermit, Semaphore, oneshot};

use self::{
    complaint::Complaint,
    disk::Disk,
    index::{Entry, Index},
    memory::Memory,
    writer::Job,
};
use crate::{
    clock,
    object::{Head, Item, ItemId, micros},
};

/// How many bytes may wait for the disk. Past it, writers wait too.
const WRITE_BUDGET: usize = 16 << 20;
const WRITE_OVERHEAD: usize = 4096;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kept {
    No,
    InFreeRoom,
    ByEviction,
}

pub struct Store {
    shared: Arc<Shared>,
    write_budget: Arc<Semaphore>,
    writer: Mutex<Option<JoinHandle<()>>>,
}

struct Shared {
    disk: Disk,
    disk_size: u64,
    min_free: Option<u64>,
    index: Mutex<Index>,
    has_jobs: Condvar,
    squeezed: Complaint,
    unreadable: Complaint,
    troubles: Mutex<health::Troubles>,
}

impl Shared {
    fn change<T>(&self, change: impl FnOnce(&mut Index) -> T) -> T {
        let mut index = self.index.lock();
        let result = change(&mut index);
        if !index.jobs.is_empty() {
            self.has_jobs.notify_one();
        }
        result
    }
}

impl Store {
    /// `shelves.capacity` covers everything under `root`. `min_free` is what the store leaves of its filesystem.
    pub fn open(
        root: &Path,
        shelves: ShelvesConfig,
        memory_size: u64,
        min_free: Option<u64>,
    ) -> anyhow::Result<Self> {
        let disk = Disk::open(root)?;
        let disk_size = shelves.capacity;
        let mut held = catalog::take(root, disk.database.number(catalog::STAMP_NOTE)).unwrap_or_else(|| {
            let shelf = |record: &Record| if record.shared { Shelf::Shared } else { Shelf::Local };
            disk.records(ItemId(0))
                .filter_map(|(id, record)| Some((id, Entry::of(&record)?, shelf(&record))))
                .collect()
        });
        // If this fails, so do the writes that would make the catalog wrong.
        let _ = disk.database.set_note(catalog::STAMP_NOTE.to_vec(), None);
        disk.clear_strays(held.iter().filter_map(|(id, entry, _)| Some((*id, entry.file()?))))
            .with_context(|| format!("cannot list the files in {}", root.display()))?;
        let entries: BTreeMap<ItemId, Entry> = held.iter().map(|(id, entry, _)| (*id, *entry)).collect();
        held.sort_unstable_by_key(|(_, entry, _)| entry.stored_micros);
        let held = held.into_iter().map(|(id, entry, shelf)| (id.0, entry.charge(), shelf));
        let (shelves, evicted) = Shelves::restore(shelves, held, disk.popularity().as_deref());

        let mut index = Index::new(entries, shelves, Memory::new(memory_size));
        index.evict(evicted);
        index.doubted_before_micros = disk.database.number(invalidate::DOUBT_NOTE);
        clock::advance(disk.database.number(writer::CLOCK_NOTE) as i64);
        // If the wall clock was set back while the node was down, nobody knows how old the copies are.
        let behind = index.last_stored_micros.saturating_sub(micros(clock::now()));
        clock::advance(behind as i64);
        let lacks_removals = disk.database.was_left_behind();
        let shared = Arc::new(Shared {
            disk,
            disk_size,
            min_free,
            squeezed: Complaint::default(),
            unreadable: Complaint::default(),
            troubles: Mutex::default(),
            index: Mutex::new(index),
            has_jobs: Condvar::new(),
        });
        shared.fit_to_disk();
        let for_writer = shared.clone();
        let writer = std::thread::Builder::new()
            .name("store".to_owned())
            .spawn(move || writer::run(&for_writer))
            .context("cannot start the store's thread")?;
        let store = Self {
            shared,
            write_budget: Arc::new(Semaphore::new(WRITE_BUDGET)),
            writer: Mutex::new(Some(writer)),
        };
        if lacks_removals || behind > writer::CLOCK_TOLERANCE_MICROS {
            store.doubt_everything();
            store.shared.change(|index| index.jobs.push_back(Job::CaughtUp));
        }
        Ok(store)
    }

    /// Offers an item to a shelf. If it is kept, reads find it from now on.
    pub async fn keep(&self, item: Item, shelf: Shelf, newcomer: bool) -> Kept {
        let Some(budget) = self.budget_for(&item).await else { return Kept::No };
        self.shared.change(|index| index.insert(item, shelf, newcomer, budget))
    }

    async fn budget_for(&self, item: &Item) -> Option<OwnedSemaphorePermit> {
        let cost = (item.bytes().len() + WRITE_OVERHEAD).min(WRITE_BUDGET) as u32;
        self.write_budget.clone().acquire_many_owned(cost).await.ok()
    }

    /// Gives a held version a newer head, on whichever shelves it is.
    pub async fn renew(&self, head: &Arc<Head>) -> Kept {
        let id = head.id();
        let shelf = [Shelf::Shared, Shelf::Local].into_iter().find(|shelf| self.holds(id, *shelf));
        match (shelf, self.body(head).await) {
            (Some(shelf), Some(body)) => self.keep(Item::Object(head.clone(), body), shelf, false).await,
            _ => Kept::No,
        }
    }

    pub fn holds(&self, id: ItemId, shelf: Shelf) -> bool {
        self.shared.index.lock().holds(id, shelf)
    }

    /// Counts a question that came to this node as a winner.
    pub fn asked(&self, id: ItemId) {
        self.shared.index.lock().shelves.asked(id.0);
    }

    /// Counts a hit by one of this node's own clients.
    pub fn used(&self, id: ItemId) {
        let shelves = &mut self.shared.index.lock().shelves;
        if shelves.holds(id.0, Shelf::Local) {
            shelves.used_locally(id.0);
        }
        if shelves.holds(id.0, Shelf::Shared) {
            shelves.asked(id.0);
        }
    }

    /// Whether the shared store holds the item, or would keep it on merit.
    pub fn wants(&self, id: ItemId) -> bool {
        let index = self.shared.index.lock();
        let size = id.is_fragment().then_some(crate::object::FRAGMENT_SIZE);
        index.holds(id, Shelf::Shared) || index.shelves.wants(id.0, size)
    }

    /// Takes an item out of the shared store. The local cache may still hold it.
    pub fn release(&self, id: ItemId) {
        self.shared.change(|index| {
            if !index.pinned.contains_key(&id) && index.shelves.release(id.0) {
                index.remove(id);
            }
        });
    }

    pub fn most_used_first(&self) -> Vec<ItemId> {
        let index = self.shared.index.lock();
        index.pinned.keys().copied().chain(index.shelves.most_used_first().into_iter().map(ItemId)).collect()
    }

    pub fn popularity(&self, id: ItemId) -> f32 {
        self.shared.index.lock().shelves.popularity(id.0)
    }

    pub fn inherit(&self, id: ItemId, popularity: f32) {
        self.shared.index.lock().shelves.inherit(id.0, popularity);
    }

    pub fn usage(&self) -> StoreUse {
        let index = self.shared.index.lock();
        StoreUse {
            objects: index.entries.len() as u64 - index.fragments,
            fragments: index.fragments,
            used_bytes: index.used(),
            evictions: index.evictions,
            pinned_bytes: index.pinned_bytes,
            capacity_bytes: self.shared.disk_size,
        }
    }

    /// The notes whose keys start with `prefix`, in order and without it. For use at start.
    pub fn notes(&self, prefix: &[u8]) -> Vec<(Vec<u8>, Vec<u8>)> {
        self.shared.disk.database.notes(prefix)
    }

    /// Sets or removes a note. It reaches the disk after every change made before it.
    pub fn set_note(&self, prefix: &[u8], key: &[u8], value: Option<Vec<u8>>) {
        self.shared.change(|index| index.jobs.push_back(Job::Note { key: [prefix, key].concat(), value }));
    }

    /// Waits until the disk has caught up.
    pub async fn flush(&self) {
        let (done, flushed) = oneshot::channel();
        self.shared.change(|index| index.jobs.push_back(Job::Flush(done)));
        let _ = flushed.await;
    }

    /// Finishes the queued writes and saves the popularity. Nothing is kept afterwards.
    pub fn close(&self) {
        self.write_budget.close();
        if let Some(writer) = self.writer.lock().take() {
            self.shared.change(|index| index.jobs.push_back(Job::Stop));
            let _ = writer.join();
        }
    }
}

impl Drop for Store {
    fn drop(&mut self) {
        self.close();
    }
}

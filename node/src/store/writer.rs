//! The one thread that changes the disk, in the order in which the index changed.

use std::time::{Duration, Instant};

use lanstash_policy::Shelf;
use lanstash_proto::store::Record;
use tokio::sync::{OwnedSemaphorePermit, oneshot};

use super::{Shared, catalog, disk::DiskError, index::Entry};
use crate::{
    clock,
    object::{Item, ItemId},
};

const MEASURE_EVERY: Duration = Duration::from_millis(250);
/// Others fill the disk too, so an idle store is measured as well.
const TEND_EVERY: Duration = Duration::from_secs(1);
const SAVE_POPULARITY_EVERY: Duration = Duration::from_secs(60);

/// How far the node's time is ahead of the wall clock, so that the next run can carry on from it.
pub const CLOCK_NOTE: &[u8] = b"clock-lead";
pub const CLOCK_TOLERANCE_MICROS: u64 = 500_000;

pub enum Job {
    Write {
        item: Item,
        entry: Entry,
        record: Box<Record>,
        file_exists: bool,
        _budget: OwnedSemaphorePermit,
    },
    Delete {
        id: ItemId,
        entry: Entry,
    },
    /// Sets or removes a note.
    Note {
        key: Vec<u8>,
        value: Option<Vec<u8>>,
    },
    /// Answers once everything before it is on the disk.
    Flush(oneshot::Sender<()>),
    /// What an earlier run failed to write has been made up for.
    CaughtUp,
    Stop,
}

pub fn run(store: &Shared) {
    let mut writer = Writer { store, failing: false };
    let [mut measured, mut tended, mut saved] = [Instant::now(); 3];
    let (mut unmeasured, mut unflushed, mut failed_reopenings) = (false, false, 0);
    loop {
        match writer.next_job(if unmeasured { MEASURE_EVERY } else { TEND_EVERY }) {
            Some(Job::Stop) => break,
            Some(job) => {
                writer.perform(job);
                (unmeasured, unflushed) = (true, true);
            }
            // sled has flushed by itself by now, but only asking tells whether that failed.
            None if !unmeasured && std::mem::take(&mut unflushed) => {
                writer.report(store.disk.database.flush())
            }
            None => {}
        }
        if tended.elapsed() >= TEND_EVERY {
            store.disk.delete_stuck_files();
            if store.disk.database.opening().is_none() {
                store.reopen(&mut failed_reopenings);
            }
            tended = Instant::now();
        }
        if measured.elapsed() >= MEASURE_EVERY {
            store.fit_to_disk();
            writer.save_clock();
            (measured, unmeasured) = (Instant::now(), false);
        }
        if saved.elapsed() >= SAVE_POPULARITY_EVERY {
            writer.save_popularity();
            saved = Instant::now();
        }
    }
    writer.save_popularity();
    writer.save_clock();
    writer.flush_and_save_catalog();
}

struct Writer<'a> {
    store: &'a Shared,
    failing: bool,
}

impl Writer<'_> {
    fn next_job(&self, patience: Duration) -> Option<Job> {
        let mut index = self.store.index.lock();
        if index.jobs.is_empty() {
            self.store.has_jobs.wait_for(&mut index, patience);
        }
        index.jobs.pop_front()
    }

    fn perform(&mut self, job: Job) {
        let disk = &self.store.disk;
        match job {
            Job::Write { item, record, file_exists, _budget, .. } => self.write(&item, *record, file_exists),
            Job::Delete { id, entry } => self.report(disk.delete(id, entry.file())),
            Job::Note { key, value } => self.report(disk.database.set_note(key, value)),
            Job::CaughtUp => self.report(disk.database.flush().map(|()| disk.database.caught_up())),
            Job::Flush(done) => {
                self.report(disk.database.flush());
                let _ = done.send(());
            }
            Job::Stop => {}
        }
    }

    fn write(&mut self, item: &Item, record: Record, file_exists: bool) {
        let (id, stored_micros, makes_file) =
            (item.id(), record.stored_micros, record.file_length > 0 && !file_exists);
        let written = self.store.disk.write(item, record, file_exists);
        let mut index = self.store.index.lock();
        if index.entries.get(&id).is_some_and(|entry| entry.stored_micros == stored_micros) {
            index.unwritten.remove(&id);
            if written.is_err() {
                index.remove(id);
            }
        }
        drop(index);
        if written.is_ok() && makes_file && std::mem::take(&mut self.failing) {
            tracing::info!("the store can be written again");
        }
        self.report(written);
    }

    fn save_clock(&mut self) {
        let lead = clock::lead();
        if lead.abs_diff(self.store.disk.database.number(CLOCK_NOTE) as i64) > CLOCK_TOLERANCE_MICROS {
            self.perform(Job::Note { key: CLOCK_NOTE.to_vec(), value: Some(lead.to_be_bytes().to_vec()) });
        }
    }

    fn save_popularity(&mut self) {
        let saved = self.store.index.lock().shelves.save();
        self.report(self.store.disk.save_popularity(&saved));
    }

    fn flush_and_save_catalog(&mut self) {
        let (disk, stamp) = (&self.store.disk, rand::random::<u64>().max(1));
        let stamped =
            disk.database.set_note(catalog::STAMP_NOTE.to_vec(), Some(stamp.to_be_bytes().to_vec()));
        if let Err(error) = stamped.and_then(|()| disk.database.flush()) {
            return self.report(Err(error));
        }
        let index = self.store.index.lock();
        let shelf = |id| if index.holds(id, Shelf::Shared) { Shelf::Shared } else { Shelf::Local };
        if index.jobs.is_empty() {
            // Without it the next start is only slower.
            let _ = catalog::write(
                &disk.root,
                stamp,
                index.entries.iter().map(|(id, entry)| (*id, *entry, shelf(*id))),
            );
        }
    }

    fn report(&mut self, result: Result<(), DiskError>) {
        let Err(error) = result else { return };
        self.store.troubles.lock().note(format_args!("the store could not be written ({error})"));
        if !std::mem::replace(&mut self.failing, true) {
            tracing::warn!("cannot write to the store ({error}); what cannot be kept passes uncached");
        }
    }
}

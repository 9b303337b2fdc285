//! Bringing a failed database back, in agreement with the index in memory.

use std::collections::HashSet;

use lanstash_proto::store::Record;
use prost::Message;

use super::{Shared, database::ROOM_TO_OPEN};
use crate::object::ItemId;

/// A failed sled may never let go of its lock.
const TRIES_BEFORE_COPYING: u32 = 2;
/// It may also have left files that it cannot read.
const TRIES_BEFORE_DISCARDING: u32 = 5;

impl Shared {
    /// For the writer, between two jobs. `failures` counts the tries that waiting will not mend.
    pub(super) fn reopen(&self, failures: &mut u32) {
        let free = self.disk.space().map_or(u64::MAX, |space| space.free);
        if free < ROOM_TO_OPEN {
            return;
        }
        if *failures >= TRIES_BEFORE_DISCARDING {
            self.disk.database.discard();
        } else if *failures >= TRIES_BEFORE_COPYING
            && let Err(error) = self.disk.database.shed_lock(free)
        {
            tracing::debug!("the index cannot be copied: {error}");
        }
        let mut recorded = HashSet::new();
        let reopened = self.disk.database.reopen(|key, value| {
            let (Ok(id), Ok(record)) = (ItemId::decode(key), Record::decode(value)) else { return false };
            let entry = self.index.lock().entries.get(&id).copied();
            entry.is_some_and(|entry| entry.stored_micros == record.stored_micros) && recorded.insert(id)
        });
        if let Err(error) = reopened {
            tracing::debug!("the index does not open again: {error}");
            let may_pass = matches!(&error, sled::Error::Io(error) if error.raw_os_error().is_some());
            *failures += u32::from(!may_pass);
            return;
        }
        *failures = 0;
        self.change(|index| {
            let is_lost = |id: &ItemId| !recorded.contains(id) && !index.unwritten.contains_key(id);
            let lost: Vec<ItemId> = index.entries.keys().copied().filter(is_lost).collect();
            tracing::info!("the index is open again, less {} items", lost.len());
            lost.into_iter().for_each(|id| index.remove(id));
        });
    }
}

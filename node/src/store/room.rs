//! How much the items may take: the disk size less sled's overhead, and no more than the filesystem can spare.

use bytesize::ByteSize;

use super::{Shared, index::Index, writer::Job};

/// The floor when none is set, unless that is more than a tenth of the filesystem.
const DEFAULT_MIN_FREE: u64 = 1 << 30;
const LITTLE_ROOM: u64 = 4 << 20;

impl Shared {
    /// Nothing may be writing meanwhile: the queued jobs must be all that the disk lacks.
    pub(super) fn fit_to_disk(&self) {
        let (overhead, space) = (self.disk.overhead(), self.disk.space());
        // Between two measurements sled can take a few segments more.
        let headroom = (self.disk_size / 8).min(256 << 10);
        let squeezed_by = self.change(|index| {
            let charged = index.used().saturating_sub(index.file_bytes);
            let uncharged = (overhead + headroom).saturating_sub(charged);
            // Evicting does not shrink sled at once, so it must not be able to empty the store.
            index.room = self.disk_size - uncharged.min(self.disk_size / 2);
            let mut squeezed_by = None;
            if let Some(space) = space {
                let floor = self.min_free.unwrap_or(DEFAULT_MIN_FREE.min(space.total / 10));
                let spare = spare(index, space.free).saturating_sub(floor.saturating_add(headroom));
                squeezed_by = (spare < index.room && spare <= index.used()).then_some(floor);
                let mut troubles = self.troubles.lock();
                troubles.is_squeezed = spare < index.room && spare <= index.used() + LITTLE_ROOM;
                troubles.free_bytes = Some(space.free);
                index.room = index.room.min(spare);
            }
            index.fit_shelves();
            squeezed_by
        });
        if let Some(floor) = squeezed_by.map(ByteSize) {
            self.squeezed.make(format_args!(
                "the disk is nearly full; the cache shrinks to leave {floor} free (--min-free)"
            ));
        }
    }
}

/// What would be free with the queued jobs done and every item gone.
fn spare(index: &Index, free: u64) -> u64 {
    let (mut freed, mut taken) = (0, 0);
    for job in &index.jobs {
        match job {
            Job::Write { entry, file_exists: false, .. } => taken += entry.file_charge(),
            Job::Delete { entry, .. } => freed += entry.file_charge(),
            _ => {}
        }
    }
    free.saturating_add(index.used() + freed).saturating_sub(taken)
}

//! Counts, order and shelves as bytes, to survive a restart. They are advice: the disk says what is held.
//!
//! The format is a version, the half-life followed, records, and a checksum of all that. A record is a tag
//! and an id; the shared store's records go on with a size and four counts. Numbers are little-endian.

use xxhash_rust::xxh3::xxh3_64;

use super::store::{Counts, Standing};
use super::table::Slot;
use super::{HIGHEST_POPULARITY, Shelf, Shelves, ShelvesConfig};
use crate::ItemId;

const VERSION: u8 = 1;
const UNKNOWN_SIZE: u32 = u32::MAX;
/// A record's tag is its place here; the next tag is for the local cache.
const STANDINGS: [Standing; 3] = [Standing::Remembered, Standing::Newcomer, Standing::Held];
const LOCAL_TAG: u8 = STANDINGS.len() as u8;

enum Record {
    Local(ItemId),
    Shared { id: ItemId, standing: Standing, size: u32, counts: Counts },
}

impl Shelves {
    pub fn save(&self) -> Vec<u8> {
        let mut bytes = vec![VERSION, self.shared.half_life()];
        for (slot, standing) in self.shared.known() {
            bytes.push(standing as u8);
            bytes.extend(self.table.id(slot).to_le_bytes());
            let size = self.table.known_size(slot).and_then(|size| u32::try_from(size).ok());
            bytes.extend(size.unwrap_or(UNKNOWN_SIZE).to_le_bytes());
            bytes.extend(self.shared.counts(slot).into_iter().flat_map(shorten));
        }
        for slot in self.local.oldest_first() {
            bytes.push(LOCAL_TAG);
            bytes.extend(self.table.id(slot).to_le_bytes());
        }
        bytes.extend(xxh3_64(&bytes).to_le_bytes());
        bytes
    }

    /// Shelves that hold what the disk has, and the items that no longer fit. An item goes on the shelf that
    /// `held` names and on any other that it was saved on. Damaged bytes count as none.
    pub fn restore(
        config: ShelvesConfig,
        held: impl IntoIterator<Item = (ItemId, u64, Shelf)>,
        saved: Option<&[u8]>,
    ) -> (Self, Vec<ItemId>) {
        let mut shelves = Self::new(config);
        let mut total: u64 = 0;
        let mut on_disk: Vec<(Slot, Shelf)> = Vec::new();
        let mut dropped = Vec::new();
        for (id, size, shelf) in held {
            if let Some(slot) = shelves.table.find(id) {
                on_disk.push((slot, shelf));
            } else if size <= shelves.bytes.capacity && total < u64::MAX / 2 {
                total += size;
                on_disk.push((shelves.table.insert(id, size), shelf));
            } else {
                dropped.push(id);
            }
        }

        // Slots are handed out in order, and none is vacated before the end.
        let disk_slots = shelves.table.slots() as Slot;
        if let Some((half_life, mut records)) = saved.and_then(verified) {
            shelves.shared.follow(half_life, &shelves.table);
            while let Some(record) = read_record(&mut records) {
                shelves.replay(record, disk_slots);
            }
        }
        // What the save missed is newer than all that it has.
        for (slot, shelf) in on_disk {
            let is_uncounted = !shelves.shared.knows(slot);
            shelves.put_back(shelf, slot, false);
            if is_uncounted && shelves.shared.holds(slot) {
                shelves.shared.inherit(slot, [1.0; 4], &shelves.table);
            }
        }
        for slot in 0..disk_slots {
            if !shelves.is_held(slot) {
                dropped.push(shelves.table.id(slot));
                shelves.vacate_if_unknown(slot);
            }
        }
        dropped.extend(shelves.make_room(None));
        dropped.sort_unstable();
        dropped.dedup();
        (shelves, dropped)
    }

    fn replay(&mut self, record: Record, disk_slots: Slot) {
        match record {
            Record::Local(id) => {
                if let Some(slot) = self.table.find(id).filter(|&slot| slot < disk_slots) {
                    self.put_back(Shelf::Local, slot, false);
                }
            }
            Record::Shared { id, standing, size, counts } => {
                let Some(slot) = self.slot_for_counting(id) else { return };
                if slot >= disk_slots && size != UNKNOWN_SIZE {
                    self.resize(slot, size.into());
                }
                if slot < disk_slots && standing != Standing::Remembered {
                    self.put_back(Shelf::Shared, slot, standing == Standing::Newcomer);
                }
                self.shared.inherit(slot, counts, &self.table);
            }
        }
    }

    /// A node that has stopped sharing keeps its shared store, as its own cache.
    fn put_back(&mut self, shelf: Shelf, slot: Slot, newcomer: bool) {
        let shelf = if self.has(Shelf::Shared) { shelf } else { Shelf::Local };
        if self.has(shelf) && !self.is_on(shelf, slot) {
            self.put_on(shelf, slot, newcomer);
        }
    }
}

fn verified(saved: &[u8]) -> Option<(u8, &[u8])> {
    match saved.split_last_chunk()? {
        (body @ [VERSION, half_life, records @ ..], sum) if xxh3_64(body) == u64::from_le_bytes(*sum) => {
            Some((*half_life, records))
        }
        _ => None,
    }
}

fn read_record(bytes: &mut &[u8]) -> Option<Record> {
    let [tag] = take(bytes)?;
    let id = ItemId::from_le_bytes(take(bytes)?);
    if tag == LOCAL_TAG {
        return Some(Record::Local(id));
    }
    let standing = *STANDINGS.get(usize::from(tag))?;
    let size = u32::from_le_bytes(take(bytes)?);
    let counts = [take(bytes)?, take(bytes)?, take(bytes)?, take(bytes)?].map(lengthen);
    Some(Record::Shared { id, standing, size, counts })
}

fn take<const N: usize>(bytes: &mut &[u8]) -> Option<[u8; N]> {
    let (taken, rest) = bytes.split_first_chunk()?;
    *bytes = rest;
    Some(*taken)
}

/// A count needs no sign and little precision: its exponent and eight more bits are within 0.4%.
fn shorten(count: f32) -> [u8; 2] {
    ((count.to_bits() >> 15) as u16).to_le_bytes()
}

fn lengthen(short: [u8; 2]) -> f32 {
    f32::from_bits(u32::from(u16::from_le_bytes(short)) << 15).min(HIGHEST_POPULARITY)
}

//! The index in memory as a file, written at a clean stop so that the next start need not read every record.
//!
//! It is a format byte, a stamp, rows of one size, and a checksum; numbers are little-endian. The same stamp is
//! in the database, so the file counts only beside the very records that it lists. A start deletes it.

use std::{fs, io, path::Path};

use bytes::{Buf, BufMut};
use lanstash_policy::Shelf;
use xxhash_rust::xxh3::xxh3_64;

use super::index::Entry;
use crate::object::{ItemId, Version};

pub const STAMP_NOTE: &[u8] = b"catalog";
const FILE: &str = "catalog";
const FORMAT: u8 = 1;
const ROW_BYTES: usize = 58;

pub fn write(
    root: &Path,
    stamp: u64,
    rows: impl ExactSizeIterator<Item = (ItemId, Entry, Shelf)>,
) -> io::Result<()> {
    let mut bytes = Vec::with_capacity(ROW_BYTES * (rows.len() + 1));
    bytes.put_u8(FORMAT);
    bytes.put_u64_le(stamp);
    for (id, entry, shelf) in rows {
        bytes.put_u128_le(id.0);
        bytes.put_slice(&entry.version.encode());
        bytes.put_u64_le(entry.requested_micros);
        bytes.put_u64_le(entry.stored_micros);
        bytes.put_u32_le(entry.file_length);
        bytes.put_u32_le(entry.record_length);
        bytes.put_slice(&[entry.settled.into(), (shelf == Shelf::Shared).into()]);
    }
    bytes.put_u64_le(xxh3_64(&bytes));
    fs::write(root.join(FILE), bytes).inspect_err(|_| drop(fs::remove_file(root.join(FILE))))
}

/// In the order of their ids. `None` unless the file is whole, has this stamp, and is now gone.
pub fn take(root: &Path, stamp: u64) -> Option<Vec<(ItemId, Entry, Shelf)>> {
    let bytes = fs::read(root.join(FILE)).ok()?;
    fs::remove_file(root.join(FILE)).ok()?;
    let (mut body, sum) = bytes.split_last_chunk()?;
    if xxh3_64(body) != u64::from_le_bytes(*sum)
        || body.try_get_u8() != Ok(FORMAT)
        || body.try_get_u64_le() != Ok(stamp)
    {
        return None;
    }
    let mut rows = Vec::with_capacity(body.len() / ROW_BYTES);
    for mut row in body.chunks_exact(ROW_BYTES) {
        let id = ItemId(row.get_u128_le());
        let entry = Entry {
            version: Version::decode(&row.get_u128().to_be_bytes()).ok()?,
            requested_micros: row.get_u64_le(),
            stored_micros: row.get_u64_le(),
            file_length: row.get_u32_le(),
            record_length: row.get_u32_le(),
            settled: row.get_u8() != 0,
        };
        rows.push((id, entry, if row.get_u8() != 0 { Shelf::Shared } else { Shelf::Local }));
    }
    Some(rows)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_catalog_is_read_once_and_only_whole_and_with_its_stamp() {
        let (dir, version) = (tempfile::tempdir().unwrap(), Version::random());
        let entry = Entry {
            version,
            requested_micros: 1,
            stored_micros: 2,
            file_length: 3,
            record_length: 4,
            settled: true,
        };
        let rows = vec![
            (ItemId(5), entry, Shelf::Shared),
            (ItemId(6), Entry { settled: false, ..entry }, Shelf::Local),
        ];
        let save = || write(dir.path(), 7, rows.iter().copied()).unwrap();
        save();
        assert_eq!((take(dir.path(), 7), take(dir.path(), 7)), (Some(rows.clone()), None));
        save();
        assert_eq!(take(dir.path(), 8), None);
        save();
        let whole = fs::read(dir.path().join(FILE)).unwrap();
        for length in 0..whole.len() {
            fs::write(dir.path().join(FILE), &whole[..length]).unwrap();
            assert_eq!(take(dir.path(), 7), None);
        }
    }
}

//! The store's files: a sled index of records, one file for each larger body, and the saved popularity.
//!
//! A body is written before its record and checked against it whenever it is read. A file without a record
//! is cleared at the next start, so a write that was cut short is never seen.

use std::{
    collections::{HashMap, HashSet},
    fs, io,
    path::{Path, PathBuf},
    sync::Arc,
};

use anyhow::{Context, bail};
use bytes::Bytes;
use lanstash_proto::store::{Record, record};
use parking_lot::Mutex;
use prost::Message;
use xxhash_rust::xxh3::xxh3_64;

use super::{
    complaint::Complaint,
    database::{Database, ROOM_TO_OPEN},
};
use crate::faults;
use crate::object::{Fragment, Head, Item, ItemId, Label, Malformed, Version, from_micros, micros};

/// The layout of everything under `store/`.
const FORMAT: u32 = 1;
/// sled reads sixteen records to get at one, and moves them to a file of their own past 16 KiB.
const MAX_INLINE_BODY: usize = 512;
/// Any more files that cannot be deleted are left for the next start.
const MAX_STUCK_FILES: usize = 256;

#[derive(Debug, thiserror::Error)]
pub enum DiskError {
    #[error(transparent)]
    Io(#[from] io::Error),
    #[error(transparent)]
    Index(#[from] sled::Error),
    #[error(transparent)]
    Damaged(#[from] Malformed),
    #[error("the index is closed after a failed write")]
    Closed,
}

impl DiskError {
    /// Whether the item is beyond use, rather than out of reach for now, as when descriptors run out.
    pub fn is_damage(&self) -> bool {
        use rustix::io::Errno;
        match self {
            DiskError::Io(error) => {
                !matches!(Errno::from_io_error(error), Some(Errno::MFILE | Errno::NFILE | Errno::NOMEM))
            }
            DiskError::Index(_) | DiskError::Damaged(_) => true,
            DiskError::Closed => false,
        }
    }
}

pub struct Disk {
    pub root: PathBuf,
    bodies: PathBuf,
    pub database: Database,
    /// Files that could not be deleted, and their lengths.
    stuck: Mutex<HashMap<PathBuf, u64>>,
    undeletable: Complaint,
}

/// Of the filesystem, in bytes.
#[derive(Clone, Copy)]
pub struct Space {
    pub free: u64,
    pub total: u64,
}

impl Disk {
    pub fn open(root: &Path) -> anyhow::Result<Self> {
        let bodies = root.join("bodies");
        fs::create_dir_all(root).with_context(|| format!("cannot make {}", root.display()))?;
        check_format(&root.join("format"))?;
        fs::create_dir_all(&bodies).with_context(|| format!("cannot make {}", bodies.display()))?;

        // sled must write to open. The records of these files are dropped when they are next read.
        let is_full = || space(root).is_some_and(|space| space.free < ROOM_TO_OPEN);
        for file in fs::read_dir(&bodies).into_iter().flatten().flatten().take_while(|_| is_full()) {
            let _ = fs::remove_file(file.path());
        }
        let database = Database::open(root)?;
        Ok(Self {
            root: root.to_owned(),
            bodies,
            database,
            stuck: Mutex::default(),
            undeletable: Complaint::default(),
        })
    }

    /// Every record from `first` on that can be read. The others are dropped.
    pub fn records(&self, first: ItemId) -> impl Iterator<Item = (ItemId, Record)> {
        let records = self.database.read(|items| Ok(items.range(first.encode()..)));
        records.into_iter().flatten().map_while(Result::ok).filter_map(|(key, value)| {
            let decoded = ItemId::decode(&key).ok().zip(Record::decode(&*value).ok());
            if decoded.is_none() {
                let _ = self.database.write(|trees| trees.items.remove(key));
            }
            decoded
        })
    }

    fn record(&self, id: ItemId) -> Result<Record, DiskError> {
        faults::disk_read()?;
        let value = self
            .database
            .read(|items| items.get(id.encode()))?
            .ok_or(Malformed("index: a record is missing"))?;
        Ok(Record::decode(&*value).map_err(|_| Malformed("record"))?)
    }

    pub fn read_head(&self, id: ItemId) -> Result<Arc<Head>, DiskError> {
        let record = self.record(id)?;
        let Some(record::Item::Head(head)) = &record.item else { return Err(Malformed("record").into()) };
        Ok(Arc::new(Head::decode(head, from_micros(record.received_micros))?))
    }

    pub fn read(&self, id: ItemId) -> Result<Item, DiskError> {
        let record = self.record(id)?;
        let body = |version| match record.file_length {
            0 => Ok(record.inline_body.clone()),
            _ => self.read_file(id, version, &record),
        };
        let item = match record.item.as_ref().ok_or(Malformed("record"))? {
            record::Item::Head(head) => {
                let head = Head::decode(head, from_micros(record.received_micros))?;
                let body = body(head.version)?;
                Item::Object(Arc::new(head), body)
            }
            record::Item::Fragment(label) => {
                let label = Label::decode(label)?;
                let bytes = body(label.version)?;
                Item::Fragment(label, Fragment { bytes, last: record.last })
            }
        };
        if xxh3_64(item.bytes()) != record.checksum {
            return Err(Malformed("body: its checksum differs").into());
        }
        if item.id() != id || !item.is_consistent() {
            return Err(Malformed("record").into());
        }
        Ok(item)
    }

    fn read_file(&self, id: ItemId, version: Version, record: &Record) -> Result<Bytes, DiskError> {
        use io::Read;
        let length = u64::from(record.file_length).min(crate::object::FRAGMENT_SIZE);
        let mut bytes = Vec::with_capacity(length as usize);
        fs::File::open(self.bodies.join(file_name(id, version)))?.take(length).read_to_end(&mut bytes)?;

        Ok(bytes.into())
    }

    /// `record` is from [`describe`]. With `file_exists`, only the record is new.
    pub fn write(&self, item: &Item, mut record: Record, file_exists: bool) -> Result<(), DiskError> {
        faults::disk_write()?;
        record.checksum = xxh3_64(item.bytes());
        if record.file_length > 0 && !file_exists {
            let path = self.bodies.join(file_name(item.id(), item.version()));
            self.stuck.lock().remove(&path);
            // Someone may have removed the directory under a running node.
            fs::write(&path, item.bytes()).or_else(|_| {
                fs::create_dir_all(&self.bodies)?;
                fs::write(&path, item.bytes())
            })?;
        }
        self.database.write(|trees| trees.items.insert(item.id().encode(), record.encode_to_vec()))
    }

    pub fn delete(&self, id: ItemId, file: Option<Version>) -> Result<(), DiskError> {
        if let Some(path) = file.map(|version| self.bodies.join(file_name(id, version)))
            && let Err(error) = unlink(&path)
        {
            self.undeletable.make(format_args!("cannot delete {} ({error})", path.display()));
            let (mut stuck, length) = (self.stuck.lock(), length(&path));
            if stuck.len() < MAX_STUCK_FILES {
                stuck.insert(path, length);
            }
        }
        self.database.write(|trees| trees.items.remove(id.encode()))
    }

    pub fn delete_stuck_files(&self) {
        self.stuck.lock().retain(|path, _| unlink(path).is_err());
    }

    /// For an injected fault. False if the item has no body.
    pub fn flip_a_byte(&self, id: ItemId) -> Result<bool, DiskError> {
        let (mut record, item) = (self.record(id)?, self.read(id)?);
        let mut bytes = item.bytes().to_vec();
        let Some(byte) = bytes.get_mut(item.bytes().len() / 2) else { return Ok(false) };
        *byte = !*byte;
        if record.file_length > 0 {
            fs::write(self.bodies.join(file_name(id, item.version())), bytes)?;
        } else {
            record.inline_body = bytes.into();
            self.database.write(|trees| trees.items.insert(id.encode(), record.encode_to_vec()))?;
        }
        Ok(true)
    }

    /// Removes every body file but those of `known`.
    pub fn clear_strays(&self, known: impl Iterator<Item = (ItemId, Version)>) -> io::Result<()> {
        let known: HashSet<u64> =
            known.map(|(id, version)| xxh3_64(file_name(id, version).as_bytes())).collect();
        for file in fs::read_dir(&self.bodies)? {
            let file = file?;
            if !known.contains(&xxh3_64(file.file_name().as_encoded_bytes())) {
                let _ = fs::remove_file(file.path());
            }
        }
        Ok(())
    }

    pub fn popularity(&self) -> Option<Vec<u8>> {
        fs::read(self.root.join("popularity")).ok()
    }

    /// It is a file of its own because sled multiplies the size of large values.
    pub fn save_popularity(&self, saved: &[u8]) -> Result<(), DiskError> {
        let unfinished = self.root.join("popularity.new");
        fs::write(&unfinished, saved)?;
        Ok(fs::rename(unfinished, self.root.join("popularity"))?)
    }

    /// The bytes on disk that are not the bodies of items.
    pub fn overhead(&self) -> u64 {
        self.database.size_on_disk()
            + 2 * length(&self.root.join("popularity"))
            + length(&self.bodies)
            + self.stuck.lock().values().sum::<u64>()
    }

    /// None if the filesystem does not tell.
    pub fn space(&self) -> Option<Space> {
        space(&self.root)
    }
}

fn space(path: &Path) -> Option<Space> {
    let stats = rustix::fs::statvfs(path).ok().filter(|stats| stats.f_blocks > 0)?;
    let [free, total] = [stats.f_bavail, stats.f_blocks].map(|blocks| blocks.saturating_mul(stats.f_frsize));
    Some(Space { free, total })
}

fn length(path: &Path) -> u64 {
    fs::metadata(path).map_or(0, |file| file.len())
}

fn unlink(path: &Path) -> io::Result<()> {
    fs::remove_file(path)
        .or_else(|error| if error.kind() == io::ErrorKind::NotFound { Ok(()) } else { Err(error) })
}

/// The record of an item, but for its checksum.
pub fn describe(item: &Item, stored_micros: u64, shared: bool) -> Record {
    let mut record = Record { stored_micros, shared, ..Record::default() };
    match item {
        Item::Object(head, _) => {
            let received = head.response.received();
            record.item = Some(record::Item::Head(head.encode(received)));
            record.received_micros = micros(received);
        }
        Item::Fragment(label, fragment) => {
            record.item = Some(record::Item::Fragment(label.encode()));
            record.last = fragment.last;
        }
    }
    match item.bytes() {
        bytes if bytes.len() <= MAX_INLINE_BODY => record.inline_body = bytes.clone(),
        bytes => record.file_length = bytes.len() as u32,
    }
    record
}

fn file_name(id: ItemId, version: Version) -> String {
    if id.is_fragment() { format!("{version}.{}", id.part()) } else { format!("{version}-{:032x}", id.0) }
}

fn check_format(path: &Path) -> anyhow::Result<()> {
    let text = match fs::read(path) {
        Ok(bytes) => String::from_utf8_lossy(&bytes).trim().to_owned(),
        Err(error) if error.kind() == io::ErrorKind::NotFound => String::new(),
        Err(error) => return Err(error).with_context(|| format!("cannot read {}", path.display())),
    };
    match text.parse::<u32>() {
        Ok(FORMAT) => Ok(()),
        Ok(format) if format > FORMAT => bail!(
            "{} says that this store has format {format}, and this lanstash reads up to format {FORMAT}; \
             upgrade lanstash, or give it another --data-dir",
            path.display()
        ),
        _ if text.is_empty() => {
            fs::write(path, format!("{FORMAT}\n")).with_context(|| format!("cannot write {}", path.display()))
        }
        _ => bail!(
            "{} names no known store format; remove its directory to start with an empty cache",
            path.display()
        ),
    }
}

//! sled, which after one failed write fails for good. It is then closed, and opened again when there is room.

use std::{
    collections::BTreeMap,
    fs, io,
    path::{Path, PathBuf},
    sync::atomic::{AtomicU64, Ordering::SeqCst},
};

use anyhow::Context;
use parking_lot::{Mutex, RwLock};

use super::disk::DiskError;

const CACHE_BYTES: u64 = 4 << 20;
/// sled's files grow by whole segments, and its default would take half of the smallest store.
const SEGMENT_BYTES: usize = 64 << 10;
const FLUSH_MILLIS: u64 = 400;
/// With less free space than this, sled would soon fail.
pub const ROOM_TO_OPEN: u64 = 512 << 10;
/// An empty file, there while the records may lack removals.
const BEHIND_MARK: &str = "index.behind";

#[derive(Clone)]
pub struct Trees {
    pub items: sled::Tree,
    notes: sled::Tree,
    db: sled::Db,
}

pub struct Database {
    root: PathBuf,
    trees: RwLock<Option<Trees>>,
    openings: AtomicU64,
    /// Small state of other modules, such as known peers. This copy outlives a failure.
    notes: Mutex<BTreeMap<Vec<u8>, Vec<u8>>>,
}

impl Database {
    pub fn open(root: &Path) -> anyhow::Result<Self> {
        let trees = open_or_set_aside(root)?;
        let notes = trees.notes.iter().map_while(Result::ok);
        let notes = Mutex::new(notes.map(|(key, value)| (key.to_vec(), value.to_vec())).collect());
        Ok(Self { root: root.to_owned(), trees: RwLock::new(Some(trees)), openings: 0.into(), notes })
    }

    /// Whether the last run ended with the database closed.
    pub fn was_left_behind(&self) -> bool {
        self.root.join(BEHIND_MARK).exists()
    }

    pub fn caught_up(&self) {
        let _ = fs::remove_file(self.root.join(BEHIND_MARK));
    }

    /// None while it is closed, and another number each time that it is open.
    pub fn opening(&self) -> Option<u64> {
        self.trees.read().as_ref().map(|_| self.openings.load(SeqCst))
    }

    pub fn read<T>(&self, read: impl FnOnce(&sled::Tree) -> sled::Result<T>) -> Result<T, DiskError> {
        Ok(read(&self.trees.read().as_ref().ok_or(DiskError::Closed)?.items)?)
    }

    pub fn write<T>(&self, write: impl FnOnce(&Trees) -> sled::Result<T>) -> Result<(), DiskError> {
        let written = write(self.trees.read().as_ref().ok_or(DiskError::Closed)?);
        if written.is_err() {
            let _ = fs::File::create(self.root.join(BEHIND_MARK));
            if let Some(failed) = self.trees.write().take() {
                close_failed(failed);
            }
        }
        Ok(written.map(drop)?)
    }

    pub fn flush(&self) -> Result<(), DiskError> {
        self.write(|trees| trees.db.flush())
    }

    /// In order, and without the prefix.
    pub fn notes(&self, prefix: &[u8]) -> Vec<(Vec<u8>, Vec<u8>)> {
        let notes = self.notes.lock();
        let notes = notes.range(prefix.to_vec()..);
        notes.map_while(|(key, value)| Some((key.strip_prefix(prefix)?.to_vec(), value.clone()))).collect()
    }

    /// A note that holds one number, or 0.
    pub fn number(&self, key: &[u8]) -> u64 {
        self.notes.lock().get(key).and_then(|note| note[..].try_into().ok()).map_or(0, u64::from_be_bytes)
    }

    pub fn set_note(&self, key: Vec<u8>, value: Option<Vec<u8>>) -> Result<(), DiskError> {
        match &value {
            Some(value) => self.notes.lock().insert(key.clone(), value.clone()),
            None => self.notes.lock().remove(&key),
        };
        self.write(|trees| match value {
            Some(value) => trees.notes.insert(key, value),
            None => trees.notes.remove(key),
        })
    }

    /// Opens it again, keeping only the records that `is_current` accepts. Nobody reads it before that.
    pub fn reopen(&self, mut is_current: impl FnMut(&[u8], &[u8]) -> bool) -> sled::Result<()> {
        let trees = open(&self.root)?;
        let mut catch_up = || {
            for record in &trees.items {
                let (key, value) = record?;
                if !is_current(&key, &value) {
                    trees.items.remove(key)?;
                }
            }
            trees.notes.clear()?;
            for (key, value) in self.notes(b"") {
                trees.notes.insert(key, value)?;
            }
            trees.db.flush()
        };
        if let Err(error) = catch_up() {
            close_failed(trees);
            return Err(error);
        }
        self.openings.fetch_add(1, SeqCst);
        *self.trees.write() = Some(trees);
        self.caught_up();
        Ok(())
    }

    /// For one that never finished closing: its file is replaced by a copy, on which it holds no lock.
    pub fn shed_lock(&self, free_bytes: u64) -> io::Result<()> {
        let (file, copy) = (self.root.join("index/db"), self.root.join("index/db.copy"));
        if fs::metadata(&file)?.len() + ROOM_TO_OPEN > free_bytes {
            return Err(io::ErrorKind::StorageFull.into());
        }
        fs::copy(&file, &copy)
            .and_then(|_| fs::rename(&copy, &file))
            .inspect_err(|_| drop(fs::remove_file(&copy)))
    }

    /// For one that is closed and will not open again.
    pub fn discard(&self) {
        let _ = fs::remove_dir_all(self.root.join("index"));
    }

    pub fn size_on_disk(&self) -> u64 {
        self.trees.read().as_ref().and_then(|trees| trees.db.size_on_disk().ok()).unwrap_or(0)
    }
}

/// Closing flushes, and if sled has failed to write a large record, that flush never returns.
fn close_failed(trees: Trees) {
    let _ = std::thread::Builder::new().name("sled-close".to_owned()).spawn(move || drop(trees));
}

fn open(root: &Path) -> sled::Result<Trees> {
    let config = sled::Config::new()
        .path(root.join("index"))
        .cache_capacity(CACHE_BYTES)
        .segment_size(SEGMENT_BYTES)
        .flush_every_ms(Some(FLUSH_MILLIS));
    let open = || {
        let db = config.open()?;
        Ok(Trees { items: db.open_tree("items")?, notes: db.open_tree("notes")?, db })
    };
    // sled panics on some kinds of damage.
    std::panic::catch_unwind(std::panic::AssertUnwindSafe(open))
        .unwrap_or_else(|_| Err(sled::Error::ReportableBug("it is damaged".to_owned())))
}

fn open_or_set_aside(root: &Path) -> anyhow::Result<Trees> {
    let path = root.join("index");
    let opened = match open(root) {
        Err(sled::Error::Io(error)) if error.raw_os_error().is_some() => Err(sled::Error::Io(error)),
        Err(error) => {
            let aside = root.join("index.damaged");
            tracing::warn!(
                "the index does not open ({error}); it is now {} and the cache starts empty",
                aside.display()
            );
            let _ = fs::remove_dir_all(&aside);
            fs::rename(&path, &aside).with_context(|| format!("cannot move {} aside", path.display()))?;
            open(root)
        }
        opened => opened,
    };
    opened.with_context(|| format!("cannot open the index in {}", path.display()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn records_outlive_a_failure_that_sled_never_recovers_from() {
        let dir = tempfile::tempdir().unwrap();
        let (database, blobs) = (Database::open(dir.path()).unwrap(), dir.path().join("index/blobs"));
        database.write(|trees| trees.items.insert("key", "value")).unwrap();
        database.flush().unwrap();

        fs::remove_dir(&blobs).unwrap();
        assert!(database.write(|trees| trees.items.insert("large", vec![1; SEGMENT_BYTES])).is_err());
        fs::create_dir(&blobs).unwrap();
        assert!(database.reopen(|_, _| true).is_err());
        assert!(database.shed_lock(ROOM_TO_OPEN).is_err());

        database.shed_lock(u64::MAX).unwrap();
        database.reopen(|_, _| true).unwrap();
        assert_eq!(database.read(|items| items.get("key")).unwrap().unwrap(), "value");
    }
}

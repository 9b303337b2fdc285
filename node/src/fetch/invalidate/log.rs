//! The bounded, numbered log of the invalidations that this node sent, and its place in the logs of others.

use std::{
    collections::{HashMap, VecDeque},
    sync::{Arc, atomic::AtomicU64},
};

use lanstash_proto::store::{LogCursor, LoggedInvalidation};
use parking_lot::Mutex;
use prost::Message;

use crate::{
    mesh::PeerId,
    object::{Invalidation, Target, from_micros, micros},
    store::Store,
};

const MAX_ENTRIES: usize = 4096;
const MAX_LOG_BYTES: usize = 1 << 20;
const MAX_BATCH_BYTES: usize = 256 << 10;
/// Several times the design limit of a cluster. Forgetting a cursor costs only a replay.
const MAX_CURSORS: usize = 4096;

const ID_NOTE: &[u8] = b"log-id";
const ENTRY_NOTES: &[u8] = b"log/";
const CURSOR_NOTES: &[u8] = b"cursor/";

pub struct Entry {
    pub invalidation: Invalidation,
    /// The copies that it has removed so far, over all members.
    pub removed: AtomicU64,
    size: usize,
}

struct Entries {
    oldest: u64,
    entries: VecDeque<Arc<Entry>>,
    bytes: usize,
}

/// A stretch of the log.
pub struct Batch {
    pub oldest: u64,
    pub first: u64,
    pub entries: Vec<Arc<Entry>>,
}

/// The next entry that a member needs, if known. Whoever holds the lock is sending to that member.
pub type Delivery = Arc<tokio::sync::Mutex<Option<u64>>>;

pub struct Log {
    pub id: u64,
    sent: Mutex<Entries>,
    pub deliveries: Mutex<HashMap<PeerId, Delivery>>,
    cursors: Mutex<HashMap<PeerId, LogCursor>>,
}

impl Log {
    pub fn load(store: &Store) -> Self {
        let number = |bytes: &[u8]| bytes.try_into().ok().map(u64::from_be_bytes);
        let id = store.notes(ID_NOTE).first().and_then(|(_, id)| number(id)).unwrap_or_else(|| {
            let id: u64 = rand::random();
            store.set_note(ID_NOTE, b"", Some(id.to_be_bytes().to_vec()));
            id
        });
        let mut sent = Entries { oldest: 0, entries: VecDeque::new(), bytes: 0 };
        for (key, value) in store.notes(ENTRY_NOTES) {
            let (Some(at), Ok(logged)) = (number(&key), LoggedInvalidation::decode(&value[..])) else {
                continue;
            };
            let Ok(target) = Target::decode(logged.target) else { continue };
            if at != sent.end() {
                // What came before a hole is as good as forgotten.
                (sent.oldest..sent.end())
                    .for_each(|old| store.set_note(ENTRY_NOTES, &old.to_be_bytes(), None));
                sent = Entries { oldest: at, entries: VecDeque::new(), bytes: 0 };
            }
            sent.push(Invalidation { target, at: from_micros(logged.at_micros) }, value.len());
        }
        let cursors = store.notes(CURSOR_NOTES).into_iter().filter_map(|(peer, cursor)| {
            PeerId::from_bytes(&peer).ok().zip(LogCursor::decode(&cursor[..]).ok())
        });
        Self {
            id,
            sent: Mutex::new(sent),
            deliveries: Mutex::default(),
            cursors: Mutex::new(cursors.collect()),
        }
    }

    pub fn append(&self, store: &Store, invalidation: Invalidation) -> Arc<Entry> {
        let logged = LoggedInvalidation {
            target: Some(invalidation.target.encode()),
            at_micros: micros(invalidation.at),
        };
        let mut sent = self.sent.lock();
        store.set_note(ENTRY_NOTES, &sent.end().to_be_bytes(), Some(logged.encode_to_vec()));
        let entry = sent.push(invalidation, logged.encoded_len());
        while (sent.entries.len() > MAX_ENTRIES || sent.bytes > MAX_LOG_BYTES)
            && let Some(dropped) = sent.entries.pop_front()
        {
            store.set_note(ENTRY_NOTES, &sent.oldest.to_be_bytes(), None);
            sent.bytes -= dropped.size;
            sent.oldest += 1;
        }
        entry
    }

    /// The number that the next entry will have.
    pub fn end(&self) -> u64 {
        self.sent.lock().end()
    }

    pub fn batch_from(&self, first: u64) -> Batch {
        let sent = self.sent.lock();
        let first = first.clamp(sent.oldest, sent.end());
        let mut bytes = 0;
        let entries = sent.entries.iter().skip((first - sent.oldest) as usize).take_while(|entry| {
            let has_room = bytes < MAX_BATCH_BYTES;
            bytes += entry.size + 16;
            has_room
        });
        Batch { oldest: sent.oldest, first, entries: entries.cloned().collect() }
    }

    pub fn cursor(&self, sender: PeerId) -> Option<LogCursor> {
        self.cursors.lock().get(&sender).copied()
    }

    pub fn set_cursor(&self, store: &Store, sender: PeerId, cursor: LogCursor) {
        let mut cursors = self.cursors.lock();
        if cursors.insert(sender, cursor) != Some(cursor) {
            store.set_note(CURSOR_NOTES, &sender.to_bytes(), Some(cursor.encode_to_vec()));
        }
        if cursors.len() > MAX_CURSORS
            && let Some(&other) = cursors.keys().find(|other| **other != sender)
        {
            cursors.remove(&other);
            store.set_note(CURSOR_NOTES, &other.to_bytes(), None);
        }
    }
}

impl Entries {
    fn end(&self) -> u64 {
        self.oldest.saturating_add(self.entries.len() as u64)
    }

    fn push(&mut self, invalidation: Invalidation, size: usize) -> Arc<Entry> {
        let entry = Arc::new(Entry { invalidation, removed: AtomicU64::new(0), size });
        self.entries.push_back(entry.clone());
        self.bytes += size;
        entry
    }
}

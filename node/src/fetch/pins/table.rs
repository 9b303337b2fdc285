//! Which URLs are pinned. Every member has the whole table, and of two entries for a URL the later one wins.

use std::collections::BTreeMap;

use lanstash_proto::store::Pin;
use parking_lot::Mutex;
use prost::Message;

use crate::store::Store;

const NOTES: &[u8] = b"pin/";
/// The table travels in one frame. Past this size the oldest unpinned entries are forgotten.
const MAX_TABLE_BYTES: usize = 384 << 10;
const MAX_PINNED_BYTES: usize = 192 << 10;
pub const MAX_PINS: usize = 1000;

pub struct Table(Mutex<BTreeMap<String, Pin>>);

impl Table {
    pub fn load(store: &Store) -> Self {
        let pins = store.notes(NOTES).into_iter().filter_map(|(_, pin)| Pin::decode(&pin[..]).ok());
        Self(Mutex::new(pins.map(|pin| (pin.url.clone(), pin)).collect()))
    }

    /// With the unpinned ones, which tell a returning member to let go.
    pub fn entries(&self) -> Vec<Pin> {
        self.0.lock().values().cloned().collect()
    }

    pub fn pinned(&self) -> Vec<Pin> {
        self.0.lock().values().filter(|pin| pin.replicas > 0).cloned().collect()
    }

    pub fn has_room_for(&self, url: &str) -> bool {
        let others: Vec<Pin> = self.pinned().into_iter().filter(|pin| pin.url != url).collect();
        others.len() < MAX_PINS
            && others.iter().map(Pin::encoded_len).sum::<usize>() + url.len() < MAX_PINNED_BYTES
    }

    /// 0 replicas unpins. Returns whether it was pinned before.
    pub fn set(&self, store: &Store, url: &str, replicas: u32) -> bool {
        let (latest, was_pinned) = {
            let pins = self.0.lock();
            (pins.values().map(|pin| pin.revision).max(), pins.get(url).is_some_and(|pin| pin.replicas > 0))
        };
        if replicas > 0 || was_pinned {
            let revision = latest.unwrap_or(0).saturating_add(1);
            self.merge(store, vec![Pin { url: url.to_owned(), replicas, revision }]);
        }
        was_pinned
    }

    pub fn is_news(&self, pin: &Pin) -> bool {
        supersedes(pin, self.0.lock().get(&pin.url))
    }

    /// Returns whether anything changed.
    pub fn merge(&self, store: &Store, others: Vec<Pin>) -> bool {
        let mut pins = self.0.lock();
        let mut changed = false;
        for pin in others {
            if supersedes(&pin, pins.get(&pin.url)) {
                store.set_note(NOTES, pin.url.as_bytes(), Some(pin.encode_to_vec()));
                pins.insert(pin.url.clone(), pin);
                changed = true;
            }
        }
        let size = |pin: &Pin| pin.encoded_len() + 4;
        let mut bytes: usize = pins.values().map(size).sum();
        while bytes > MAX_TABLE_BYTES
            && let Some(oldest) = pins.values().min_by_key(|pin| (pin.replicas > 0, pin.revision)).cloned()
        {
            bytes -= size(&oldest);
            store.set_note(NOTES, oldest.url.as_bytes(), None);
            pins.remove(&oldest.url);
        }
        changed
    }
}

fn supersedes(pin: &Pin, own: Option<&Pin>) -> bool {
    own.is_none_or(|own| (own.revision, own.replicas) < (pin.revision, pin.replicas))
}

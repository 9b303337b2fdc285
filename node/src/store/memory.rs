//! The memory tier: recently used heads and small bodies. Fragments are left to the kernel's page cache.

use std::sync::Arc;

use bytes::Bytes;
use hashlink::LinkedHashMap;

use crate::object::{Head, ItemId};

/// What a parsed head and each of its fields take beyond their text.
const HEAD_OVERHEAD: usize = 768;
const FIELD_OVERHEAD: usize = 160;

#[derive(Clone)]
pub struct Cached {
    pub head: Arc<Head>,
    /// Absent if only the head has been read.
    pub body: Option<Bytes>,
}

pub struct Memory {
    objects: LinkedHashMap<ItemId, (Cached, u64)>,
    used: u64,
    capacity: u64,
}

impl Memory {
    pub fn new(capacity: u64) -> Self {
        Self { objects: LinkedHashMap::new(), used: 0, capacity }
    }

    pub fn get(&mut self, id: ItemId) -> Option<&Cached> {
        self.objects.to_back(&id).map(|(cached, _)| &*cached)
    }

    pub fn insert(&mut self, id: ItemId, cached: Cached) {
        self.remove(id);
        let fields = cached.head.response.headers().iter();
        let size = HEAD_OVERHEAD
            + 2 * cached.head.url.as_str().len()
            + fields.map(|(name, value)| FIELD_OVERHEAD + name.as_str().len() + value.len()).sum::<usize>()
            + cached.body.as_ref().map_or(0, Bytes::len);
        let size = size as u64;
        if size > self.capacity {
            return;
        }
        self.used += size;
        self.objects.insert(id, (cached, size));
        while self.used > self.capacity
            && let Some((_, (_, size))) = self.objects.pop_front()
        {
            self.used -= size;
        }
    }

    pub fn remove(&mut self, id: ItemId) {
        if let Some((_, size)) = self.objects.remove(&id) {
            self.used -= size;
        }
    }
}

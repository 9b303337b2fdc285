//! The node's counters. proto/control.proto says what each one counts.

use std::sync::atomic::{AtomicU64, Ordering};

use lanstash_proto::control;

#[derive(Default)]
pub struct Counter(AtomicU64);

impl Counter {
    pub fn add(&self, amount: usize) {
        self.0.fetch_add(amount as u64, Ordering::Relaxed);
    }

    fn get(&self) -> u64 {
        self.0.load(Ordering::Relaxed)
    }
}

#[derive(Default)]
pub struct Stats {
    pub local_hits: Counter,
    pub peer_hits: Counter,
    pub misses: Counter,
    pub bypassed: Counter,
    pub revalidated: Counter,
    pub collapsed: Counter,
    pub origin_requests: Counter,
    pub origin_bytes: Counter,
    pub served_bytes: Counter,
    pub peer_sent_bytes: Counter,
    pub peer_received_bytes: Counter,
}

impl Stats {
    pub fn snapshot(&self) -> control::Counters {
        control::Counters {
            local_hits: self.local_hits.get(),
            peer_hits: self.peer_hits.get(),
            misses: self.misses.get(),
            bypassed: self.bypassed.get(),
            revalidated: self.revalidated.get(),
            collapsed: self.collapsed.get(),
            origin_requests: self.origin_requests.get(),
            origin_bytes: self.origin_bytes.get(),
            served_bytes: self.served_bytes.get(),
            peer_sent_bytes: self.peer_sent_bytes.get(),
            peer_received_bytes: self.peer_received_bytes.get(),
        }
    }
}

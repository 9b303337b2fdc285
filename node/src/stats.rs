//! The node's counters. proto/control.proto says what each one counts.

use std::{
    collections::HashMap,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering},
    },
    time::Duration,
};

use hashlink::LruCache;
use lanstash_proto::{control, latency};
use libp2p::PeerId;
use parking_lot::Mutex;

/// Twice the design limit of a cluster. The peer longest unheard of is dropped from the list first.
const LISTED_PEERS: usize = 2000;
const COUNTED_HOSTS: usize = 1000;
const LISTED_HOSTS: usize = 20;

#[derive(Default)]
pub struct Counter(AtomicU64);

impl Counter {
    pub fn add(&self, amount: usize) {
        self.0.fetch_add(amount as u64, Ordering::Relaxed);
    }

    pub fn get(&self) -> u64 {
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
    /// Error pages for failures, as opposed to refusals.
    pub errors: Counter,
    pub origin_requests: Counter,
    pub origin_bytes: Counter,
    served_bytes: [Counter; 4],
    peer_sent_bytes: Counter,
    peer_received_bytes: Counter,
    by_peer: ByPeer,
    latency: Latency,
    latency_micros: Counter,
    by_route: Vec<(String, Arc<RouteTally>)>,
    tunnelled: Mutex<HashMap<String, Arc<Counter>>>,
}

#[derive(Default)]
pub struct RouteTally {
    requests: Counter,
    hits: Counter,
    served_bytes: Counter,
    hit_bytes: Counter,
}

impl RouteTally {
    pub fn asked(&self, is_hit: bool) {
        self.requests.add(1);
        self.hits.add(is_hit.into());
    }

    pub fn served(&self, is_hit: bool, bytes: usize) {
        self.served_bytes.add(bytes);
        self.hit_bytes.add(if is_hit { bytes } else { 0 });
    }
}

/// Which of the four counts a request goes under.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Class {
    LocalHit,
    PeerHit,
    Miss,
    Bypassed,
}

struct ByPeer(Mutex<LruCache<PeerId, (u64, u64)>>);

impl Default for ByPeer {
    fn default() -> Self {
        Self(Mutex::new(LruCache::new(LISTED_PEERS)))
    }
}

struct Latency([Counter; latency::BUCKETS]);

impl Default for Latency {
    fn default() -> Self {
        Self(std::array::from_fn(|_| Counter::default()))
    }
}

impl Stats {
    pub fn new(routes: impl Iterator<Item = String>) -> Self {
        Self { by_route: routes.map(|name| (name, Arc::default())).collect(), ..Self::default() }
    }

    pub fn route(&self, name: &str) -> Option<Arc<RouteTally>> {
        self.by_route.iter().find(|(known, _)| known == name).map(|(_, tally)| tally.clone())
    }

    pub fn routes(&self) -> Vec<control::RouteStats> {
        let describe = |(name, tally): &(String, Arc<RouteTally>)| control::RouteStats {
            name: name.clone(),
            requests: tally.requests.get(),
            hits: tally.hits.get(),
            served_bytes: tally.served_bytes.get(),
            hit_bytes: tally.hit_bytes.get(),
        };
        self.by_route.iter().map(describe).collect()
    }

    /// Where a tunnel to this host counts its bytes.
    pub fn tunnel_to(&self, host: String) -> Arc<Counter> {
        let mut hosts = self.tunnelled.lock();
        if hosts.len() >= COUNTED_HOSTS
            && !hosts.contains_key(&host)
            && let Some(least) =
                hosts.iter().min_by_key(|(_, bytes)| bytes.get()).map(|(host, _)| host.clone())
        {
            hosts.remove(&least);
        }
        hosts.entry(host).or_default().clone()
    }

    pub fn tunnelled_hosts(&self) -> Vec<control::TunnelledHost> {
        let describe = |(host, bytes): (&String, &Arc<Counter>)| control::TunnelledHost {
            host: host.clone(),
            bytes: bytes.get(),
        };
        let mut hosts: Vec<_> = self.tunnelled.lock().iter().map(describe).collect();
        hosts.sort_by(|one, other| other.bytes.cmp(&one.bytes).then_with(|| one.host.cmp(&other.host)));
        hosts.truncate(LISTED_HOSTS);
        hosts
    }

    pub fn served(&self, class: Class, bytes: usize) {
        self.served_bytes[class as usize].add(bytes);
    }

    pub fn exchanged(&self, peer: PeerId, sent: usize, received: usize) {
        if sent + received == 0 {
            return;
        }
        self.peer_sent_bytes.add(sent);
        self.peer_received_bytes.add(received);
        let mut by_peer = self.by_peer.0.lock();
        let before = by_peer.get(&peer).copied().unwrap_or_default();
        by_peer.insert(peer, (before.0 + sent as u64, before.1 + received as u64));
    }

    pub fn answered_in(&self, time: Duration) {
        self.latency.0[latency::bucket_of(time)].add(1);
        self.latency_micros.add(time.as_micros() as usize);
    }

    pub fn latency_sum(&self) -> Duration {
        Duration::from_micros(self.latency_micros.get())
    }

    pub fn latency_buckets(&self) -> Vec<u64> {
        let mut counts: Vec<u64> = self.latency.0.iter().map(Counter::get).collect();
        counts.truncate(counts.iter().rposition(|count| *count > 0).map_or(0, |last| last + 1));
        counts
    }

    pub fn peer_traffic(&self) -> Vec<control::PeerTraffic> {
        let describe = |(id, &(sent_bytes, received_bytes)): (&PeerId, &(u64, u64))| control::PeerTraffic {
            id: id.to_string(),
            sent_bytes,
            received_bytes,
        };
        let mut traffic: Vec<_> = self.by_peer.0.lock().iter().map(describe).collect();
        traffic.sort_by(|one, other| one.id.cmp(&other.id));
        traffic
    }

    pub fn snapshot(&self) -> control::Counters {
        let [local_hit_bytes, peer_hit_bytes, miss_bytes, bypassed_bytes] =
            self.served_bytes.each_ref().map(Counter::get);
        control::Counters {
            local_hits: self.local_hits.get(),
            peer_hits: self.peer_hits.get(),
            misses: self.misses.get(),
            bypassed: self.bypassed.get(),
            revalidated: self.revalidated.get(),
            collapsed: self.collapsed.get(),
            origin_requests: self.origin_requests.get(),
            origin_bytes: self.origin_bytes.get(),
            served_bytes: local_hit_bytes + peer_hit_bytes + miss_bytes + bypassed_bytes,
            local_hit_bytes,
            peer_hit_bytes,
            miss_bytes,
            bypassed_bytes,
            peer_sent_bytes: self.peer_sent_bytes.get(),
            peer_received_bytes: self.peer_received_bytes.get(),
        }
    }
}

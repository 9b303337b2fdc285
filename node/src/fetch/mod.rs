//! The cache itself: a request's steps, fills, serving peers, invalidation and hand-over.
//!
//! Start at `steps`, which follows a client's request, and `winner`, which answers it at the other end.

mod cluster;
mod fill;
mod flight;
mod forward;
mod found;
mod inspect;
mod invalidate;
mod outcome;
mod partial;
mod peer;
mod piece;
mod pins;
mod place;
mod prefetch;
mod read;
mod steps;
mod takeover;
mod unshared;
mod verify;
mod winner;

use std::{collections::HashSet, sync::Arc};

use lanstash_policy::Replication;
pub use outcome::{Forward, Outcome, Source};
use parking_lot::Mutex;
pub use read::{Body, Served};
use tokio::sync::Semaphore;

use crate::{
    config::Config, mesh::Mesh, mirror::Mirrors, object::ItemId, origin::Origin, stats::Stats, store::Store,
};

/// Fragments that may be in memory only to make transfers smoother, over all readers and fills.
const SPARE_FRAGMENTS: usize = 24;
/// Copies that may be on their way to winners behind their clients' backs.
const BACKGROUND_PUTS: usize = 256;

pub struct Cache {
    pub store: Store,
    pub origin: Origin,
    pub mirrors: Mirrors,
    pub stats: Arc<Stats>,
    pub cluster: cluster::Cluster,
    pub pins: pins::Pins,
    peers: Arc<peer::Peers>,
    replication: Replication,
    flights: Arc<flight::Flights>,
    fills: fill::Fills,
    invalidations: invalidate::Log,
    /// Objects being revalidated in the background.
    refreshing: Mutex<HashSet<ItemId>>,
    spare_fragments: Arc<Semaphore>,
    background_puts: Arc<Semaphore>,
}

impl Cache {
    pub fn new(config: &Config, store: Store, mesh: Mesh, mirrors: Mirrors) -> Arc<Self> {
        let hosts = config.intercepted.iter().map(ToString::to_string);
        let stats = Arc::new(Stats::new(config.routes.iter().map(|route| route.name.clone()).chain(hosts)));
        Arc::new(Self {
            origin: Origin::new(config, stats.clone()),
            cluster: cluster::Cluster::new(config, &mesh),
            peers: Arc::new(peer::Peers::new(config, mesh, stats.clone())),
            replication: config.replication,
            flights: Arc::default(),
            fills: fill::Fills::default(),
            invalidations: invalidate::Log::load(&store),
            pins: pins::Pins::load(&store),
            refreshing: Mutex::default(),
            spare_fragments: Arc::new(Semaphore::new(SPARE_FRAGMENTS)),
            background_puts: Arc::new(Semaphore::new(BACKGROUND_PUTS)),
            mirrors,
            store,
            stats,
        })
    }
}

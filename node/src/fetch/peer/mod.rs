//! The peer protocol of proto/peer.proto: asking other members, and serving them.

mod ask;
mod line;
mod serve;
mod upload_limit;
mod wire;

use std::{
    collections::HashMap,
    sync::Arc,
    time::{Duration, Instant},
};

pub use line::Line;
use parking_lot::Mutex;
use tokio::sync::Semaphore;
use upload_limit::UploadLimit;

use super::piece::Piece;
use crate::{
    config::Config,
    mesh::{Mesh, PeerId},
    object::{Item, Version},
    stats::Stats,
};

/// Fragments being read and sent to peers at one time. With more, this node is busy.
const FRAGMENT_UPLOADS: usize = 16;
/// A live peer that takes this many time budgets over its own store is given up on.
const STORE_BUDGETS: u32 = 10;

/// How long a live but crawling peer is left out of requests.
const SHUNNED_FOR: Duration = Duration::from_secs(15);

pub struct Peers {
    pub mesh: Mesh,
    shunned: Mutex<HashMap<PeerId, Instant>>,
    stats: Arc<Stats>,
    upload_limit: UploadLimit,
    fragment_uploads: Semaphore,
    /// How long a peer may be silent.
    pub budget: Duration,
    /// For answers that take only the peer's store.
    store_patience: Duration,
    /// For answers that wait on an origin. The peer's own timeouts end those; the mesh sees to it being alive.
    origin_patience: Duration,
}

impl Peers {
    pub fn new(config: &Config, mesh: Mesh, stats: Arc<Stats>) -> Self {
        Self {
            mesh,
            shunned: Mutex::default(),
            stats,
            upload_limit: UploadLimit::new(config.upload_limit),
            fragment_uploads: Semaphore::new(FRAGMENT_UPLOADS),
            budget: config.peer_timeout,
            store_patience: config.peer_timeout.saturating_mul(STORE_BUDGETS),
            origin_patience: config.origin_timeout.saturating_mul(10).max(Duration::from_secs(600)),
        }
    }

    fn shun(&self, peer: PeerId) {
        let mut shunned = self.shunned.lock();
        shunned.retain(|_, since| since.elapsed() < SHUNNED_FOR);
        shunned.entry(peer).or_insert_with(Instant::now);
    }

    fn is_shunned(&self, peer: PeerId) -> bool {
        self.shunned.lock().get(&peer).is_some_and(|since| since.elapsed() < SHUNNED_FOR)
    }
}

#[derive(Clone, Copy)]
pub struct FragmentQuestion {
    pub version: Version,
    pub index: u32,
    /// It counts towards the fragment's popularity at that node.
    pub demand: bool,
    /// It is to be answered even by a busy node.
    pub insist: bool,
}

pub enum FragmentAnswer {
    Piece(Piece),
    Absent,
    /// Absent, and it would keep a copy.
    Wanted,
    Busy,
}

impl FragmentAnswer {
    pub fn piece(self) -> Option<Piece> {
        match self {
            FragmentAnswer::Piece(piece) => Some(piece),
            _ => None,
        }
    }
}

/// An item for a winner's shared store.
#[derive(Clone)]
pub struct Offer {
    pub item: Item,
    /// It is fresh from the origin.
    pub newcomer: bool,
    pub popularity: f32,
    /// The winner has this version, and needs only the new head.
    pub body_omitted: bool,
}

impl Offer {
    pub fn new(item: Item, newcomer: bool) -> Self {
        Self { item, newcomer, popularity: 0.0, body_omitted: false }
    }
}

//! Equation (22), integrated along one given history of joins and crashes.

use super::{Cluster, Hashing};

/// The share of all objects that is cached where requests look for it. Time is in units of 1/μ.
#[derive(Debug, Clone)]
pub struct Fluid {
    hashing: Hashing,
    /// Where the cached share would settle with no churn and no limit on storage, and how fast.
    level: f64,
    speed: f64,
    storage: f64,
    nodes_up: u64,
    pub(super) cached: f64,
}

impl Fluid {
    /// An empty cluster, each of whose nodes can hold the share `storage` of all objects; 1 is no limit.
    pub fn new(model: &Cluster, storage: f64, nodes_up: u64) -> Self {
        let (level, speed) = (1.0 / (1.0 + model.alpha), model.gamma * (1.0 + model.alpha));
        Self { hashing: model.hashing, level, speed, storage, nodes_up, cached: 0.0 }
    }

    pub fn nodes_up(&self) -> u64 {
        self.nodes_up
    }

    pub fn join(&mut self) {
        self.nodes_up = self.nodes_up.saturating_add(1);
        self.cached *= 1.0 - self.hashing.loss(self.nodes_up as f64);
    }

    pub fn crash(&mut self) {
        let before = self.nodes_up.max(1);
        self.nodes_up = before - 1;
        self.cached = self.room().min(self.cached * (1.0 - self.hashing.loss(before as f64)));
    }

    /// Lets time pass with no churn, and returns the integral of the cached share over it.
    pub fn advance(&mut self, time: f64) -> f64 {
        let (room, gap) = (self.room(), self.level - self.cached);
        let until_full = if room < self.level { (gap / (self.level - room)).ln() / self.speed } else { time };
        let growing = until_full.min(time).max(0.0);
        let moved = gap * -(-self.speed * growing).exp_m1();
        self.cached = room.min(self.cached + moved);
        (self.level * growing - moved / self.speed).max(0.0) + self.cached * (time - growing)
    }

    pub(super) fn room(&self) -> f64 {
        self.storage * self.nodes_up as f64
    }
}

//! The fluid model of a cache cluster, by Clévenot, Nain and Ross.
//!
//! Nodes come and go as in [`crate::squirrel`], but the whole cluster gets σ requests a unit of time however
//! many are up, and a join loses the objects that it leaves misplaced.

mod finite;
mod path;

pub use finite::{Estimate, FiniteStorage};
pub use path::Fluid;

use crate::occupancy::{self, Occupancy};
use crate::parameter::ParameterError;
use crate::stationary::Flows;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Hashing {
    /// An object belongs to the node that scores highest for it, so only one node's part moves at a time.
    Winning,
    /// The hash space is cut into equal intervals, so any change misplaces about half of the objects.
    Partition,
}

impl Hashing {
    /// The share of the cache that is lost in going from `larger` nodes to one fewer, or the other way.
    fn loss(self, larger: f64) -> f64 {
        match self {
            Self::Winning => 1.0 / larger,
            Self::Partition => 0.5,
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Cluster {
    /// N: all nodes, up or down.
    pub nodes: u64,
    /// λ/μ: a node's time up over its time down.
    pub rho: f64,
    /// θc/σ: how fast objects expire, against how fast the whole cluster is asked for them.
    pub alpha: f64,
    /// σ/(μc): how often the whole cluster is asked for each object during one node's stay.
    pub gamma: f64,
    pub hashing: Hashing,
}

impl Cluster {
    /// Proposition 4.1: with unlimited storage. A request that finds no node up is a miss.
    pub fn hit_probability(&self) -> Result<f64, ParameterError> {
        occupancy::check(self.nodes, self.rho, self.alpha, self.gamma)?;
        let occupancy = Occupancy::new(self.nodes, self.rho);
        let cached = occupancy.cached_shares(self.alpha * self.gamma, |up| Flows {
            filling: self.gamma,
            lost_by_joining: self.hashing.loss(up),
            lost_by_leaving: self.hashing.loss(up + 1.0),
        });
        let hits: f64 =
            occupancy.states.iter().zip(cached).map(|(state, cached)| state.probability * cached).sum();
        Ok((hits * occupancy.some_up).clamp(0.0, 1.0))
    }
}

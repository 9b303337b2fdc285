//! The fluid model of Squirrel, by Clévenot and Nain (2003).
//!
//! Each of N nodes stays up for a mean time 1/μ and down for 1/λ. While up it makes σ requests a unit of
//! time for c objects, whose copies expire at the rate θ. A crash loses the node's part of the cache; a
//! join loses nothing.

mod path;
mod stationary;

pub use path::{Demand, Fluid};

use crate::parameter::{self, ParameterError};
use crate::popularity::Popularity;

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Squirrel {
    /// N: all nodes, up or down.
    pub nodes: u64,
    /// λ/μ: a node's time up over its time down.
    pub rho: f64,
    /// θc/σ: how fast objects expire, against how fast one node asks for them.
    pub alpha: f64,
    /// σ/(μc): how often a node asks for each object in one stay.
    pub gamma: f64,
    /// The share of departures that hand their objects over. This term is ours, not the paper's.
    pub announced: f64,
    pub popularity: Popularity,
}

/// The chance of a hit in the long run.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct HitProbability {
    /// At a random moment: the paper's figure.
    pub over_time: f64,
    /// For a random request. It is higher, since more requests are made while more nodes are up.
    pub request_weighted: f64,
}

impl Squirrel {
    /// The paper's basic case: every departure is a crash, and all objects are equally popular.
    pub fn new(nodes: u64, rho: f64, alpha: f64, gamma: f64) -> Self {
        Self { nodes, rho, alpha, gamma, announced: 0.0, popularity: Popularity::Uniform }
    }

    /// Proposition 4.1, summed over the classes of popularity as in section 4.3.
    pub fn hit_probability(&self) -> Result<HitProbability, ParameterError> {
        parameter::count("nodes", self.nodes)?;
        parameter::positive("rho", self.rho)?;
        parameter::non_negative("alpha", self.alpha)?;
        parameter::positive("gamma", self.gamma)?;
        parameter::up_to("announced", self.announced, 1.0)?;
        self.popularity.check()?;
        Ok(stationary::solve(self))
    }
}

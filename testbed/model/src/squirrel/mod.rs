//! The fluid model of Squirrel, by Clévenot and Nain (2003).
//!
//! Each of N nodes stays up for a mean time 1/μ and down for 1/λ. While up it makes σ requests a unit of
//! time for c objects, whose copies expire at the rate θ. A crash loses the node's part of the cache; a
//! join loses nothing.

mod latency;
mod path;

pub use latency::Latency;
pub use path::{Demand, Fluid};

use crate::occupancy::{self, Occupancy};
use crate::parameter::{self, ParameterError};
use crate::popularity::Popularity;
use crate::stationary::Flows;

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
    /// The share of requests that cannot be stored, and so fill nothing: equation (21).
    pub uncacheable: f64,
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
        Self { nodes, rho, alpha, gamma, announced: 0.0, uncacheable: 0.0, popularity: Popularity::Uniform }
    }

    /// Proposition 4.1, summed over the classes of popularity as in section 4.3.
    pub fn hit_probability(&self) -> Result<HitProbability, ParameterError> {
        let demands = self.demands()?;
        let occupancy = Occupancy::new(self.nodes, self.rho);
        let (mut by_time, mut by_request) = (0.0, 0.0);
        for (demand, weight) in demands {
            let cached = occupancy.cached_shares(self.alpha * self.gamma, |up| Flows {
                filling: demand * up,
                lost_by_joining: 0.0,
                lost_by_leaving: (1.0 - self.announced) / (up + 1.0),
            });
            for (state, cached) in occupancy.states.iter().zip(cached) {
                let hits = weight * state.probability * cached;
                by_time += hits;
                by_request += hits * state.up;
            }
        }
        // Rounding in the sums can pass 1 by a hair.
        Ok(HitProbability {
            over_time: (by_time * occupancy.some_up).clamp(0.0, 1.0),
            request_weighted: (by_request / occupancy.mean_up()).clamp(0.0, 1.0),
        })
    }

    /// What both hit probabilities tend to with many nodes, where the number up stays near its mean. This is
    /// ours, not the paper's.
    pub fn many_nodes_limit(&self) -> Result<f64, ParameterError> {
        let up = self.nodes as f64 * self.rho / (1.0 + self.rho);
        let draining = (self.alpha * self.gamma + (1.0 - self.announced)).max(f64::MIN_POSITIVE);
        let hits = |(demand, weight): (f64, f64)| weight * (demand * up / (demand * up + draining));
        Ok(self.demands()?.into_iter().map(hits).sum::<f64>().clamp(0.0, 1.0))
    }

    /// How often one node asks for an object in one stay, and the weight of such objects among requests.
    fn demands(&self) -> Result<Vec<(f64, f64)>, ParameterError> {
        occupancy::check(self.nodes, self.rho, self.alpha, self.gamma)?;
        parameter::share("announced", self.announced)?;
        parameter::share("uncacheable", self.uncacheable)?;
        let mean = self.gamma * (1.0 - self.uncacheable);
        let samples = self.popularity.catalogue()?.samples();
        Ok(samples.into_iter().map(|(popularity, weight)| (mean * popularity, weight)).collect())
    }
}

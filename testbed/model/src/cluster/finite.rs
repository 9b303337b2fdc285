//! Finite storage has no closed form, so the fluid is followed along a long random history of churn.

use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};

use super::{Cluster, Fluid};
use crate::parameter::{self, ParameterError};

/// The history is cut into this many batches, whose spread gives the margin.
const BATCHES: u64 = 20;

/// Student's t for 95% and 19 degrees of freedom.
const STUDENT: f64 = 2.093;

const FEWEST_EVENTS: u64 = 1_000;
const MOST_EVENTS: u64 = 1_000_000_000;

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct FiniteStorage {
    /// B/c: the share of all objects that one node can hold.
    pub storage: f64,
    /// How many joins and crashes to follow.
    pub events: u64,
    pub seed: u64,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Estimate {
    pub hit_probability: f64,
    /// Half the width of the 95% confidence interval.
    pub margin: f64,
}

impl FiniteStorage {
    /// Enough for three decimals at ordinary parameters.
    pub const DEFAULT_EVENTS: u64 = 2_000_000;

    pub fn new(storage: f64, seed: u64) -> Self {
        Self { storage, events: Self::DEFAULT_EVENTS, seed }
    }

    /// Section 4.2. `progress` is told the share of the work that is done.
    pub fn solve(&self, model: &Cluster, mut progress: impl FnMut(f64)) -> Result<Estimate, ParameterError> {
        let unlimited = model.hit_probability()?;
        parameter::share("storage", self.storage)?;
        let allowed = format_args!("from {FEWEST_EVENTS} to {MOST_EVENTS}");
        let events = self.events as f64;
        parameter::require((FEWEST_EVENTS..=MOST_EVENTS).contains(&self.events), "events", allowed, events)?;

        // Starts near the long-run state: a million nodes would spend the whole history warming up.
        let mean_up = model.nodes as f64 * model.rho / (1.0 + model.rho);
        let mut fluid = Fluid::new(model, self.storage, model.nodes.min(mean_up.round() as u64));
        fluid.cached = unlimited.min(fluid.room());
        let mut random = SmallRng::seed_from_u64(self.seed);
        let batches: Vec<f64> = (1..=BATCHES)
            .map(|batch| {
                let mean = follow(model, &mut fluid, self.events / BATCHES, &mut random);
                progress(batch as f64 / BATCHES as f64);
                mean
            })
            .collect();
        let count = BATCHES as f64;
        let mean = batches.iter().sum::<f64>() / count;
        let variance = batches.iter().map(|batch| (batch - mean).powi(2)).sum::<f64>() / (count - 1.0);
        Ok(Estimate { hit_probability: mean, margin: STUDENT * (variance / count).sqrt() })
    }
}

/// The mean cached share over the next `events` joins and crashes.
fn follow(model: &Cluster, fluid: &mut Fluid, events: u64, random: &mut impl Rng) -> f64 {
    let (mut hit_time, mut time) = (0.0, 0.0);
    for _ in 0..events {
        let crashes = fluid.nodes_up() as f64;
        let rate = crashes + model.rho * (model.nodes as f64 - crashes);
        let wait = (-(-random.random::<f64>()).ln_1p() / rate).min(f64::MAX);
        hit_time += fluid.advance(wait);
        time += wait;
        if random.random::<f64>() * rate < crashes { fluid.crash() } else { fluid.join() }
    }
    hit_time / time
}

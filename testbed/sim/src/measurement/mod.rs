//! The result of a run, simulated or live.

mod batches;
mod latency;
mod path;
mod prediction;
mod recorder;
mod timeline;

use std::ops::AddAssign;

use serde::Serialize;

use crate::churn::{Change, ChurnEvent};
use crate::scenario::Scenario;
pub use batches::Estimate;
pub use latency::Latency;
pub use prediction::{Model, Prediction};
pub use recorder::Recorder;

/// Everything but the timeline, the churn and the failures leaves out the warm-up.
#[derive(Debug, Clone)]
pub struct Measurement {
    pub scenario: Scenario,
    pub counts: Counts,
    pub warm_up_requests: u64,
    /// When counting began and when the run ended, in seconds from its start.
    pub counted_from: f64,
    pub end: f64,
    /// Counted at the origin.
    pub hit_ratio: Estimate,
    pub byte_hit_ratio: Estimate,
    /// None where no model applies.
    pub model: Option<Prediction>,
    /// Measured live, and by the scenario's hop model in the simulator.
    pub latency: Latency,
    /// At most 200 periods, from the start.
    pub timeline: Vec<Period>,
    pub up_at_start: usize,
    /// At the times when they really took effect.
    pub churn: Vec<ChurnEvent>,
    /// By node.
    pub load: Vec<NodeLoad>,
    /// At the end, in ascending order of objects. Those with no copy are left out.
    pub replicas: Vec<Replicas>,
    /// For a line or tree of caches: the requests that reached each level.
    pub tier_requests: Vec<u64>,
    /// Sentences for the reader, such as the lines of a trace that were skipped.
    pub notes: Vec<String>,
    /// None in the simulator.
    pub live: Option<Live>,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize)]
pub struct Counts {
    /// Answered with the right body.
    pub requests: u64,
    pub bytes: u64,
    /// Counted by the origin.
    pub origin_requests: u64,
    pub origin_bytes: u64,
    /// Going by the nodes' `Cache-Status`.
    pub reported_misses: u64,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
pub struct Period {
    pub start: f64,
    pub end: f64,
    pub counts: Counts,
    pub mean_nodes_up: f64,
    /// Where the model follows the run's own churn.
    pub model_hit_ratio: Option<f64>,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize)]
pub struct NodeLoad {
    pub up_seconds: f64,
    /// By its own clients.
    pub requests: u64,
    /// Bodies sent to others, from its store or passed on from the origin.
    pub sent_bytes: u64,
    /// The part of that from its store, which is the Top-K MFR paper's load. Real nodes do not count it.
    pub hit_bytes: Option<u64>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
pub struct Replicas {
    /// Under a Zipf law, its rank less one.
    pub object: u64,
    /// In shared stores, or in local caches where nothing is shared. Of a large object, its first fragment's.
    pub copies: u32,
}

/// What only real nodes can show.
#[derive(Debug, Clone, Default, PartialEq, Serialize)]
pub struct Live {
    pub failed_requests: u64,
    pub first_failure: Option<String>,
    /// The node that was asked was stopped meanwhile.
    pub interrupted_requests: u64,
    /// The furthest that a request, and a join or departure, fell behind the plan.
    pub request_lag_seconds: f64,
    pub churn_lag_seconds: f64,
    pub mean_request_lag_seconds: f64,
    /// What the nodes that were up at the end held on average, to compare with `slots`.
    pub mean_objects_held: Option<f64>,
}

impl Counts {
    pub fn hit_ratio(self) -> Option<f64> {
        share_without(self.requests, self.origin_requests)
    }

    pub fn byte_hit_ratio(self) -> Option<f64> {
        share_without(self.bytes, self.origin_bytes)
    }

    pub fn reported_hit_ratio(self) -> Option<f64> {
        share_without(self.requests, self.reported_misses)
    }
}

fn share_without(all: u64, missed: u64) -> Option<f64> {
    (all > 0).then(|| all.saturating_sub(missed) as f64 / all as f64)
}

impl AddAssign for Counts {
    #[inline]
    fn add_assign(&mut self, other: Self) {
        self.requests += other.requests;
        self.bytes = self.bytes.saturating_add(other.bytes);
        self.origin_requests += other.origin_requests;
        self.origin_bytes = self.origin_bytes.saturating_add(other.origin_bytes);
        self.reported_misses += other.reported_misses;
    }
}

/// Halves a row of counts by adding neighbours.
fn merge_pairs(row: &mut Vec<Counts>) {
    let sum = |pair: &[Counts]| {
        let mut sum = Counts::default();
        pair.iter().for_each(|&counts| sum += counts);
        sum
    };
    *row = row.chunks(2).map(sum).collect();
}

impl Measurement {
    /// The command that repeats it.
    pub fn command(&self) -> String {
        format!(
            "lanstash testbed {} {}",
            if self.live.is_some() { "run" } else { "sim" },
            self.scenario.arguments
        )
    }

    pub fn model_hit_ratio(&self) -> Option<f64> {
        self.model.map(|model| model.hit_ratio)
    }

    pub fn failed_requests(&self) -> u64 {
        self.live.as_ref().map_or(0, |live| live.failed_requests)
    }

    pub fn changes(&self, change: Change) -> usize {
        self.churn.iter().filter(|event| event.change == change).count()
    }

    pub fn mean_nodes_up(&self) -> f64 {
        let node_time: f64 = self.load.iter().map(|node| node.up_seconds).sum();
        node_time / (self.end - self.counted_from)
    }
}

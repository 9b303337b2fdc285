//! What a run is asked to do. A built-in name or a file gives the settings, and flags override them.

mod args;
mod built_in;
mod choices;
mod draft;
mod faults;
mod file;
mod settings;
mod values;

use lanstash_policy::{Eviction, Placement, Replication};
use lanstash_workload::{Sizes, Workload};
use serde::Serialize;

use crate::Lifetimes;
use crate::churn::Churn;
pub use args::ScenarioArgs;
pub use built_in::built_ins;
use choices::by_name;
pub use choices::{Asking, Clients, Disks, Misplaced, Scheme};
pub use faults::ScheduledFault;

/// Every setting in force, checked. [`Scenario::parse`] and [`ScenarioArgs`] make one.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Scenario {
    /// The built-in name or the file.
    pub name: String,
    /// What follows `lanstash testbed run` or `sim` to repeat it, quoted for a shell.
    pub arguments: String,
    pub seed: u64,
    pub length: Length,
    /// The share of the run that is played and not counted.
    pub warm_up: f64,
    /// Up or down.
    pub nodes: usize,
    /// Each node's.
    pub storage: Storage,
    pub local_share: f64,
    #[serde(serialize_with = "by_name")]
    pub replication: Replication,
    pub winners: usize,
    #[serde(serialize_with = "by_name")]
    pub placement: Placement,
    #[serde(serialize_with = "by_name")]
    pub eviction: Eviction,
    pub workload: Workload,
    /// Requests a second, of all clients together, were every node up.
    pub rate: f64,
    pub clients: Clients,
    pub sizes: Sizes,
    pub lifetimes: Lifetimes,
    pub churn: Churn,
    pub experiment: Experiment,
    pub hops: HopModel,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub faults: Vec<ScheduledFault>,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Length {
    Seconds(f64),
    Requests(u64),
    /// Until the workload ends.
    Whole,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Storage {
    /// Nothing is ever evicted.
    Ample,
    /// Room for this many objects, all of one size.
    Slots(u64),
    /// A node's `--disk-size`, in bytes.
    Disk(u64),
}

/// Departures from what real nodes do. Only the simulator plays any but the default.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct Experiment {
    pub scheme: Scheme,
    pub asking: Asking,
    pub misplaced: Misplaced,
    /// How many equal parts each object is cut into. None: one for each MiB, as a node cuts it.
    pub fragments: Option<u64>,
    /// The share of the nodes that refuse questions. They have the lowest numbers.
    pub refusing_nodes: f64,
    /// The share of the questions that those refuse.
    pub refused_share: f64,
    /// A line or a tree of plain caches in the place of the cluster, from the clients up.
    pub tiers: Vec<Tier>,
}

/// One level of a tree. Each cache passes its misses to one of the next level, and keeps what comes back.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
pub struct Tier {
    pub caches: usize,
    pub slots: u64,
    #[serde(serialize_with = "by_name")]
    pub eviction: Eviction,
}

/// The simulator's latency: this much for each round trip, and nothing for transfers or queues.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
pub struct HopModel {
    pub lan_seconds: f64,
    pub origin_seconds: f64,
}

impl Scenario {
    /// From the words that follow `lanstash testbed sim`, such as `squirrel --gamma 2`.
    pub fn parse(line: &str) -> anyhow::Result<Self> {
        ScenarioArgs::from_words(line.split_whitespace())?.scenario()
    }

    /// How many nodes refuse questions: those numbered below this.
    pub fn refusing_nodes(&self) -> usize {
        (self.experiment.refusing_nodes * self.nodes as f64).round() as usize
    }

    /// The flag that asks for something which real nodes do not do, if any does.
    pub fn simulator_only(&self) -> Option<String> {
        let Experiment { scheme, asking, misplaced, fragments, tiers, .. } = &self.experiment;
        let departures = [
            (!tiers.is_empty(), "--tiers".to_owned()),
            (*scheme != Scheme::Cluster, format!("--scheme {scheme}")),
            (*asking != Asking::InTurn, format!("--asking {asking}")),
            (*misplaced != Misplaced::Kept, format!("--misplaced {misplaced}")),
            (fragments.is_some(), "--fragments".to_owned()),
            (self.refusing_nodes() > 0, "--refusing-nodes".to_owned()),
            (self.clients == Clients::Outside, format!("--clients {}", self.clients)),
        ];
        departures.into_iter().find_map(|(departs, flag)| departs.then_some(flag))
    }

    /// How many objects there are, if that is fixed.
    pub fn objects(&self) -> Option<u64> {
        match &self.workload {
            Workload::Uniform(uniform) => Some(uniform.objects),
            Workload::Zipf(zipf) if zipf.replace_after.is_none() => Some(zipf.objects),
            _ => None,
        }
    }

    /// The fluid models' σ/c: how often a second an object is asked for, by one node where clients keep to
    /// their own, and otherwise by all.
    pub fn object_request_rate(&self) -> Option<f64> {
        Some(self.rate / (self.objects()? as f64 * self.askers()))
    }

    /// θc/σ.
    pub fn alpha(&self) -> Option<f64> {
        Some(self.lifetimes.expiry_rate() / self.object_request_rate()?)
    }

    /// σ/(μc).
    pub fn gamma(&self) -> Option<f64> {
        Some(self.object_request_rate()? * self.churn.mean_uptime_seconds)
    }

    fn askers(&self) -> f64 {
        if self.clients == Clients::OwnNode { self.nodes as f64 } else { 1.0 }
    }
}

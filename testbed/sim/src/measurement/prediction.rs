//! Which model describes a scenario, if any, and what it says.

use lanstash_model::cluster::{Cluster, Hashing};
use lanstash_model::single::{self, Cache};
use lanstash_model::squirrel::Squirrel;
use lanstash_model::{Catalogue, Popularity, optimal, tandem};
use lanstash_policy::{Eviction, Placement, Replication};
use lanstash_workload::Workload;
use serde::Serialize;

use crate::scenario::{Clients, Disks, Scenario, Scheme, Storage};
use crate::{Lifetimes, footprint};

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Model {
    /// Squirrel's equation along this run's own joins and crashes.
    SquirrelSamePath,
    /// Its request-weighted figure for an endless run.
    Squirrel,
    CacheCluster,
    /// The best fixed replica counts, which MFR should approach.
    Optimum,
    /// Exact for random and FIFO eviction, and Che's approximation for LRU.
    SingleCache,
    Tandem,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
pub struct Prediction {
    pub model: Model,
    pub hit_ratio: f64,
    /// For an endless run. It differs from `hit_ratio` only along the same path.
    pub stationary: f64,
    /// The Squirrel paper's own figure: a mean over time, not over requests.
    pub over_time: Option<f64>,
}

impl Model {
    pub fn describe(self) -> &'static str {
        match self {
            Self::SquirrelSamePath => "the Squirrel fluid model, for the joins and crashes of this run",
            Self::Squirrel => "the Squirrel fluid model, for an endless run",
            Self::CacheCluster => "the cache-cluster fluid model, which takes losses as independent",
            Self::Optimum => "the best fixed replica counts",
            Self::SingleCache => "one cache under independent requests",
            Self::Tandem => "caches in line, each miss stream taken as independent requests",
        }
    }

    fn predicts(self, hit_ratio: f64) -> Prediction {
        Prediction { model: self, hit_ratio, stationary: hit_ratio, over_time: None }
    }
}

/// The same-path figure starts as the stationary one, since the path is not known here.
pub(super) fn predict(scenario: &Scenario) -> Option<Prediction> {
    let (objects, exponent) = match scenario.workload {
        Workload::Zipf(zipf) => (scenario.objects()?, zipf.exponent),
        _ => (scenario.objects()?, 0.0),
    };
    let is_whole = matches!(scenario.sizes, lanstash_workload::Sizes::Fixed { size } if size <= footprint::FRAGMENT)
        && scenario.experiment.fragments.is_none_or(|fragments| fragments == 1);
    if !is_whole || scenario.refusing_nodes() > 0 || scenario.churn.office_hours.is_some() {
        return None;
    }
    match scenario.storage {
        Storage::Ample if scenario.experiment.tiers.is_empty() => fluid(scenario, objects, exponent),
        _ if scenario.lifetimes == Lifetimes::Endless => bounded(scenario, objects, exponent),
        _ => None,
    }
}

fn fluid(scenario: &Scenario, objects: u64, exponent: f64) -> Option<Prediction> {
    let Scenario { churn, .. } = scenario;
    let keeps_one_copy = scenario.experiment.scheme == Scheme::Cluster
        && scenario.replication == Replication::HomeStore
        && scenario.local_share == 0.0;
    if !keeps_one_copy || churn.disks == Disks::Kept || matches!(scenario.lifetimes, Lifetimes::Fixed(_)) {
        return None;
    }
    let (nodes, rho, alpha, gamma) =
        (scenario.nodes as u64, churn.rho(), scenario.alpha()?, scenario.gamma()?);
    let is_basic = exponent == 0.0 && churn.announced == 0.0;
    if scenario.clients == Clients::OwnNode {
        let popularity =
            if exponent == 0.0 { Popularity::Uniform } else { Popularity::Zipf { exponent, objects } };
        let squirrel =
            Squirrel { announced: churn.announced, popularity, ..Squirrel::new(nodes, rho, alpha, gamma) };
        // A newcomer finds the old home among the other winners.
        let hit = squirrel.hit_probability().ok().filter(|_| scenario.winners > 1 || nodes == 1)?;
        let model = if is_basic { Model::SquirrelSamePath } else { Model::Squirrel };
        return Some(Prediction { over_time: Some(hit.over_time), ..model.predicts(hit.request_weighted) });
    }
    let hashing = match scenario.placement {
        Placement::Winning => Hashing::Winning,
        Placement::Partition => Hashing::Partition,
        Placement::Kademlia => return None,
    };
    let hit = Cluster { nodes, rho, alpha, gamma, hashing }.hit_probability().ok()?;
    (is_basic && scenario.winners == 1).then(|| Model::CacheCluster.predicts(hit))
}

fn bounded(scenario: &Scenario, objects: u64, exponent: f64) -> Option<Prediction> {
    let Scenario { churn, experiment, .. } = scenario;
    let catalogue = || Catalogue::zipf(exponent, objects).ok();
    if !experiment.tiers.is_empty() {
        let line: Vec<Cache> = experiment.tiers.iter().map(|tier| cache(tier.eviction, tier.slots)).collect();
        let past_all = tandem::solve(&line, &catalogue()?).ok()?.last()?.global_miss;
        return Some(Model::Tandem.predicts(1.0 - past_all));
    }
    let Storage::Slots(slots) = scenario.storage else { return None };
    let (nodes, keeps_disks) = (scenario.nodes as u64, !churn.happens() || churn.disks == Disks::Kept);
    let single = match (experiment.scheme, scenario.replication) {
        (Scheme::Central, _) => cache(scenario.eviction, nodes * slots),
        (Scheme::Directory, _) => return None,
        _ if !keeps_disks => return None,
        (_, Replication::None) => cache(Eviction::Lru, slots),
        _ if scenario.local_share > 0.0 => return None,
        (_, Replication::TopKMfr) => {
            let objects = optimal::zipf_objects(exponent, objects).ok()?;
            let optimum = optimal::Replication { nodes, slots, up: churn.up }.optimum(&objects).ok()?;
            return Some(Model::Optimum.predicts(optimum.hit_probability));
        }
        _ if churn.happens() || scenario.placement == Placement::Kademlia => return None,
        // Nodes that stay share out the keys evenly, and so act as one cache.
        _ => cache(scenario.eviction, nodes * slots),
    };
    let none_up = match (experiment.scheme, scenario.clients) {
        (Scheme::Cluster, Clients::AnyNode) => (1.0 - churn.up).powf(nodes as f64),
        _ => 0.0,
    };
    Some(Model::SingleCache.predicts((1.0 - none_up) * (1.0 - single.miss_probability(&catalogue()?))))
}

fn cache(eviction: Eviction, slots: u64) -> Cache {
    let eviction = match eviction {
        Eviction::Lru => single::Eviction::Lru,
        Eviction::Fifo => single::Eviction::Fifo,
        Eviction::Random => single::Eviction::Random,
    };
    Cache { eviction, slots }
}

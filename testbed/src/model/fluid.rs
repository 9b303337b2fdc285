//! `model squirrel` and `model cluster`: the two fluid models of nodes that come and go.

use std::time::Duration;

use anyhow::{Result, bail};
use clap::{Args, ValueEnum};
use lanstash_model::Popularity;
use lanstash_model::cluster::{Cluster, FiniteStorage, Hashing};
use lanstash_model::squirrel::{Latency, Squirrel};
use serde::Serialize;

use super::answer::{Answer, Figure};
use super::progress::Progress;
use super::values;

#[derive(Debug, Args, Serialize)]
struct Churn {
    /// How many nodes there are, up or down
    #[arg(long, value_name = "N", value_parser = values::count)]
    nodes: u64,
    /// A node's mean time up over its mean time down (λ/μ)
    #[arg(long)]
    rho: f64,
}

#[derive(Debug, Args, Serialize)]
pub(super) struct SquirrelArgs {
    #[command(flatten)]
    #[serde(flatten)]
    churn: Churn,
    /// How often an object expires for each time that one node asks for it (θc/σ); 0 for never
    #[arg(long)]
    alpha: f64,
    /// How often a node asks for each object during one stay (σ/μc)
    #[arg(long)]
    gamma: f64,
    /// The share of departures that hand their objects over (our addition to the paper's model)
    #[arg(long, value_name = "SHARE", default_value = "0", value_parser = values::share)]
    announced: f64,
    /// The share of objects that cannot be stored
    #[arg(long, value_name = "SHARE", default_value = "0", value_parser = values::share)]
    uncacheable: f64,
    /// Give the objects Zipf popularity with this exponent, instead of equal popularity
    #[arg(long, value_name = "EXPONENT")]
    zipf: Option<f64>,
    /// How many objects the Zipf law ranks
    #[arg(long, value_name = "N", value_parser = values::count)]
    objects: Option<u64>,
    /// Use this many equal classes with the paper's approximate weights, instead of the exact Zipf law
    #[arg(long, value_name = "N", value_parser = values::count)]
    classes: Option<u64>,
    /// What a miss adds to the wait; with it, the answer includes the mean latency
    #[arg(long, value_name = "TIME", value_parser = values::time)]
    #[serde(skip)]
    external_latency: Option<Duration>,
    /// What every request waits within the LAN [default: 0s]
    #[arg(long, value_name = "TIME", value_parser = values::time)]
    #[serde(skip)]
    internal_latency: Option<Duration>,
}

impl SquirrelArgs {
    pub fn answer(&self) -> Result<Answer> {
        let model = Squirrel {
            announced: self.announced,
            uncacheable: self.uncacheable,
            popularity: self.popularity()?,
            ..Squirrel::new(self.churn.nodes, self.churn.rho, self.alpha, self.gamma)
        };
        let hits = model.hit_probability()?;
        let mut answer = Answer::new(self)?;
        let meaning = "at a random moment, as the paper defines it";
        let figure = Figure::probability("hit_probability", "hit probability", hits.over_time, meaning);
        answer.add(if self.announced > 0.0 { figure.ours() } else { figure });
        let meaning = "for a random request, as a cache counts it";
        answer.add(
            Figure::probability("request_weighted", "request-weighted", hits.request_weighted, meaning)
                .ours(),
        );
        let meaning = "what both tend to when many nodes are up";
        answer.add(
            Figure::probability("many_nodes_limit", "many nodes", model.many_nodes_limit()?, meaning).ours(),
        );
        if self.uncacheable > 0.0 {
            let overall = hits.request_weighted * (1.0 - self.uncacheable);
            let meaning = "request-weighted, with every uncacheable request as a miss";
            answer.add(Figure::probability("all_requests", "all requests", overall, meaning).ours());
        }
        if let Some(latency) = self.latency()? {
            let (mean, reduction) = (latency.mean_seconds(hits.over_time), latency.reduction(hits.over_time));
            let figure =
                Figure::probability("mean_latency_seconds", "mean latency", mean, "from the hit probability");
            answer.add(figure.shown_as(format!("{:.1} ms", mean * 1e3)).unplotted());
            answer.add(Figure::probability(
                "latency_reduction",
                "latency saved",
                reduction,
                "of the wait without a cache",
            ));
        }
        if self.announced > 0.0 {
            answer.say("The term for announced departures is lanstash's own, not the paper's.");
        }
        Ok(answer)
    }

    fn popularity(&self) -> Result<Popularity> {
        Ok(match (self.zipf, self.objects, self.classes) {
            (None, None, None) => Popularity::Uniform,
            (Some(exponent), Some(objects), None) => Popularity::Zipf { exponent, objects },
            (Some(exponent), Some(objects), Some(classes)) => {
                Popularity::ZipfClasses { exponent, objects, classes }
            }
            _ => bail!("Zipf popularity needs both --zipf and --objects"),
        })
    }

    fn latency(&self) -> Result<Option<Latency>> {
        if self.internal_latency.is_some() && self.external_latency.is_none() {
            bail!("--internal-latency needs --external-latency too");
        }
        Ok(self
            .external_latency
            .map(|external| Latency { internal: self.internal_latency.unwrap_or_default(), external }))
    }
}

#[derive(Debug, Args, Serialize)]
pub(super) struct ClusterArgs {
    #[command(flatten)]
    #[serde(flatten)]
    churn: Churn,
    /// How often an object expires for each time that the cluster is asked for it (θc/σ); 0 for never
    #[arg(long)]
    alpha: f64,
    /// How often the whole cluster is asked for each object during one node's stay (σ/μc)
    #[arg(long)]
    gamma: f64,
    /// How objects are assigned to nodes
    #[arg(long, value_enum, default_value_t = Placement::Winning)]
    placement: Placement,
    /// The share of all objects that one node can hold (B/c) [default: no limit]
    #[arg(long, value_name = "SHARE", value_parser = values::share)]
    storage: Option<f64>,
    /// With --storage: how many joins and crashes to follow
    #[arg(long, value_name = "N", default_value_t = FiniteStorage::DEFAULT_EVENTS, value_parser = values::count)]
    events: u64,
    /// With --storage: fixes those joins and crashes
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
}

#[derive(Debug, Clone, Copy, ValueEnum, Serialize)]
#[serde(rename_all = "lowercase")]
enum Placement {
    Winning,
    Partition,
}

impl ClusterArgs {
    pub fn answer(&self, progress: &Progress) -> Result<Answer> {
        let hashing = match self.placement {
            Placement::Winning => Hashing::Winning,
            Placement::Partition => Hashing::Partition,
        };
        let Self { churn: Churn { nodes, rho }, alpha, gamma, events, seed, .. } = *self;
        let model = Cluster { nodes, rho, alpha, gamma, hashing };
        let unlimited = model.hit_probability()?;
        let unlimited = |key, label| Figure::probability(key, label, unlimited, "with no limit on storage");
        let mut answer = Answer::new(self)?;
        let Some(storage) = self.storage else {
            answer.add(unlimited("hit_probability", "hit probability"));
            return Ok(answer);
        };
        let estimate = FiniteStorage { storage, events, seed }.solve(&model, |done| progress.reach(done))?;
        let meaning = format!("along {events} random joins and crashes, seed {seed}");
        answer.add(Figure::probability(
            "hit_probability",
            "hit probability",
            estimate.hit_probability,
            meaning,
        ));
        answer.add(
            Figure::probability("margin", "margin", estimate.margin, "either way, at 95% confidence")
                .unplotted(),
        );
        answer.add(unlimited("unlimited_hit_probability", "unlimited"));
        Ok(answer)
    }
}

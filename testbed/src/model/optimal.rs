//! `model optimal`: the best replica counts, and the hits that they give.

use anyhow::Result;
use clap::Args;
use lanstash_model::optimal::{Replication, zipf_objects};
use lanstash_report::Table;
use serde::Serialize;

use super::answer::{Answer, Figure, aligned};
use super::progress::Progress;
use super::values;

/// People are shown this many runs of ranks; JSON has them all.
const MOST_ROWS: usize = 30;

#[derive(Debug, Args, Serialize)]
pub(super) struct OptimalArgs {
    /// How many nodes there are, up or down
    #[arg(long, value_name = "N", value_parser = values::count)]
    nodes: u64,
    /// How many objects of size 1 each node holds
    #[arg(long, value_name = "N", value_parser = values::count)]
    slots: u64,
    /// The share of time that a node is up; it keeps its disk while down
    #[arg(long, value_name = "SHARE", value_parser = values::share)]
    up: f64,
    /// How many objects are asked for
    #[arg(long, value_name = "N", value_parser = values::count)]
    objects: u64,
    /// The exponent of their Zipf popularity
    #[arg(long, value_name = "EXPONENT")]
    zipf: f64,
    /// The objects' sizes in slots, as in 1,2,8: dealt out in turn from the most popular object down
    #[arg(long, value_name = "SLOTS", value_delimiter = ',', default_value = "1")]
    sizes: Vec<f64>,
}

/// Objects of consecutive ranks with the same number of replicas.
#[derive(Serialize)]
struct Run {
    first_rank: u64,
    last_rank: u64,
    replicas: u64,
}

impl OptimalArgs {
    pub fn answer(&self, progress: &Progress) -> Result<Answer> {
        let model = Replication { nodes: self.nodes, slots: self.slots, up: self.up };
        let mut objects = zipf_objects(self.zipf, self.objects)?;
        for (object, &size) in objects.iter_mut().zip(self.sizes.iter().cycle()) {
            object.size = size;
        }
        let optimum = model.optimum(&objects)?;
        progress.reach(0.5);

        let mut answer = Answer::new(self)?;
        let meaning = if self.sizes.iter().all(|&size| size == 1.0) {
            "the best of any fixed placement"
        } else {
            "of whole replicas chosen by gain per slot, in pooled storage"
        };
        answer.add(
            Figure::probability("hit_probability", "hit probability", optimum.hit_probability, meaning)
                .ours(),
        );
        let meaning = "if replica counts could be fractions";
        answer.add(
            Figure::probability("upper_bound", "upper bound", model.upper_bound(&objects)?, meaning).ours(),
        );
        let runs = runs(&optimum.replicas);
        answer.say(profile(&runs));
        answer.detail("replicas", serde_json::to_value(runs)?);
        Ok(answer)
    }
}

fn runs(replicas: &[u32]) -> Vec<Run> {
    let mut last_rank = 0;
    let run = |alike: &[u32]| {
        let first_rank = last_rank + 1;
        last_rank += alike.len() as u64;
        Run { first_rank, last_rank, replicas: alike[0].into() }
    };
    replicas.chunk_by(|a, b| a == b).map(run).collect()
}

fn profile(runs: &[Run]) -> String {
    let mut table = Table::new("Replicas", ["from rank", "to rank", "replicas"]);
    for run in runs.iter().take(MOST_ROWS) {
        table.push([run.first_rank.into(), run.last_rank.into(), run.replicas.into()]);
    }
    match runs.len().saturating_sub(MOST_ROWS) {
        0 => aligned(&table),
        more => format!("{}\nand {more} more rows, which --json gives", aligned(&table)),
    }
}

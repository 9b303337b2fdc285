//! `model single` and `model tandem`: caches that never leave, under independent requests.

use anyhow::{Result, bail, ensure};
use clap::{Args, ValueEnum, value_parser};
use lanstash_model::asymptotic::Asymptotic;
use lanstash_model::single::{self, Cache};
use lanstash_model::{Catalogue, tandem};
use lanstash_report::{Cell, Table};
use serde::Serialize;
use serde_json::json;

use super::answer::{Answer, Figure, aligned};
use super::values;

#[derive(Debug, Clone, Copy, PartialEq, ValueEnum, Serialize)]
#[serde(rename_all = "lowercase")]
enum Eviction {
    Lru,
    Fifo,
    Random,
}

impl Eviction {
    fn cache(self, slots: u64) -> Cache {
        let eviction = match self {
            Self::Lru => single::Eviction::Lru,
            Self::Fifo => single::Eviction::Fifo,
            Self::Random => single::Eviction::Random,
        };
        Cache { eviction, slots }
    }
}

#[derive(Debug, Args, Serialize)]
struct Requests {
    /// How many objects there are
    #[arg(long, value_name = "N", value_parser = values::count)]
    objects: u64,
    /// The exponent of their Zipf popularity; 0 for equal popularity
    #[arg(long, value_name = "EXPONENT")]
    zipf: f64,
    /// Insist on the paper's form for large caches, which is otherwise shown only where it applies
    #[arg(long)]
    #[serde(skip)]
    asymptotic: bool,
}

impl Requests {
    fn catalogue(&self) -> Result<Catalogue> {
        Ok(Catalogue::zipf(self.zipf, self.objects)?)
    }

    fn asymptotic(&self, caches: &[Cache]) -> Result<Option<Figure>> {
        if self.zipf <= 1.0 && !self.asymptotic {
            return Ok(None);
        }
        let miss = Asymptotic::new(self.zipf)?.line(caches, self.objects)?;
        if miss.is_none() && self.asymptotic {
            bail!(
                "--asymptotic has no form for this line: the paper covers LRU only alone, or in a pair with random or FIFO"
            );
        }
        let meaning = "the paper's form for large caches and endlessly many objects";
        Ok(miss.map(|miss| Figure::probability("asymptotic_miss_probability", "asymptotic", miss, meaning)))
    }
}

#[derive(Debug, Args, Serialize)]
pub(super) struct SingleArgs {
    /// Which object leaves a full cache
    #[arg(long, value_enum)]
    eviction: Eviction,
    /// How many objects the cache holds
    #[arg(long, value_name = "N", value_parser = values::count)]
    slots: u64,
    #[command(flatten)]
    #[serde(flatten)]
    requests: Requests,
}

impl SingleArgs {
    pub fn answer(&self) -> Result<Answer> {
        let cache = self.eviction.cache(self.slots);
        let method = if self.eviction == Eviction::Lru {
            "by Che's approximation, which is not in the paper"
        } else {
            "exact"
        };
        let mut answer = misses(self, cache.miss_probability(&self.requests.catalogue()?), method)?;
        answer.figures.extend(self.requests.asymptotic(&[cache])?);
        Ok(answer)
    }
}

#[derive(Debug, Args, Serialize)]
pub(super) struct TandemArgs {
    /// Each level's eviction, starting where clients ask, as in lru,random; one name serves all levels
    #[arg(long, value_enum, value_delimiter = ',', required = true)]
    eviction: Vec<Eviction>,
    /// How many objects a cache holds at each level, as in 25,50; one number serves all levels
    #[arg(long, value_name = "N", value_delimiter = ',', required = true, value_parser = values::count)]
    slots: Vec<u64>,
    /// How many levels there are [default: as many as the lists name, and at least 2]
    #[arg(long, value_name = "N", value_parser = value_parser!(u64).range(1..=tandem::MOST_LEVELS))]
    #[serde(skip)]
    levels: Option<u64>,
    /// Make it a tree, in which this many caches ask each cache of the next level
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = value_parser!(u64).range(1..=1_000_000))]
    fan_in: u64,
    #[command(flatten)]
    #[serde(flatten)]
    requests: Requests,
}

impl TandemArgs {
    pub fn answer(&self) -> Result<Answer> {
        let line = self.line()?;
        let caches: Vec<_> = line.iter().map(|&(eviction, slots)| eviction.cache(slots)).collect();
        let levels = tandem::solve(&caches, &self.requests.catalogue()?)?;
        let missed = levels.last().map_or(1.0, |level| level.global_miss);
        let mut answer = misses(self, missed, "at every level, each fed the misses of the one before")?;
        answer.figures.extend(self.requests.asymptotic(&caches)?);

        let mut table =
            Table::new("Levels", ["level", "eviction", "slots", "caches", "local miss", "global miss"]);
        let mut details = Vec::new();
        for (index, ((eviction, slots), level)) in line.iter().zip(&levels).enumerate() {
            let Some(count) = self.fan_in.checked_pow((levels.len() - 1 - index) as u32) else {
                bail!(
                    "--fan-in {} over {} levels makes too many caches to count; lower either",
                    self.fan_in,
                    levels.len()
                );
            };
            let name = format!("{eviction:?}").to_lowercase();
            let (local, global) = (Cell::number(level.local_miss, 6), Cell::number(level.global_miss, 6));
            table.push([
                (index as u64 + 1).into(),
                name.into(),
                (*slots).into(),
                count.into(),
                local,
                global,
            ]);
            details.push(json!({
                "eviction": eviction, "slots": slots, "caches": count,
                "local_miss_probability": level.local_miss, "global_miss_probability": level.global_miss,
            }));
        }
        answer.detail("levels", details);
        answer.say(aligned(&table));
        answer.say(
            "Misses are taken as independent requests, so a tree misses as often as a line does.\n\
             Random and FIFO levels are then exact; LRU levels use Che's approximation, which is not in the paper.",
        );
        Ok(answer)
    }

    fn line(&self) -> Result<Vec<(Eviction, u64)>> {
        let levels =
            self.levels.map_or(self.eviction.len().max(self.slots.len()).max(2), |levels| levels as usize);
        for (flag, given) in [("--eviction", self.eviction.len()), ("--slots", self.slots.len())] {
            ensure!(
                given == 1 || given == levels,
                "{flag} must be one value, or one for each of {levels} levels, not {given}"
            );
        }
        Ok(self
            .eviction
            .iter()
            .copied()
            .cycle()
            .zip(self.slots.iter().copied().cycle())
            .take(levels)
            .collect())
    }
}

fn misses(parameters: &impl Serialize, miss: f64, method: &str) -> Result<Answer> {
    let mut answer = Answer::new(parameters)?;
    answer.add(Figure::probability("miss_probability", "miss probability", miss, method));
    answer.add(Figure::probability("hit_probability", "hit probability", 1.0 - miss, "the rest").unplotted());
    Ok(answer)
}

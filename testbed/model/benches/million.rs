//! How long each model takes at a million nodes and a million objects.

use std::hint::black_box;
use std::time::Instant;

use lanstash_model::cluster::{Cluster, FiniteStorage, Hashing};
use lanstash_model::optimal::{Replication, zipf_objects};
use lanstash_model::single::{Cache, Eviction};
use lanstash_model::squirrel::Squirrel;
use lanstash_model::{Catalogue, ParameterError, Popularity, tandem};

const MILLION: u64 = 1_000_000;
const ZIPF: f64 = 0.8;
const RUNS: usize = 5;

fn main() -> Result<(), ParameterError> {
    let popularity = Popularity::Zipf { exponent: ZIPF, objects: MILLION };
    let squirrel = Squirrel { popularity, ..Squirrel::new(MILLION, 1.0, 1e5, 1e-5) };
    time("squirrel", || squirrel.hit_probability())?;

    let cluster = Cluster { nodes: MILLION, rho: 1.0, alpha: 0.0, gamma: 2.0, hashing: Hashing::Winning };
    time("cluster", || cluster.hit_probability())?;
    time("cluster, finite storage", || FiniteStorage::new(1e-6, 1).solve(&cluster, drop))?;

    let replication = Replication { nodes: MILLION, slots: 10, up: 0.2 };
    time("optimal, with its bound", || {
        let objects = zipf_objects(ZIPF, MILLION)?;
        Ok((replication.optimum(&objects)?, replication.upper_bound(&objects)?))
    })?;

    let caches = [Eviction::Lru, Eviction::Random].map(|eviction| Cache { eviction, slots: MILLION / 4 });
    time("single, random", || Ok(caches[1].miss_probability(&Catalogue::zipf(ZIPF, MILLION)?)))?;
    time("tandem, LRU and random", || tandem::solve(&caches, &Catalogue::zipf(ZIPF, MILLION)?))
}

fn time<T>(name: &str, solve: impl Fn() -> Result<T, ParameterError>) -> Result<(), ParameterError> {
    let mut times = Vec::new();
    for _ in 0..RUNS {
        let start = Instant::now();
        black_box(solve()?);
        times.push(start.elapsed());
    }
    times.sort();
    println!("{name:<24} {:>9.1?}  (median of {RUNS})", times[RUNS / 2]);
    Ok(())
}

//! The simulator against the models, and against figures that were simulated apart from this project.

#![allow(clippy::unwrap_used)]

use lanstash_sim::measurement::Model;
use lanstash_sim::{Measurement, Scenario, simulate};

fn run(line: &str) -> Measurement {
    simulate(&Scenario::parse(line).unwrap()).unwrap()
}

#[track_caller]
fn assert_near(line: &str, expected: f64, tolerance: f64) {
    let measured = run(line).hit_ratio.value;
    assert!((measured - expected).abs() < tolerance, "{line}: {measured} against {expected}");
}

#[track_caller]
fn assert_meets(line: &str, model: Model, tolerance: f64) {
    let run = run(line);
    let (measured, prediction) = (run.hit_ratio.value, run.model.unwrap());
    assert_eq!(prediction.model, model, "{line}");
    assert!((measured - prediction.hit_ratio).abs() < tolerance, "{line}: {measured} against {prediction:?}");
}

#[test]
fn a_short_squirrel_run_follows_the_model_along_its_own_path() {
    for seed in 1..=5 {
        assert_meets(&format!("--seed {seed}"), Model::SquirrelSamePath, 0.01);
    }
}

#[test]
fn a_long_one_meets_the_model_with_announced_departures_and_zipf_classes() {
    assert_meets("--duration 2000s --objects 100 --announced 50%", Model::Squirrel, 0.01);
    assert_meets("--duration 2000s --objects 100 --zipf 0.8", Model::Squirrel, 0.01);
}

#[test]
fn each_feature_of_a_real_system_adds_its_part_to_squirrel() {
    for (features, expected) in
        [("", 0.555), ("--fixed-lifetime", 0.608), ("--fixed-lifetime --replication top-k-lru", 0.633)]
    {
        assert_near(&format!("--gamma 0.3 --duration 6000s --objects 100 {features}"), expected, 0.012);
    }
}

#[test]
fn disks_that_survive_add_more_the_more_winners_are_looked_at() {
    let line =
        "--gamma 0.3 --duration 1000s --objects 100 --fixed-lifetime --replication top-k-lru --disks kept";
    let [one, two, all] =
        [1, 2, 10].map(|winners| run(&format!("{line} --winners {winners}")).hit_ratio.value);
    assert!(0.66 < one && one + 0.02 < two && two + 0.02 < all, "{one}, {two}, {all}");
}

#[test]
fn a_cache_cluster_does_better_than_its_model_by_known_amounts() {
    for (flags, dropped, kept) in [
        ("", 0.542, 0.578),
        ("--nodes 4 --rho 50 --gamma 1", 0.487, 0.488),
        ("--nodes 4 --rho 50 --gamma 1 --placement partition", 0.389, 0.479),
    ] {
        let line = format!("cache-cluster --objects 100 --duration 8000s {flags}");
        assert_near(&line, dropped, 0.012);
        assert_near(&format!("{line} --misplaced kept"), kept, 0.012);
    }
    assert!((run("cache-cluster --duration 10s").model_hit_ratio().unwrap() - 0.509126).abs() < 1e-6);
}

#[test]
fn single_caches_lines_and_trees_meet_their_models() {
    let zipf = "steady --objects 20000 --zipf 1.7 --requests 300000 --warm-up 5%";
    for eviction in ["lru", "fifo", "random"] {
        let line = format!("{zipf} --nodes 1 --slots 25 --replication home-store --eviction {eviction}");
        assert_meets(&line, Model::SingleCache, 0.003);
    }
    assert_meets(&format!("{zipf} --nodes 5 --slots 5 --scheme central"), Model::SingleCache, 0.003);
    assert_meets(&format!("{zipf} --nodes 5 --slots 25 --replication none"), Model::SingleCache, 0.003);
    for tiers in ["25:random,25:random", "8x25:random,1x25:lru", "4x25:lru,2x50:random,100:fifo"] {
        assert_meets(&format!("{zipf} --tiers {tiers}"), Model::Tandem, 0.012);
    }
}

#[test]
fn each_tier_gets_the_misses_of_the_one_below() {
    let zipf = "steady --objects 20000 --zipf 1.7 --requests 100000";
    let (alone, pair) =
        (run(&format!("{zipf} --tiers 25:lru")), run(&format!("{zipf} --tiers 25:lru,50:lru")));
    assert_eq!(pair.tier_requests, [50_000, alone.counts.origin_requests]);
}

#[test]
fn no_model_is_claimed_outside_its_assumptions() {
    for line in
        ["--disks kept", "--fixed-lifetime", "--replication top-k-mfr", "small --lifetime 5s", "flash-crowd"]
    {
        assert_eq!(run(&format!("{line} --duration 15s")).model, None, "{line}");
    }
}

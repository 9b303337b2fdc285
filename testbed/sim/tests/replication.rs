//! MFR against the optimum and against LRU, and the Top-K paper's side experiments.

#![allow(clippy::unwrap_used)]

use lanstash_sim::{Measurement, Scenario, simulate};

const STEADY: &str = "--nodes 10 --slots 10 --up 0.9 --objects 1000 --requests 200000";

fn run(line: &str) -> Measurement {
    simulate(&Scenario::parse(line).unwrap()).unwrap()
}

fn hit_ratio(line: &str) -> f64 {
    run(line).hit_ratio.value
}

#[track_caller]
fn assert_mfr_beats_lru(mut scenario: Scenario) {
    let mfr = simulate(&scenario).unwrap().hit_ratio.value;
    scenario.replication = "top-k-lru".parse().unwrap();
    let lru = simulate(&scenario).unwrap().hit_ratio.value;
    assert!(mfr > lru, "MFR {mfr}, LRU {lru}");
}

fn shifting(line: &str, replace_after: u64) -> Scenario {
    let mut scenario = Scenario::parse(line).unwrap();
    if let lanstash_workload::Workload::Zipf(zipf) = &mut scenario.workload {
        zipf.replace_after = Some(replace_after);
    }
    scenario
}

#[test]
fn on_steady_traffic_mfr_nears_the_optimum_and_lru_does_not() {
    // Long enough that the churn drawn is near its mean.
    let mfr = run(&format!("{STEADY} --requests 600000"));
    let optimum = mfr.model_hit_ratio().unwrap();
    let (mfr, lru) =
        (mfr.hit_ratio.value / optimum, hit_ratio(&format!("{STEADY} --replication top-k-lru")) / optimum);
    assert!(mfr > 0.98 && lru < 0.8, "MFR reached {mfr} of the optimum, LRU {lru}");
}

#[test]
fn when_popularity_shifts_mfr_forgets_in_time_to_beat_lru() {
    assert_mfr_beats_lru(shifting(STEADY, 2000));
}

#[test]
fn a_store_too_large_to_shadow_whole_still_learns_to_forget() {
    assert_mfr_beats_lru(shifting("--nodes 1 --slots 10000 --objects 100000 --requests 600000", 100_000));
}

#[test]
fn mfr_beats_lru_on_shot_noise() {
    assert_mfr_beats_lru(Scenario::parse("shot-noise").unwrap());
}

#[test]
fn asking_in_parallel_makes_too_many_copies_of_the_most_wanted() {
    let [in_turn, parallel] = ["in-turn", "parallel"].map(|how| run(&format!("{STEADY} --asking {how}")));
    let copies = |run: &Measurement| run.replicas.iter().take(10).map(|object| object.copies).sum::<u32>();
    assert!(
        copies(&parallel) >= 45 && copies(&in_turn) <= 30,
        "{} and {}",
        copies(&parallel),
        copies(&in_turn)
    );
    assert!(parallel.hit_ratio.value < in_turn.hit_ratio.value - 0.1);
}

#[test]
fn home_store_keeps_one_copy_under_churn_and_top_k_lru_several() {
    let most_copies = |mode| {
        let replicas = run(&format!("squirrel --alpha 0 --replication {mode}")).replicas;
        replicas.iter().map(|object| object.copies).max().unwrap()
    };
    assert!(most_copies("home-store") == 1 && most_copies("top-k-lru") > 1);
}

#[test]
fn fragments_spread_the_load() {
    let busiest_over_fair = |fragments| {
        let load =
            run(&format!("--nodes 20 --slots 10 --zipf 1.2 --requests 20000 --fragments {fragments}")).load;
        let served: Vec<f64> = load.iter().map(|node| node.hit_bytes.unwrap() as f64).collect();
        served.iter().copied().fold(0.0, f64::max) / (served.iter().sum::<f64>() / 20.0)
    };
    let (whole, cut) = (busiest_over_fair(1), busiest_over_fair(30));
    assert!(whole > 4.0 && cut < 2.0, "{whole} and {cut}");
}

#[test]
fn nodes_that_refuse_everything_are_as_good_as_missing_storage() {
    let line = "--slots 10 --objects 1000 --requests 200000 --clients outside";
    let refusing = run(&format!("{line} --nodes 10 --winners 10 --refusing-nodes 50% --refused-share 100%"));
    assert!(refusing.load[..5].iter().all(|node| node.sent_bytes == 0));
    assert!((refusing.hit_ratio.value - hit_ratio(&format!("{line} --nodes 5"))).abs() < 0.01);
}

#[test]
fn the_directory_scheme_lies_between_no_cooperation_and_a_central_cache() {
    let [alone, directory, central] = ["--replication none", "--scheme directory", "--scheme central"]
        .map(|scheme| hit_ratio(&format!("{STEADY} {scheme}")));
    assert!(alone + 0.02 < directory && directory + 0.02 < central, "{alone}, {directory}, {central}");
}

#[test]
fn with_ample_room_and_no_churn_every_cooperative_scheme_fetches_each_object_once() {
    for scheme in
        ["", "--replication home-store", "--scheme directory", "--scheme central", "--asking parallel"]
    {
        let counts =
            run(&format!("--disk-size ample --objects 100 --zipf 0 --requests 5000 --warm-up 0 {scheme}"))
                .counts;
        assert_eq!((counts.requests, counts.origin_requests), (5000, 100), "{scheme}");
    }
}

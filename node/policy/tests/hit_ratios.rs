//! MFR against the optimum and against LRU, on communities small enough for a debug build.

mod community;

use community::{Setting, requests};
use lanstash_policy::Replication::{TopKLru, TopKMfr};

const SETTING: Setting = Setting { nodes: 10, slots: 10, up: 0.9 };
const OBJECTS: usize = 1000;
const REQUESTS: usize = 200_000;

#[test]
fn on_steady_traffic_mfr_nears_the_optimum_and_lru_does_not() {
    let steady = requests(REQUESTS, OBJECTS, 0.8, None);
    let optimum = SETTING.optimum(OBJECTS, 0.8);
    let [mfr, lru] = [TopKMfr, TopKLru].map(|mode| SETTING.hit_ratio(mode, &steady, REQUESTS / 2) / optimum);
    assert!(mfr > 0.98 && lru < 0.8, "MFR reached {mfr} of the optimum, LRU {lru}");
}

#[test]
fn when_popularity_shifts_mfr_forgets_in_time_to_beat_lru() {
    let shifting = requests(REQUESTS, OBJECTS, 0.8, Some(2000.0));
    let [mfr, lru] = [TopKMfr, TopKLru].map(|mode| SETTING.hit_ratio(mode, &shifting, REQUESTS / 2));
    assert!(mfr > lru, "MFR {mfr}, LRU {lru}");
}

#[test]
fn a_store_too_large_to_shadow_whole_still_learns_to_forget() {
    let large = Setting { nodes: 1, slots: 10_000, up: 1.0 };
    let shifting = requests(600_000, 100_000, 0.8, Some(100_000.0));
    let [mfr, lru] = [TopKMfr, TopKLru].map(|mode| large.hit_ratio(mode, &shifting, 300_000));
    assert!(mfr > lru, "MFR {mfr}, LRU {lru}");
}

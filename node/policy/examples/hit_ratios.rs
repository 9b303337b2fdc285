//! Prints the table in docs/replication.md. A trace, if given, has a header and then one number a line.

#[path = "../tests/community/mod.rs"]
mod community;

use std::error::Error;
use std::time::Instant;

use community::{Setting, requests};
use lanstash_policy::{ItemId, Replication};

const REQUESTS: usize = 2_000_000;
const OBJECTS: usize = 10_000;

fn main() -> Result<(), Box<dyn Error>> {
    println!(
        "| traffic | nodes | slots | up | optimum | top-k-lru | top-k-mfr | thousand requests/s, LRU | MFR |"
    );
    println!("{}|", "| --- ".repeat(9));
    let hundred = |up| Setting { nodes: 100, slots: 10, up };
    let few = |nodes, slots| Setting { nodes, slots, up: 1.0 };

    for zipf in [0.8, 1.2] {
        let steady = requests(REQUESTS, OBJECTS, zipf, None);
        for setting in [hundred(0.2), hundred(0.9), few(5, 200)] {
            let optimum = setting.optimum(OBJECTS, zipf);
            compare(&format!("Zipf {zipf}"), setting, Some(optimum), &steady, REQUESTS / 2);
        }
    }
    for lifetime in [20_000.0, 200_000.0] {
        let shifting = requests(REQUESTS, OBJECTS, 0.8, Some(lifetime));
        for setting in [hundred(0.9), few(5, 200)] {
            compare(
                &format!("Zipf 0.8, objects last {lifetime} requests"),
                setting,
                None,
                &shifting,
                REQUESTS / 2,
            );
        }
    }
    if let Some(path) = std::env::args_os().nth(1) {
        let text = std::fs::read_to_string(path)?;
        let trace: Vec<ItemId> =
            text.lines().skip(1).map(|line| line.trim().parse()).collect::<Result<_, _>>()?;
        for setting in [few(1, 300), few(1, 1200), few(1, 5000), few(10, 30), few(10, 120), hundred(0.9)] {
            compare("trace", setting, None, &trace, 0);
        }
    }
    Ok(())
}

fn compare(traffic: &str, setting: Setting, optimum: Option<f64>, requests: &[ItemId], warm_up: usize) {
    let [(lru, lru_rate), (mfr, mfr_rate)] =
        [Replication::TopKLru, Replication::TopKMfr].map(|replication| {
            let start = Instant::now();
            let hit_ratio = setting.hit_ratio(replication, requests, warm_up);
            (hit_ratio, requests.len() as f64 / start.elapsed().as_secs_f64() / 1000.0)
        });
    let Setting { nodes, slots, up } = setting;
    let share = optimum.map(|optimum| format!(" ({:.1}%)", 100.0 * mfr / optimum)).unwrap_or_default();
    let optimum = optimum.map(|optimum| format!("{optimum:.4}")).unwrap_or_default();
    println!(
        "| {traffic} | {nodes} | {slots} | {up} | {optimum} | {lru:.4} | {mfr:.4}{share} | {lru_rate:.0} | {mfr_rate:.0} |"
    );
}

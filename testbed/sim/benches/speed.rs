//! The simulator's speed against its targets: `cargo bench -p lanstash-sim`.

use std::time::Instant;

use lanstash_sim::{Scenario, simulate};

const CASES: [(&str, &str, &str); 3] = [
    (
        "one LRU cache",
        "5,000,000 a second",
        "--replication home-store --nodes 1 --slots 1000 --requests 20000000",
    ),
    ("100 nodes under MFR", "500,000 a second", "--nodes 100 --slots 10 --up 0.9 --requests 4000000"),
    (
        "2,000 churning nodes",
        "60 s",
        "--nodes 2000 --alpha 1000 --gamma 0.001 --objects 10000 --duration 400s",
    ),
];

fn main() -> anyhow::Result<()> {
    println!(
        "| case | `testbed sim` | requests | joins and departures | time | requests a second | target |"
    );
    println!("{}|", "| --- ".repeat(7));
    for (case, target, line) in CASES {
        let started = Instant::now();
        let run = simulate(&Scenario::parse(line)?)?;
        let seconds = started.elapsed().as_secs_f64();
        let (requests, churn) = (run.warm_up_requests + run.counts.requests, run.churn.len());
        let rate = requests as f64 / seconds;
        println!("| {case} | `{line}` | {requests} | {churn} | {seconds:.1} s | {rate:.0} | {target} |");
    }
    Ok(())
}

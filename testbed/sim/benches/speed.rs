//! The simulator's speed against its targets: `cargo bench -p lanstash-sim`.

use std::fs;
use std::time::Instant;

use lanstash_sim::{Scenario, simulate};

/// A name, a target, the rounds of which the fastest counts, and the flags.
const CASES: [(&str, &str, usize, &str); 3] = [
    (
        "one LRU cache",
        "5,000,000 a second",
        5,
        "--replication home-store --nodes 1 --slots 1000 --requests 5000000",
    ),
    ("100 nodes under MFR", "500,000 a second", 5, "--nodes 100 --slots 10 --up 0.9 --requests 1000000"),
    (
        "2,000 churning nodes",
        "60 s",
        1,
        "--nodes 2000 --alpha 1000 --gamma 0.001 --objects 10000 --duration 400s",
    ),
];

/// This thread's time on a processor, which other work on the machine disturbs least. Without Linux, the clock's.
fn busy_seconds(start: Instant) -> f64 {
    let statistics = fs::read_to_string("/proc/thread-self/schedstat").unwrap_or_default();
    let nanoseconds = statistics.split(' ').next().and_then(|field| field.parse::<f64>().ok());
    nanoseconds.map_or(start.elapsed().as_secs_f64(), |nanoseconds| nanoseconds / 1e9)
}

fn main() -> anyhow::Result<()> {
    println!(
        "| case | `testbed sim` | requests | joins and departures | processor time | requests a second | target |"
    );
    println!("{}|", "| --- ".repeat(7));
    let start = Instant::now();
    for (case, target, rounds, line) in CASES {
        let (mut seconds, mut requests, mut churn) = (f64::INFINITY, 0, 0);
        for _ in 0..rounds {
            let before = busy_seconds(start);
            let run = simulate(&Scenario::parse(line)?)?;
            seconds = seconds.min(busy_seconds(start) - before);
            (requests, churn) = (run.warm_up_requests + run.counts.requests, run.churn.len());
        }
        let rate = requests as f64 / seconds;
        println!("| {case} | `{line}` | {requests} | {churn} | {seconds:.2} s | {rate:.0} | {target} |");
    }
    Ok(())
}

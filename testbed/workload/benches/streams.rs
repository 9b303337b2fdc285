//! Requests a second from each kind of workload: `cargo bench -p lanstash-workload`.

use std::error::Error;
use std::hint::black_box;
use std::io::Cursor;
use std::time::Instant;

use lanstash_workload::{ReadOptions, Request, ShotNoise, TraceReader, Workload};

const REQUESTS: usize = 10_000_000;
const LINES: u64 = 500_000;

type Outcome = Result<(), Box<dyn Error>>;

fn main() -> Outcome {
    for (name, workload) in [
        ("Zipf, 10,000 objects", Workload::zipf(10_000, 0.8)),
        ("Zipf, 1,000,000 objects", Workload::zipf(1_000_000, 0.8)),
        ("shot noise", Workload::ShotNoise(ShotNoise::default())),
    ] {
        measure(name, workload.requests(1, 100.0)?.take(REQUESTS))?;
    }
    let line =
        |n| format!("{n}.250 12 192.0.2.1 TCP_MISS/200 5000 GET http://example.org/{} - - -\n", n % 50_000);
    let log: String = (0..LINES).map(line).collect();
    measure("Squid log", TraceReader::new("log", Cursor::new(log), &ReadOptions::default())?)
}

fn measure(name: &str, requests: impl Iterator<Item = lanstash_workload::Result<Request>>) -> Outcome {
    let (start, mut count) = (Instant::now(), 0.0);
    for request in requests {
        black_box(request?);
        count += 1.0;
    }
    println!("{name}: {:.1} million requests a second", count / start.elapsed().as_secs_f64() / 1e6);
    Ok(())
}

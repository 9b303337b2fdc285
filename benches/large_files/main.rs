//! Large files and replication, measured on real node processes over loopback. Linux only.
//!
//! `cargo bench --bench large_files [-- PART...]`

// Here a failed call is a failed benchmark.
#![allow(clippy::expect_used, clippy::panic, clippy::unwrap_used)]

#[path = "../../tests/cluster/harness/mod.rs"]
pub mod harness;

mod crowd;
mod file;
mod memory;
mod replication;
mod report;

use std::process::ExitCode;

use harness::Cluster;
use report::Report;

type Part = (&'static str, fn(&mut Report));

const PARTS: [Part; 4] = [
    ("crowd", crowd::on_empty_caches),
    ("full-caches", crowd::on_full_caches),
    ("memory", memory::measure),
    ("replication", replication::measure),
];

/// A cluster with the default peer timeout, in place of the tests' lenient one.
fn start_cluster(size: usize, flags: &[&str]) -> Cluster {
    Cluster::start_with(size, &[&["--peer-timeout", "400ms"], flags].concat())
}

fn main() -> ExitCode {
    let (options, chosen): (Vec<_>, Vec<_>) = std::env::args().skip(1).partition(|it| it.starts_with('-'));
    // `cargo test --all-targets` runs this too, on a debug build.
    if !options.iter().any(|option| option == "--bench") {
        return ExitCode::SUCCESS;
    }
    let names = PARTS.map(|(name, _)| name);
    if let Some(unknown) = chosen.iter().find(|name| !names.contains(&name.as_str())) {
        eprintln!("there is no part {unknown:?}; choose from {}", names.join(", "));
        return ExitCode::FAILURE;
    }
    let mut report = Report::default();
    for (name, measure) in PARTS {
        if chosen.is_empty() || chosen.iter().any(|it| it == name) {
            report.begin(name);
            measure(&mut report);
        }
    }
    report.verdict()
}

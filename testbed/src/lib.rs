//! `lanstash testbed` and `lanstash model`: clusters of real nodes on loopback, and what theory expects of them.
//!
//! A run goes `scenario` → `workload` → `live` → `measurement` → `report`. Only `live` and `cluster` know of
//! processes and sockets.

mod cluster;
mod live;
mod measurement;
pub mod model;
// Delete once `live` gives a `lanstash_sim::Measurement`: `report::Report::new(&measurement, &directory)` takes it.
mod old_report;
mod origin;
mod report;
mod scenario;
mod trace;
mod up;
mod workload;

use std::io::Write;
use std::path::PathBuf;

use anyhow::{Result, bail};
use clap::{Args, Subcommand, value_parser};
use tokio::signal::unix::{SignalKind, signal};

use cluster::scratch;
use report::Report;
use scenario::Scenario;

#[derive(Debug, Args)]
pub struct TestbedArgs {
    #[command(subcommand)]
    command: Command,
}

#[derive(Debug, Subcommand)]
enum Command {
    /// Start a cluster and a sample origin on loopback, to play with until Ctrl-C
    Up {
        /// How many nodes to start
        #[arg(long, value_name = "N", default_value_t = 3, value_parser = value_parser!(u32).range(cluster::SIZES))]
        nodes: u32,
    },
    /// Measure real nodes that join and crash against the Squirrel fluid model
    Run {
        #[command(flatten)]
        scenario: Scenario,
        /// Where the plot and the data go
        #[arg(long, value_name = "DIR", default_value = "testbed-out")]
        out: PathBuf,
    },
    /// Play a scenario in the simulator
    Sim {
        #[command(flatten)]
        scenario: lanstash_sim::ScenarioArgs,
        /// Where the report and the data go
        #[arg(long, value_name = "DIR", default_value = "testbed-out")]
        out: PathBuf,
    },
    /// Generate, fit, shuffle and convert request traces
    Trace(Box<trace::TraceArgs>),
    #[command(name = scratch::REAPER, hide = true)]
    Reaper,
    #[command(name = scratch::SWEEPER, hide = true)]
    Sweeper,
}

/// Runs one command. Its result goes to `out`, and progress to standard error.
pub fn run(args: TestbedArgs, json: bool, out: &mut dyn Write) -> Result<()> {
    match args.command {
        Command::Up { nodes } => until_stopped(up::serve(nodes, json, out)).map(drop),
        Command::Run { scenario, out: directory } => {
            let stationary = scenario.check()?;
            old_report::check_writable(&directory)?;
            let Some(measurement) = until_stopped(live::measure(&scenario))? else {
                bail!("the run was stopped before its end, so there is no result");
            };
            let report = old_report::Report::new(&scenario, &measurement, stationary, &directory)?;
            report.write_files()?;
            writeln!(out, "{}", if json { format!("{:#}", report.json()) } else { report.text() })?;
            measurement.check()
        }
        Command::Sim { scenario, out: directory } => {
            let scenario = scenario.scenario()?;
            report::check_writable(&directory)?;
            let measurement = lanstash_sim::simulate(&scenario)?;
            let report = Report::new(&measurement, &directory);
            report.write_files()?;
            Ok(writeln!(out, "{}", if json { format!("{:#}", report.json()) } else { report.text() })?)
        }
        Command::Trace(args) => trace::run(*args, json, out),
        Command::Reaper => scratch::reap(),
        Command::Sweeper => scratch::sweep(),
    }
}

/// None if Ctrl-C or SIGTERM came first. Either way `work` has been dropped, and with it any cluster.
///
/// `work` has the calling thread to itself, so it may block briefly without holding up the tasks it spawns.
fn until_stopped<T>(work: impl Future<Output = Result<T>>) -> Result<Option<T>> {
    let runtime = tokio::runtime::Builder::new_multi_thread().worker_threads(2).enable_all().build()?;
    runtime.block_on(async {
        let mut interrupt = signal(SignalKind::interrupt())?;
        let mut terminate = signal(SignalKind::terminate())?;
        tokio::select! {
            biased;
            _ = interrupt.recv() => Ok(None),
            _ = terminate.recv() => Ok(None),
            result = work => result.map(Some),
        }
    })
}

/// A line on standard error. Nobody listening there is no reason to stop.
fn tell(line: impl std::fmt::Display) {
    let _ = writeln!(std::io::stderr(), "{line}");
}

#[cfg(test)]
fn seeded() -> proptest::test_runner::Config {
    use proptest::test_runner::{Config, RngSeed};
    Config { cases: 32, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

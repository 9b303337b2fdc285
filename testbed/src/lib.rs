//! `lanstash testbed` and `lanstash model`: clusters of real nodes on loopback, and what theory expects of them.
//!
//! A scenario goes through `live` or the simulator, and its measurement to `report`. Only `live`, `chaos` and
//! `cluster` know of processes and sockets.

mod chaos;
mod cluster;
mod live;
pub mod model;
mod origin;
mod progress;
mod report;
mod reproduce;
mod trace;
mod up;

use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use clap::{Args, Subcommand, value_parser};
use lanstash_sim::{Measurement, ScenarioArgs};
use tokio::signal::unix::{SignalKind, signal};

use cluster::scratch;
use progress::Progress;
use report::Report;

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
    /// Play a scenario on real node processes; with none, check them against the Squirrel fluid model
    Run(PlayArgs),
    /// Play a scenario in the simulator
    Sim(PlayArgs),
    /// Reproduce five papers on caching with models, the simulator and live nodes, as one report
    Reproduce(reproduce::ReproduceArgs),
    /// Generate, fit, shuffle and convert request traces
    Trace(Box<trace::TraceArgs>),
    #[command(name = scratch::REAPER, hide = true)]
    Reaper,
    #[command(name = scratch::SWEEPER, hide = true)]
    Sweeper,
}

#[derive(Debug, Args)]
struct PlayArgs {
    /// Where the report and the data go
    #[arg(long, value_name = "DIR", default_value = "testbed-out")]
    out: PathBuf,
    #[command(flatten)]
    scenario: ScenarioArgs,
}

/// Runs one command. Its result goes to `out`, and progress to standard error.
pub fn run(args: TestbedArgs, json: bool, out: &mut dyn Write) -> Result<()> {
    match args.command {
        Command::Up { nodes } => until_stopped(up::serve(nodes, json, out)).map(drop),
        Command::Run(args) if chaos::is_named(&args.scenario) => {
            chaos::run(&args.scenario, &args.out, json, out)
        }
        Command::Sim(args) if chaos::is_named(&args.scenario) => {
            bail!("the simulator cannot play chaos, which injects faults; `lanstash testbed run` can")
        }
        Command::Run(args) => {
            let scenario = args.scenario.scenario()?;
            report::check_writable(&args.out)?;
            let Some(run) = until_stopped(live::measure(&scenario))? else {
                bail!("the run was stopped before its end, so there is no result");
            };
            publish(&run.measurement, &args.out, json, out).and(run.verdict)
        }
        Command::Sim(args) => {
            let scenario = args.scenario.scenario()?;
            report::check_writable(&args.out)?;
            let mut progress = Progress::new();
            let measurement =
                lanstash_sim::simulate_with_progress(&scenario, &mut move |requests, share| {
                    progress.show(share, format!("{requests} requests"));
                })?;
            publish(&measurement, &args.out, json, out)
        }
        Command::Reproduce(args) => reproduce::run(args, json, out),
        Command::Trace(args) => trace::run(*args, json, out),
        Command::Reaper => scratch::reap(),
        Command::Sweeper => scratch::sweep(),
    }
}

fn publish(measurement: &Measurement, directory: &Path, json: bool, out: &mut dyn Write) -> Result<()> {
    let report = Report::new(measurement, directory);
    report.write_files()?;
    Ok(writeln!(out, "{}", if json { format!("{:#}", report.json()) } else { report.text() })?)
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

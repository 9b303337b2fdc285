//! `lanstash testbed trace`: makes, measures and rewrites request traces.

mod fit;
mod generate;
mod output;
mod rewrite;
mod sizing;

use std::io::Write;
use std::path::PathBuf;

use anyhow::{Result, ensure};
use clap::{Args, Subcommand};
use lanstash_workload::{ReadOptions, Request, TraceReader};

/// The most requests that `fit` and `shuffle` hold in memory, at about 150 bytes each.
const MOST_HELD: usize = 50_000_000;

#[derive(Debug, Args)]
pub struct TraceArgs {
    #[command(subcommand)]
    command: Command,
}

#[derive(Debug, Subcommand)]
enum Command {
    /// Write a workload's requests as CSV
    Generate(generate::Generate),
    /// Fit the shot-noise model's classes to a trace
    Fit(fit::Fit),
    /// Take the temporal locality out of a trace, whole or in slices
    Shuffle(rewrite::Shuffle),
    /// Rewrite a log as CSV, in order of time
    Convert(rewrite::Convert),
}

#[derive(Debug, Args)]
struct Input {
    /// A Squid, common or combined log, or CSV with named columns; gzipped or not
    trace: PathBuf,
    #[command(flatten)]
    options: ReadOptions,
}

struct Answer {
    text: String,
    json: serde_json::Value,
}

pub fn run(args: TraceArgs, json: bool, out: &mut dyn Write) -> Result<()> {
    let answer = match args.command {
        Command::Generate(generate) => generate.run(),
        Command::Fit(fit) => fit.run(),
        Command::Shuffle(shuffle) => shuffle.run(),
        Command::Convert(convert) => convert.run(),
    }?;
    Ok(writeln!(out, "{}", if json { format!("{:#}", answer.json) } else { answer.text })?)
}

impl Input {
    fn open(&self) -> Result<TraceReader> {
        Ok(TraceReader::open(&self.trace, &self.options)?)
    }
}

fn hold(reader: &mut TraceReader) -> Result<Vec<Request>> {
    let requests: Vec<Request> = reader.take(MOST_HELD + 1).collect::<Result<_, _>>()?;
    ensure!(requests.len() <= MOST_HELD, "the trace has more than {MOST_HELD} requests; give a part of it");
    Ok(requests)
}

//! `testbed run chaos`: real nodes under seeded random faults, and a checker of all that their clients get.

mod checker;
mod client;
mod objects;
mod play;
mod record;
mod report;
mod schedule;
mod site;
#[cfg(test)]
mod tests;
mod usage;

use std::io::Write;
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use lanstash_sim::ScenarioArgs;
use lanstash_sim::scenario::Length;

use crate::{cluster, tell, until_stopped};

const NAME: &str = "chaos";
/// The same with an origin that serves a wrong byte, to show that the checker can fail.
const WRONG_BYTE: &str = "chaos-wrong-byte";
const SECONDS: std::ops::RangeInclusive<f64> = 10.0..=86_400.0;

struct Settings {
    seed: u64,
    seconds: f64,
    nodes: usize,
    serves_wrong_byte: bool,
}

pub(crate) fn is_named(args: &ScenarioArgs) -> bool {
    matches!(args.name(), Some(NAME | WRONG_BYTE))
}

pub(crate) fn run(args: &ScenarioArgs, directory: &Path, json: bool, out: &mut dyn Write) -> Result<()> {
    let settings = Settings::new(args)?;
    crate::report::check_writable(directory)?;
    let Settings { seed, seconds, nodes, .. } = settings;
    tell(format_args!(
        "Injecting faults for {seconds:.0} s into {nodes} node processes on loopback (seed {seed})."
    ));
    let record = until_stopped(play::play(&settings, &directory.join("logs")))?
        .context("the run was stopped before its end, so there is no result")?;

    let page = report::page(&settings, &record).write(directory)?;
    let summary = format!("{:#}\n", report::json(&settings, &record));
    let file = directory.join("summary.json");
    std::fs::write(&file, &summary).with_context(|| format!("cannot write {}", file.display()))?;
    if json {
        write!(out, "{summary}")?;
    } else {
        writeln!(out, "{}{:<12} {}", report::text(&settings, &record), "Report", page.display())?;
    }
    match record.findings.first() {
        Some(first) => bail!("the checker's findings number {}. The first: {first}", record.finding_count),
        None => Ok(()),
    }
}

impl Settings {
    fn new(args: &ScenarioArgs) -> Result<Self> {
        // Read as any scenario's flags are, with the same messages.
        let mut words = ["steady", "--nodes=12", "--duration=20m"].map(str::to_owned).to_vec();
        for (name, value) in args.flags() {
            ensure!(
                ["seed", "duration", "nodes"].contains(name),
                "{NAME} takes --seed, --duration and --nodes, but not --{name}; a scenario file can have [[faults]]"
            );
            words.push(format!("--{name}={value}"));
        }
        let scenario = ScenarioArgs::from_words(words)?.scenario()?;
        let most = *cluster::SIZES.end() as usize;
        ensure!((2..=most).contains(&scenario.nodes), "--nodes must be from 2 to {most} for {NAME}");
        let seconds = match scenario.length {
            Length::Seconds(seconds) if SECONDS.contains(&seconds) => seconds,
            _ => bail!("--duration must be from 10s to 24h for {NAME}"),
        };
        let serves_wrong_byte = args.name() == Some(WRONG_BYTE);
        Ok(Self { seed: scenario.seed, seconds, nodes: scenario.nodes, serves_wrong_byte })
    }

    fn command(&self) -> String {
        let Self { seed, seconds, nodes, serves_wrong_byte } = *self;
        let name = if serves_wrong_byte { WRONG_BYTE } else { NAME };
        format!("lanstash testbed run {name} --seed {seed} --duration {seconds}s --nodes {nodes}")
    }
}

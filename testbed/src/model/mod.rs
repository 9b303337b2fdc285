//! `lanstash model`: the command line of the analytic models.

mod answer;
mod caches;
mod fluid;
mod optimal;
mod plan;
mod progress;
mod sweep;
mod values;

use std::io::Write;

use anyhow::{Result, anyhow};
use clap::error::ErrorKind;
use clap::{ArgMatches, Args, Command, FromArgMatches, Subcommand};
use lanstash_model::ParameterError;

use answer::Answer;
use progress::Progress;
use sweep::SweepArgs;

#[derive(Debug, Subcommand)]
enum Model {
    /// The hit ratio that a LAN would get, the uplink it would save, and what more disk would buy
    Plan(plan::PlanArgs),
    /// The hit probability of a cooperative cache whose nodes come and go (Clévenot and Nain's fluid model)
    Squirrel(fluid::SquirrelArgs),
    /// Winning against partition hashing in a cluster whose nodes come and go (Clévenot, Nain and Ross)
    Cluster(fluid::ClusterArgs),
    /// The best number of replicas for each object, which Top-K MFR aims at
    Optimal(optimal::OptimalArgs),
    /// The miss probability of one random, FIFO or LRU cache (Gallo and others)
    Single(caches::SingleArgs),
    /// The same for a line or a tree of caches
    Tandem(caches::TandemArgs),
}

impl Model {
    fn answer(&self, progress: &Progress) -> Result<Answer> {
        let answer = match self {
            Self::Plan(args) => args.answer(progress),
            Self::Squirrel(args) => args.answer(),
            Self::Cluster(args) => args.answer(progress),
            Self::Optimal(args) => args.answer(progress),
            Self::Single(args) => args.answer(),
            Self::Tandem(args) => args.answer(),
        };
        answer.map_err(|error| error.downcast().map_or_else(|other| other, by_flag))
    }

    /// Every model's command, without the flags of a sweep.
    fn commands(parent: Command) -> Command {
        Self::augment_subcommands(parent)
            .mut_subcommands(|model| {
                model.mut_args(|flag| {
                    let takes_values = flag.get_action().takes_values();
                    // So that a negative value, -5% too, is told its range rather than taken for a flag.
                    let is_share = flag.get_value_names().is_some_and(|names| names == ["SHARE"]);
                    flag.allow_negative_numbers(takes_values).allow_hyphen_values(is_share)
                })
            })
            .subcommand_required(true)
            .arg_required_else_help(true)
    }
}

/// The line as it was matched. It becomes a [`Model`] only later, since a sweep supplies some of its flags.
#[derive(Debug)]
pub struct ModelArgs {
    matches: ArgMatches,
}

impl Args for ModelArgs {
    fn augment_args(command: Command) -> Command {
        Model::commands(command).mut_subcommands(sweep::make_sweepable)
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl FromArgMatches for ModelArgs {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        Ok(Self { matches: matches.clone() })
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        self.matches = matches.clone();
        Ok(())
    }
}

/// Solves one model, once or along a sweep, and writes the answer to `out`.
pub fn run(ModelArgs { matches }: ModelArgs, json: bool, out: &mut dyn Write) -> Result<()> {
    let (name, flags) = matches.subcommand().ok_or_else(|| clap::Error::new(ErrorKind::MissingSubcommand))?;
    let sweep = SweepArgs::from_arg_matches(flags)?;
    let (value, text) = if sweep.is_wanted() {
        sweep.run(name, flags)?
    } else {
        let answer = Model::from_arg_matches(&matches)?.answer(&Progress::new(1))?;
        (answer.json(), answer.text())
    };
    Ok(writeln!(out, "{}", if json { format!("{value:#}") } else { text })?)
}

/// Names a parameter that is out of range by its flag.
fn by_flag(error: ParameterError) -> anyhow::Error {
    anyhow!("--{error}")
}

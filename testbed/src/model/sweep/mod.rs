//! One model solved along one or two of its flags. Each point is parsed as a command line of its own, so any
//! flag can be swept, and is spelled and checked as usual.

mod output;
mod swept;

use std::ffi::OsString;
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, ensure};
use clap::parser::ValueSource;
use clap::{ArgMatches, Args, Command, FromArgMatches};
use serde_json::Value;

use super::Model;
use super::answer::Answer;
use super::progress::Progress;
use output::Results;
use swept::Swept;

const MOST_POINTS: usize = 1_000;

#[derive(Debug, Args)]
#[command(next_help_heading = "Sweeping")]
pub(super) struct SweepArgs {
    /// Solve for many values of a flag: gamma=0.1,1,10 or nodes=2..20 or gamma=0.01..100:30:log. A second
    /// --sweep gives a curve for each of its values
    #[arg(long, value_name = "FLAG=VALUES")]
    sweep: Vec<String>,
    /// Write the table and its plot there, as sweep.csv and sweep.svg
    #[arg(long, value_name = "DIR", requires = "sweep")]
    out: Option<PathBuf>,
}

struct Point {
    /// One for each swept flag.
    values: Vec<String>,
    answer: Answer,
}

/// Adds the flags of a sweep, and lets it stand in for a required flag.
pub(super) fn make_sweepable(model: Command) -> Command {
    let usage =
        model.clone().bin_name(format!("lanstash model {}", model.get_name())).render_usage().to_string();
    let relaxed = model.override_usage(usage.trim_start_matches("Usage: ").to_owned()).mut_args(|flag| {
        if flag.is_required_set() { flag.required(false).required_unless_present("sweep") } else { flag }
    });
    SweepArgs::augment_args(relaxed).next_help_heading(None)
}

impl SweepArgs {
    pub fn is_wanted(&self) -> bool {
        !self.sweep.is_empty()
    }

    /// Writes the files that were asked for, and returns the results as JSON and as text.
    pub fn run(&self, name: &str, given: &ArgMatches) -> Result<(Value, String)> {
        let mut parser = Model::commands(Command::new("model")).no_binary_name(true);
        let model = parser.find_subcommand(name).context("no such model")?;
        let swept = self.sweep.iter().map(|text| Swept::parse(text, model)).collect::<Result<Vec<_>>>()?;
        let combinations = combinations(&swept)?;
        let fixed = fixed_flags(model, given, &swept);

        let mut models = Vec::new();
        for values in &combinations {
            let varied =
                swept.iter().zip(values).map(|(swept, value)| format!("--{}={value}", swept.flag).into());
            let line = [name.into()].into_iter().chain(fixed.iter().cloned()).chain(varied);
            let matches = parser.try_get_matches_from_mut(line).map_err(one_line)?;
            models.push(Model::from_arg_matches(&matches)?);
        }
        let progress = Progress::new(models.len());
        let mut points = Vec::new();
        for (model, values) in models.iter().zip(combinations) {
            points.push(Point { values, answer: model.answer(&progress)? });
            progress.finish_answer();
        }

        let results = Results { model: name, swept, points };
        if let Some(directory) = &self.out {
            let csv = write(directory, "sweep.csv", results.csv()?)?;
            let plot = write(directory, "sweep.svg", results.chart().to_svg()?)?;
            drop(progress);
            crate::tell(format!("wrote {} and {}", csv.display(), plot.display()));
        }
        Ok((results.json(), results.text()))
    }
}

/// The first flag varies fastest.
fn combinations(swept: &[Swept]) -> Result<Vec<Vec<String>>> {
    let points = swept.iter().map(|swept| swept.values.len()).fold(1, usize::saturating_mul);
    ensure!(points <= MOST_POINTS, "--sweep must have at most {MOST_POINTS} points, not {points}");
    match swept {
        [only] => Ok(only.values.iter().map(|value| vec![value.clone()]).collect()),
        [along, across] if along.flag != across.flag => {
            let curve = |second: &String| {
                along.values.iter().map(|first| vec![first.clone(), second.clone()]).collect::<Vec<_>>()
            };
            Ok(across.values.iter().flat_map(curve).collect())
        }
        _ => Err(anyhow!("--sweep must be given for one flag, or for two different ones")),
    }
}

/// The flags of the user's line that no sweep replaces.
fn fixed_flags(model: &Command, given: &ArgMatches, swept: &[Swept]) -> Vec<OsString> {
    let mut words = Vec::new();
    for flag in model.get_arguments() {
        let (id, name) = (flag.get_id().as_str(), flag.get_long().unwrap_or_default());
        if given.value_source(id) != Some(ValueSource::CommandLine)
            || swept.iter().any(|swept| swept.flag == name)
        {
            continue;
        }
        for value in given.get_raw(id).into_iter().flatten() {
            let mut word = OsString::from(format!("--{name}"));
            if flag.get_action().takes_values() {
                word.extend(["=".as_ref(), value]);
            }
            words.push(word);
        }
    }
    words
}

/// The cause alone: the usage that follows it is not of the line that the user typed.
fn one_line(error: clap::Error) -> anyhow::Error {
    let message = error.to_string();
    let cause = message.trim_start_matches("error: ").split("\n\n").next().unwrap_or_default();
    anyhow!("{}", cause.split_whitespace().collect::<Vec<_>>().join(" "))
}

fn write(directory: &Path, name: &str, content: String) -> Result<PathBuf> {
    let path = directory.join(name);
    fs::create_dir_all(directory)
        .and_then(|()| fs::write(&path, content))
        .with_context(|| format!("cannot write {} (name another directory with --out)", path.display()))?;
    Ok(path)
}

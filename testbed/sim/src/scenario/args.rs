//! The command line that `run` and `sim` share.

use std::path::Path;

use anyhow::{Context, Result, anyhow, bail};
use clap::{Arg, ArgMatches, Args, Command, FromArgMatches};
use lanstash_spelling::{did_you_mean, text};
use lanstash_workload::ReadOptions;

use super::draft::{Draft, Given};
use super::settings::{self, SECTIONS};
use super::{Scenario, built_in, built_ins, file};

const SCENARIO: &str = "scenario";
/// With any of these and no scenario, the line is a short form of `steady`.
const SHORT_FORM_FLAGS: [&str; 3] = ["slots", "disk-size", "trace"];
/// Listed with the built-in scenarios, though the testbed plays it by rules of its own.
const CHAOS: (&str, &str) = ("chaos", "Random faults on real nodes, with every answer checked (run only)");

#[derive(Debug, Clone, Default)]
pub struct ScenarioArgs {
    name: Option<String>,
    flags: Vec<(&'static str, String)>,
    /// For the flags that say how a trace is read, which are the trace reader's own.
    matches: ArgMatches,
    reading_flags: Vec<(String, String)>,
}

impl ScenarioArgs {
    /// From a command line's words, for values that hold spaces.
    pub fn from_words(words: impl IntoIterator<Item = impl Into<String>>) -> Result<Self> {
        let command = Self::augment_args(Command::new(SCENARIO)).no_binary_name(true);
        Ok(Self::from_arg_matches(&command.try_get_matches_from(words.into_iter().map(Into::into))?)?)
    }

    pub fn name(&self) -> Option<&str> {
        self.name.as_deref()
    }

    /// The flags that were given, without their dashes.
    pub fn flags(&self) -> &[(&'static str, String)] {
        &self.flags
    }

    pub fn scenario(&self) -> Result<Scenario> {
        let is_short_form = self.flags.iter().any(|(name, _)| SHORT_FORM_FLAGS.contains(name));
        let name = self.name.as_deref().unwrap_or(if is_short_form { "steady" } else { "squirrel" });
        let mut draft = Draft::default();
        match built_in::text(name) {
            Some(text) => file::apply(&mut draft, Path::new(name), text)?,
            None => file::apply(&mut draft, Path::new(name), &read(name)?)?,
        }
        let given = |(name, text): &(&'static str, String)| Given {
            name,
            label: format!("--{name}"),
            text: text.clone(),
        };
        draft.apply(&self.flags.iter().map(given).collect::<Vec<_>>())?;
        if let Some((flag, _)) = self.reading_flags.first() {
            let trace = draft.trace().with_context(|| format!("--{flag} applies only to a trace"))?;
            trace.options.update_from_arg_matches(&self.matches)?;
        }
        let mut scenario = draft.finish()?;
        scenario.arguments = self.words(scenario.seed).join(" ");
        scenario.name = name.to_owned();
        Ok(scenario)
    }

    fn words(&self, seed: u64) -> Vec<String> {
        let flags = self.flags.iter().filter(|(name, _)| *name != "seed").map(|(name, text)| (*name, text));
        let flags = flags.chain(self.reading_flags.iter().map(|(name, text)| (name.as_str(), text)));
        let flags = flags.map(|(name, text)| format!("--{name} {}", quoted(text)));
        self.name.iter().map(|name| quoted(name)).chain([format!("--seed {seed}")]).chain(flags).collect()
    }
}

fn read(name: &str) -> Result<String> {
    let names = || built_ins().chain([CHAOS]).map(|(name, _)| name);
    if !Path::new(name).exists() {
        let (guess, all) = (did_you_mean(name, names()), names().collect::<Vec<_>>().join(", "));
        bail!("{name} is neither a file nor a built-in scenario; {guess}the built-in ones are {all}");
    }
    text::read(Path::new(name)).map_err(|cause| anyhow!("cannot read the scenario {name}: {cause}"))
}

fn reading() -> Command {
    ReadOptions::augment_args(Command::new(SCENARIO))
}

fn quoted(word: &str) -> String {
    let is_plain = !word.is_empty() && word.chars().all(|c| c.is_alphanumeric() || "%+,-./:=_".contains(c));
    if is_plain { word.to_owned() } else { format!("'{}'", word.replace('\'', r"'\''")) }
}

impl Args for ScenarioArgs {
    fn augment_args(command: Command) -> Command {
        let list: String =
            built_ins().chain([CHAOS]).map(|(name, about)| format!("\n  {name:<14} {about}")).collect();
        let help = "A built-in name or a TOML file [default: squirrel, or steady with --slots, --disk-size or --trace]";
        let flags = SECTIONS.into_iter().flat_map(|(heading, settings)| {
            settings.iter().map(move |setting| {
                let flag = Arg::new(setting.name).long(setting.name).value_name(setting.value_name);
                let flag = flag.help(setting.help).help_heading(heading).allow_negative_numbers(true);
                if setting.value_name == "BOOL" {
                    flag.num_args(0..=1).default_missing_value("true")
                } else {
                    flag
                }
            })
        });
        let command = command.arg(Arg::new(SCENARIO).value_name("SCENARIO").help(help)).args(flags);
        command
            .args(reading().get_arguments())
            .args_override_self(true)
            .after_help(format!("Built-in scenarios:{list}"))
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl FromArgMatches for ScenarioArgs {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let text = |name| matches.get_one::<String>(name).cloned();
        let flags = settings::all().filter_map(|setting| Some((setting.name, text(setting.name)?)));
        let as_written = |flag: &Arg| {
            let text = matches.get_raw(flag.get_id().as_str())?.next_back()?;
            Some((flag.get_long()?.to_owned(), text.to_string_lossy().into_owned()))
        };
        let reading_flags = reading().get_arguments().filter_map(as_written).collect();
        Ok(Self { name: text(SCENARIO), flags: flags.collect(), matches: matches.clone(), reading_flags })
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        Self::from_arg_matches(matches).map(|args| *self = args)
    }
}

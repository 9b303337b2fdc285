//! The flags of `lanstash node` and their variables.

use std::ffi::OsString;
use std::fmt;

use clap::parser::ValueSource;
use clap::{Arg, ArgAction, ArgMatches, Args, Command, FromArgMatches, value_parser};

use super::given::{Given, Source};
use super::settings::{self, Kind, Setting};

const CHECK: &str = "check";

/// Values stay text until [`Config::resolve`](super::Config::resolve): clap's own messages would repeat a
/// password, and blame a flag for a variable's mistake.
#[derive(Clone, Default)]
pub struct NodeArgs {
    pub(super) given: Given,
    pub(crate) only_checks: bool,
}

impl Args for NodeArgs {
    fn augment_args(command: Command) -> Command {
        let check = Arg::new(CHECK).long(CHECK).action(ArgAction::SetTrue);
        let command =
            command.arg(check.help("Check the settings, print each with its source, and start no node"));
        settings::GROUPS.iter().fold(command, |command, (heading, settings)| {
            command.args(settings.iter().map(|setting| flag(setting).help_heading(*heading)))
        })
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

fn flag(setting: &Setting) -> Arg {
    let flag = Arg::new(setting.name)
        .long(setting.name)
        .value_name(setting.placeholder)
        .value_parser(value_parser!(OsString))
        .env(setting.variable())
        .hide_env_values(true)
        .help(setting.help);
    match setting.kind {
        Kind::List => flag.action(ArgAction::Append),
        Kind::Switch => flag.num_args(0..=1).require_equals(true).default_missing_value("true"),
        Kind::Value | Kind::Secret => flag.default_value(setting.default).overrides_with(setting.name),
    }
}

impl FromArgMatches for NodeArgs {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let mut args = Self::default();
        args.update_from_arg_matches(matches)?;
        Ok(args)
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        self.only_checks = matches.get_flag(CHECK);
        for setting in settings::all() {
            let values: Vec<OsString> =
                matches.get_raw(setting.name).into_iter().flatten().map(OsString::from).collect();
            match matches.value_source(setting.name) {
                Some(ValueSource::CommandLine) => self.given.set(setting, Source::Flag, values),
                // Unit files and container definitions leave a variable empty to mean "not set".
                Some(ValueSource::EnvVariable) if values.iter().any(|value| !value.is_empty()) => {
                    self.given.set(setting, Source::Variable, values);
                }
                _ => {}
            }
        }
        Ok(())
    }
}

impl fmt::Debug for NodeArgs {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("NodeArgs").finish_non_exhaustive()
    }
}

//! The settings as they were written, each with its source, for people to read.

use std::fmt;

use lanstash_proto::control::Setting;

use super::given::{Given, Source, without_password};
use super::settings::{self, Kind};

#[derive(Clone)]
pub struct InForce(pub Vec<Setting>);

impl InForce {
    /// `computed` gives the defaults that depend on the machine.
    pub fn new(given: &Given, computed: &[(&str, String)]) -> Self {
        let describe = |setting: &settings::Setting| {
            let default =
                computed.iter().find(|(name, _)| *name == setting.name).map(|(_, value)| value.as_str());
            let Some((source, values)) = given.written(setting) else {
                return (setting.default.or(default).unwrap_or_default().to_owned(), "default".to_owned());
            };
            let shown = values.iter().map(|value| match (value.to_string_lossy(), setting.kind) {
                (text, Kind::Secret) => {
                    text.rsplit_once('@').map_or(text.to_string(), |(_, host)| format!("…@{host}"))
                }
                (text, _) => without_password(&text),
            });
            let source = match source {
                Source::Flag => "flag".to_owned(),
                Source::Variable => setting.variable(),
                Source::File { path, line } => format!("{}, line {line}", path.display()),
            };
            (shown.collect::<Vec<_>>().join(", "), source)
        };
        let plain = settings::all().map(|setting| {
            let (value, source) = describe(setting);
            Setting { name: setting.name.to_owned(), value, source }
        });
        let tables = given.tables.iter().map(|table| Setting {
            name: table.name.to_owned(),
            value: table
                .entries
                .iter()
                .map(|(key, value, _)| format!("{key} = {value}"))
                .collect::<Vec<_>>()
                .join(", "),
            source: format!("{}, line {}", table.file.display(), table.line),
        });
        Self(plain.chain(tables).collect())
    }
}

impl fmt::Display for InForce {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let printable = |text: &str| text.replace(char::is_control, " ");
        for Setting { name, value, source } in &self.0 {
            writeln!(f, "{name:<18} {:<30} {}", printable(value), printable(source))?;
        }
        Ok(())
    }
}

/// Where a setting came from is no part of what it is.
impl fmt::Debug for InForce {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("InForce").finish_non_exhaustive()
    }
}

//! A scenario file: the flags' names as keys, and then the tables `[workload]`, `[sizes]` and `[[faults]]`.

use std::collections::BTreeMap;
use std::path::Path;

use anyhow::{Result, anyhow, bail, ensure};
use lanstash_spelling::did_you_mean;
use lanstash_workload::{Sizes, Workload};
use serde::de::DeserializeOwned;
use toml::{Spanned, Value};

use super::draft::{Draft, Given};
use super::{faults, settings};

const WORKLOAD: &str = "workload";
const SIZES: &str = "sizes";
const FAULTS: &str = "faults";

struct File<'a> {
    path: &'a Path,
    text: &'a str,
}

pub fn apply(draft: &mut Draft, path: &Path, text: &str) -> Result<()> {
    let file = File { path, text };
    let table: BTreeMap<Spanned<String>, Value> = toml::from_str(text).map_err(|error| {
        let (place, cause) = (file.place(error.span().map_or(0, |span| span.start)), one_line(error.message()));
        anyhow!("{place}: {cause}; write each setting once, with text in straight quotes, as in duration = \"30s\"")
    })?;
    ensure!(!table.is_empty(), "{} has no settings; write one a line, as in nodes = 10", path.display());
    let mut entries: Vec<_> = table.into_iter().collect();
    entries.sort_by_key(|(key, _)| key.span().start);

    let mut given = Vec::new();
    for (key, value) in entries {
        let (offset, key) = (key.span().start, key.into_inner());
        let label = format!("{}: {key}", file.place(offset));
        let Some(name) = keys().find(|name| *name == key) else {
            let (place, guess) = (file.place(offset), did_you_mean(&key, keys()));
            bail!(
                "{place}: there is no setting {key:?}; {guess}`lanstash testbed sim --help` lists them all"
            );
        };
        let text = match name {
            WORKLOAD => {
                draft.set_workload(file.table(offset, name, value, Workload::check)?, file.directory());
                String::new()
            }
            SIZES => {
                draft.sizes = Some(file.table(offset, name, value, Sizes::check)?);
                String::new()
            }
            FAULTS => {
                draft.scenario.faults = faults::read(value).map_err(|cause| anyhow!("{label}: {cause}"))?;
                String::new()
            }
            "trace" => file.directory().join(as_text(&label, value)?).to_string_lossy().into_owned(),
            _ => as_text(&label, value)?,
        };
        given.push(Given { name, label, text });
    }
    draft.apply(&given)
}

fn keys() -> impl Iterator<Item = &'static str> {
    settings::all().map(|setting| setting.name).chain([WORKLOAD, SIZES, FAULTS])
}

fn as_text(label: &str, value: Value) -> Result<String> {
    match value {
        Value::String(text) if text.contains(char::REPLACEMENT_CHARACTER) => {
            bail!("{label} is in an unknown encoding; save the file as UTF-8")
        }
        Value::String(text) => Ok(text),
        Value::Float(number) => Ok(number.to_string()),
        Value::Integer(_) | Value::Boolean(_) => Ok(value.to_string()),
        other => bail!("{label} takes one value, and no {}", other.type_str()),
    }
}

fn one_line(message: &str) -> String {
    message.trim().replace('\n', " ")
}

impl File<'_> {
    fn place(&self, offset: usize) -> String {
        let line = 1 + self.text.bytes().take(offset).filter(|&byte| byte == b'\n').count();
        format!("{}, line {line}", self.path.display())
    }

    /// Paths in the file start here.
    fn directory(&self) -> &Path {
        self.path.parent().unwrap_or(Path::new(""))
    }

    fn table<T: DeserializeOwned>(
        &self,
        offset: usize,
        name: &str,
        value: Value,
        check: fn(&T) -> lanstash_workload::Result<()>,
    ) -> Result<T> {
        let blame = |cause: &str| self.blame(offset, name, &one_line(cause));
        let table = value.try_into().map_err(|error: toml::de::Error| blame(error.message()))?;
        check(&table).map_err(|error| blame(&error.to_string()))?;
        Ok(table)
    }

    /// A table that is told apart by its `kind` is read whole, so its errors have no position. They do quote
    /// the word at fault first, and then any that would be right.
    fn blame(&self, table_offset: usize, name: &str, cause: &str) -> anyhow::Error {
        let mut quoted = cause.split(['`', '"']).skip(1).step_by(2);
        let word = quoted.next().unwrap_or_default();
        let mut offset = table_offset;
        let at_fault = self.text.get(offset..).unwrap_or_default().split_inclusive('\n').find_map(|line| {
            let mut words =
                line.split('#').next()?.split(|c: char| !c.is_alphanumeric() && !"-_.".contains(c));
            offset += line.len();
            (!word.is_empty() && words.any(|other| other == word)).then_some(offset - line.len())
        });
        let advice = match cause.starts_with("unknown") {
            true if keys().any(|key| key == word) => format!("move {word} above the first table. "),
            true => did_you_mean(word, quoted),
            false => String::new(),
        };
        anyhow!("{}: in [{name}], {advice}{cause}", self.place(at_fault.unwrap_or(table_offset)))
    }
}

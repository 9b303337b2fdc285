//! Settings as they were written, with where, so that a mistake is reported at its source.

use std::collections::HashMap;
use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};

use anyhow::{Context, anyhow};

use super::settings::{Kind, Setting};
use super::tables::Table;

#[derive(Clone)]
pub enum Source {
    Flag,
    Variable,
    File { path: PathBuf, line: usize },
}

#[derive(Clone, Default)]
pub struct Given {
    settings: HashMap<&'static str, (Source, Vec<OsString>)>,
    pub tables: Vec<Table>,
}

impl Given {
    pub fn set(&mut self, setting: &Setting, source: Source, values: Vec<OsString>) {
        self.settings.insert(setting.name, (source, values));
    }

    pub fn fall_back_on(&mut self, weaker: Self) {
        self.tables.extend(weaker.tables);
        for (name, entry) in weaker.settings {
            self.settings.entry(name).or_insert(entry);
        }
    }

    /// The value of a setting that has a default.
    pub fn value<T>(
        &self,
        setting: &Setting,
        parse: impl Fn(&str) -> anyhow::Result<T>,
    ) -> anyhow::Result<T> {
        match self.optional(setting, &parse)? {
            Some(value) => Ok(value),
            None => parse(setting.default.with_context(|| format!("give --{}", setting.name))?),
        }
    }

    pub fn optional<T>(
        &self,
        setting: &Setting,
        parse: impl Fn(&str) -> anyhow::Result<T>,
    ) -> anyhow::Result<Option<T>> {
        let Some((source, value)) = self.single(setting) else { return Ok(None) };
        let text = value.to_string_lossy();
        match text.trim() {
            // An empty value turns an optional setting off, whatever a weaker source says.
            "" if setting.default.is_none() => Ok(None),
            text => parse(text).map(Some).map_err(|cause| mistake(setting, source, text, &cause)),
        }
    }

    pub fn list<T>(
        &self,
        setting: &Setting,
        parse: impl Fn(&str) -> anyhow::Result<T>,
    ) -> anyhow::Result<Vec<T>> {
        let Some((source, values)) = self.settings.get(setting.name) else { return Ok(Vec::new()) };
        let joined = values.join(OsStr::new(","));
        joined
            .to_string_lossy()
            .split(|c: char| c == ',' || c.is_whitespace())
            .filter(|text| !text.is_empty())
            .map(|text| parse(text).map_err(|cause| mistake(setting, source, text, &cause)))
            .collect()
    }

    pub fn path(&self, setting: &Setting) -> Option<PathBuf> {
        let (source, value) = self.single(setting).filter(|(_, value)| !value.is_empty())?;
        Some(located(source, Path::new(value)))
    }

    /// A variable separates them by commas.
    pub fn paths(&self, setting: &Setting) -> Vec<PathBuf> {
        let Some((source, values)) = self.settings.get(setting.name) else { return Vec::new() };
        let values = match source {
            Source::Variable => values
                .iter()
                .flat_map(|it| it.to_str())
                .flat_map(|it| it.split(','))
                .map(OsString::from)
                .collect(),
            _ => values.clone(),
        };
        values
            .iter()
            .filter(|value| !value.is_empty())
            .map(|value| located(source, Path::new(value)))
            .collect()
    }

    pub fn written(&self, setting: &Setting) -> Option<&(Source, Vec<OsString>)> {
        self.settings.get(setting.name)
    }

    fn single(&self, setting: &Setting) -> Option<(&Source, &OsString)> {
        let (source, values) = self.settings.get(setting.name)?;
        Some((source, values.last()?))
    }
}

/// A path in a file is relative to that file. No shell has seen it, so `~` is expanded here.
fn located(source: &Source, path: &Path) -> PathBuf {
    match (path.strip_prefix("~").ok().zip(std::env::home_dir()), source) {
        (Some((rest, home)), _) => home.join(rest),
        (None, Source::File { path: file, .. }) => file.parent().unwrap_or(Path::new("")).join(path),
        (None, _) => path.to_owned(),
    }
}

pub fn quoted(text: &str) -> String {
    format!("{:?}", without_password(text))
}

pub fn without_password(text: &str) -> String {
    match text.split_once("://").and_then(|(scheme, rest)| Some((scheme, rest.rsplit_once('@')?.1))) {
        Some((scheme, rest)) => format!("{scheme}://…@{rest}"),
        None => text.to_owned(),
    }
}

fn mistake(setting: &Setting, source: &Source, text: &str, cause: &anyhow::Error) -> anyhow::Error {
    let place = match source {
        Source::Flag => format!("--{}", setting.name),
        Source::Variable => setting.variable(),
        Source::File { path, line } => format!("{}, line {line}: {}", path.display(), setting.name),
    };
    match setting.kind {
        Kind::Secret => anyhow!("{place} is not valid: {cause}"),
        _ => anyhow!("{place} cannot be {}: {cause}", quoted(text)),
    }
}

//! The TOML file of `--config`.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::path::Path;

use anyhow::{anyhow, bail, ensure};
use toml::{Spanned, Value};

use super::given::{Given, Source};
use super::settings::{self, Kind, Setting};
use super::tables::{ROUTE_KEYS, RULE_KEYS, Table};
use super::{text, values};

const TABLES: [(&str, &[&str]); 2] = [("route", ROUTE_KEYS), ("rule", RULE_KEYS)];

type Written = Vec<Spanned<BTreeMap<Spanned<String>, Value>>>;

#[derive(serde::Deserialize)]
struct Tables {
    #[serde(default)]
    route: Written,
    #[serde(default)]
    rule: Written,
}

pub fn read(path: &Path) -> anyhow::Result<Given> {
    let file = path.display();
    let text = text::read(path)
        .map_err(|cause| anyhow!("cannot read the configuration file {file}: {cause}; check --config"))?;
    let line_at = |offset: usize| 1 + text.bytes().take(offset).filter(|&byte| byte == b'\n').count();

    // The parser's full message quotes the line, which may hold a password.
    let table: BTreeMap<Spanned<String>, Value> = toml::from_str(&text).map_err(|error| {
        let line = line_at(error.span().map_or(0, |span| span.start));
        let advice = match error.message() {
            "duplicate key" => "give each setting once, and a list as in peer = [\"a:3130\", \"b:3130\"]",
            _ => "write one setting a line, with text in straight quotes, as in disk-size = \"10GiB\"",
        };
        anyhow!("{file}, line {line}: {}; {advice}", error.message().trim().replace('\n', ", "))
    })?;

    let mut entries: Vec<_> = table.into_iter().collect();
    entries.sort_by_key(|(key, _)| key.span().start);
    let mut given = Given::default();
    for (key, value) in entries {
        let line = line_at(key.span().start);
        if TABLES.iter().any(|(name, _)| name == key.get_ref()) {
            let is_tables = value.as_array().is_some_and(|items| items.iter().all(Value::is_table));
            ensure!(
                is_tables,
                "{file}, line {line}: begin each {key} with a line [[{key}]], in double brackets",
                key = key.get_ref()
            );
            continue;
        }
        let (setting, values) =
            entry(key.get_ref(), value).map_err(|cause| anyhow!("{file}, line {line}: {cause}"))?;
        given.set(setting, Source::File { path: path.to_owned(), line }, values);
    }
    let Tables { route, rule } =
        toml::from_str(&text).map_err(|error| anyhow!("{file}: {}", error.message()))?;
    for ((name, keys), written) in TABLES.into_iter().zip([route, rule]) {
        for table in written {
            let (line, mut entries) = (line_at(table.span().start), Vec::new());
            for (key, value) in table.into_inner() {
                let (line, key) = (line_at(key.span().start), key.into_inner());
                let text = table_entry(name, keys, &key, value)
                    .map_err(|cause| anyhow!("{file}, line {line}: {cause}"))?;
                entries.push((key, text.to_string_lossy().into_owned(), line));
            }
            given.tables.push(Table { name, file: path.to_owned(), line, entries });
        }
    }
    Ok(given)
}

fn table_entry(table: &str, keys: &[&str], key: &str, value: Value) -> anyhow::Result<OsString> {
    if keys.contains(&key) {
        return as_text(key, value);
    }
    ensure!(
        settings::all().all(|setting| setting.name != key),
        "{key} is inside a [[{table}]] here; move it above the first table"
    );
    let guess = values::did_you_mean(key, keys.iter().copied());
    bail!("a [[{table}]] has no {key:?}; {guess}its keys are {}", keys.join(", "))
}

fn entry(key: &str, value: Value) -> anyhow::Result<(&'static Setting, Vec<OsString>)> {
    let is_section =
        value.is_table() || value.as_array().is_some_and(|items| items.iter().any(Value::is_table));
    ensure!(
        !is_section,
        "the file has no sections but [[route]] and [[rule]]; {}remove [{key}] and write its settings at the top",
        values::did_you_mean(key, TABLES.into_iter().map(|(name, _)| name))
    );
    ensure!(key != settings::CONFIG.name, "one configuration file cannot name another; remove this line");
    let Some(setting) = settings::all().find(|setting| setting.name == key) else {
        let names = settings::all().map(|setting| setting.name).filter(|&name| name != settings::CONFIG.name);
        let guess = values::did_you_mean(key, names);
        bail!("there is no setting {key:?}; {guess}`lanstash node --help` lists them all");
    };
    let values = match value {
        Value::Array(items) if setting.kind == Kind::List => items,
        single => vec![single],
    };
    Ok((setting, values.into_iter().map(|value| as_text(key, value)).collect::<Result<_, _>>()?))
}

fn as_text(key: &str, value: Value) -> anyhow::Result<OsString> {
    let text = match value {
        Value::String(text) => text,
        Value::Integer(number) => number.to_string(),
        Value::Float(number) => number.to_string(),
        Value::Boolean(switch) => switch.to_string(),
        other => bail!("{key} takes no {}; write one value, in quotes", other.type_str()),
    };
    ensure!(
        !text.contains(char::REPLACEMENT_CHARACTER),
        "{key} is in an unknown encoding; save the file as UTF-8"
    );
    Ok(text.trim().into())
}

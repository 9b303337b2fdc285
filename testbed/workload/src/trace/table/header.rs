//! Finds the header among the first lines, and the meaning of its columns.

use std::cmp::Reverse;

use super::cells::split;
use crate::trace::entry::excerpt;
use crate::trace::lines::Line;
use crate::trace::options::ReadOptions;

const DEEPEST_HEADER: usize = 100;

const SEPARATORS: [char; 4] = [',', ';', '\t', '|'];

// A column with the first name wins over those with the others.
const OBJECT: &[&str] = &[
    "object",
    "url",
    "uri",
    "path",
    "key",
    "objectid",
    "objid",
    "requesturl",
    "requesturi",
    "csuri",
    "resource",
];
const TIME: &[&str] = &["time", "timestamp", "datetime", "ts", "seconds", "epoch", "unixtime", "timelocal"];
const SIZE: &[&str] = &[
    "size",
    "bytes",
    "sizebytes",
    "objectsize",
    "objsize",
    "contentlength",
    "bytessent",
    "bodybytessent",
    "scbytes",
];
const CLIENT: &[&str] = &["client", "clientid", "clientip", "ip", "remoteaddr", "cip"];
const DATE: &[&str] = &["date", "day"];
const METHOD: &[&str] = &["method", "requestmethod", "httpmethod", "csmethod"];
const STATUS: &[&str] = &["status", "statuscode", "httpstatus", "scstatus"];

pub(super) struct Header {
    pub line: u64,
    /// None for a table of one column.
    pub separator: Option<char>,
    pub names: Vec<String>,
    pub object: usize,
    pub time: Option<usize>,
    /// The date, where `time` holds only the time of day.
    pub date: Option<usize>,
    pub size: Option<usize>,
    pub client: Option<usize>,
    pub method: Option<usize>,
    pub status: Option<usize>,
}

impl Header {
    /// Of the lines that name an object column, the first with the most known names: a title may hold one too.
    pub fn find(lines: &[Line], options: &ReadOptions) -> Result<Option<Self>, String> {
        let chosen = options.object_column.as_deref().map(plain);
        let names_object =
            |name: &String| chosen.as_ref().map_or(OBJECT.contains(&name.as_str()), |chosen| chosen == name);
        let is_known =
            |name: &&String| [TIME, SIZE, CLIENT, DATE].iter().any(|known| known.contains(&name.as_str()));
        let readings =
            lines.iter().take(DEEPEST_HEADER).flat_map(|line| SEPARATORS.map(|separator| (line, separator)));
        let candidates = readings.filter_map(|(line, separator)| {
            let names: Vec<String> =
                split(&line.text, Some(separator)).ok()?.into_iter().map(String::from).collect();
            let plain: Vec<String> = names.iter().map(|name| plain(name)).collect();
            // Rows of data can hold such a word as well, as a path or beside a URL.
            let is_data = names.iter().any(|name| name.starts_with('/') || name.contains("://"));
            let known = plain.iter().filter(is_known).count();
            (!is_data && plain.iter().any(names_object)).then_some((known, line.number, separator, names))
        });
        let best =
            candidates.min_by_key(|(known, line, _, names)| (Reverse(*known), *line, Reverse(names.len())));
        best.map(|(_, line, separator, names)| Self::new(line, separator, names, options)).transpose()
    }

    fn new(line: u64, separator: char, names: Vec<String>, options: &ReadOptions) -> Result<Self, String> {
        let column = |known, chosen: &Option<String>| column(&names, known, chosen.as_deref());
        let extra = |known: &[&str]| names.iter().position(|name| known.contains(&plain(name).as_str()));
        let time = column(TIME, &options.time_column)?;
        let date = extra(DATE)
            .filter(|&date| time != Some(date) && (time.is_some() || options.time_column.is_none()));
        Ok(Self {
            line,
            separator: (names.len() > 1).then_some(separator),
            object: column(OBJECT, &options.object_column)?.ok_or("a trace needs an object column")?,
            time: time.or(date),
            date: time.and(date),
            size: column(SIZE, &options.size_column)?,
            client: column(CLIENT, &options.client_column)?,
            method: extra(METHOD),
            status: extra(STATUS),
            names,
        })
    }

    /// Each named column, and what it is read as.
    pub fn roles(&self) -> impl Iterator<Item = (String, Option<&'static str>)> {
        let roles = [
            (Some(self.object), "object"),
            (self.time, "time"),
            (self.date, "date"),
            (self.size, "size"),
            (self.client, "client"),
            (self.method, "method"),
            (self.status, "status"),
        ];
        self.names.iter().enumerate().filter(|(_, name)| !name.is_empty()).map(move |(index, name)| {
            (excerpt(name), roles.iter().find(|(column, _)| *column == Some(index)).map(|&(_, role)| role))
        })
    }
}

fn column(names: &[String], known: &[&str], chosen: Option<&str>) -> Result<Option<usize>, String> {
    let called = |wanted: &[&str]| -> Vec<usize> {
        (0..names.len()).filter(|&index| wanted.contains(&plain(&names[index]).as_str())).collect()
    };
    let role = known[0];
    let found = match chosen {
        Some("none") => return Ok(None),
        Some(chosen) => called(&[&plain(chosen)]),
        None => Some(called(&[role])).filter(|found| !found.is_empty()).unwrap_or_else(|| called(known)),
    };
    match (&found[..], chosen) {
        ([], Some(chosen)) => Err(format!(
            "no column is called `{}`; its header has {}",
            excerpt(chosen),
            excerpt(&names.join(", "))
        )),
        (&[one, other, ..], _) => Err(format!(
            "columns `{}` and `{}` could both be the {role}; rename one, or choose with --{role}-column",
            excerpt(&names[one]),
            excerpt(&names[other])
        )),
        _ => Ok(found.first().copied()),
    }
}

/// A name without its case, spaces and punctuation.
fn plain(name: &str) -> String {
    name.chars().filter(|character| character.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

//! The account of a trace: what was read, and what was not.

use std::fmt;

use serde::Serialize;

use super::options::Format;

/// All its text is safe to print.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct Reading {
    pub format: Format,
    pub columns: Vec<Column>,
    pub timed: bool,
    pub requests: u64,
    pub objects: u64,
    pub clients: u64,
    /// From the first request to the last, by the trace's own times.
    pub seconds: Option<f64>,
    pub without_size: u64,
    pub unreadable: u64,
    pub first_unreadable: Option<Unreadable>,
    /// Lines above the header, and comments.
    pub skipped_remarks: u64,
    pub skipped_tunnels: u64,
    pub skipped_methods: u64,
    pub skipped_failures: u64,
    /// Requests that were further out of order than the window.
    pub late: u64,
    pub first_late_line: Option<u64>,
    /// URLs that end in `?` in a log of Squid's, which leaves queries out unless told otherwise.
    pub stripped_queries: u64,
}

#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct Column {
    pub name: String,
    pub read_as: Option<&'static str>,
}

#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct Unreadable {
    pub line: u64,
    pub cause: String,
    pub text: String,
}

impl Reading {
    pub(super) fn new(format: Format, columns: Vec<Column>) -> Self {
        Self {
            timed: format != Format::Csv || columns.iter().any(|column| column.read_as == Some("time")),
            format,
            columns,
            requests: 0,
            objects: 0,
            clients: 0,
            seconds: None,
            without_size: 0,
            unreadable: 0,
            first_unreadable: None,
            skipped_remarks: 0,
            skipped_tunnels: 0,
            skipped_methods: 0,
            skipped_failures: 0,
            late: 0,
            first_late_line: None,
            stripped_queries: 0,
        }
    }

    /// What someone who relies on the trace should know, a line each. Empty if all of it was read as it stands.
    pub fn notes(&self) -> Vec<String> {
        let ignored = self.columns.iter().filter(|column| column.read_as.is_none());
        let ignored: Vec<&str> = ignored.map(|column| column.name.as_str()).collect();
        let counts = [
            ("lines skipped as titles or comments", self.skipped_remarks),
            ("CONNECT tunnels skipped, since a cache cannot see into them", self.skipped_tunnels),
            ("requests skipped for a method other than GET", self.skipped_methods),
            ("requests skipped for a status outside 200 to 399", self.skipped_failures),
            (
                "requests without a size",
                if self.without_size < self.requests { self.without_size } else { 0 },
            ),
            (
                "URLs whose query Squid left out (strip_query_terms), so that hit ratios come out too high",
                self.stripped_queries,
            ),
        ];
        let counts =
            counts.iter().filter(|(_, count)| *count > 0).map(|(what, count)| format!("{what}: {count}"));
        let unreadable = self.first_unreadable.as_ref();
        let late = self.first_late_line.map(|line| {
            format!(
                "requests later than --reorder-window allows, and so retimed: {}; the first is line {line}",
                self.late
            )
        });
        (unreadable
            .map(|first| format!("unreadable lines: {}; the first is {first}", self.unreadable))
            .into_iter())
        .chain((!ignored.is_empty()).then(|| format!("columns ignored: {}", ignored.join(", "))))
        .chain(counts)
        .chain(late)
        .collect()
    }
}

impl fmt::Display for Unreadable {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "line {}, where {}: {}", self.line, self.cause, self.text)
    }
}

impl fmt::Display for Reading {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let format = match self.format {
            Format::Squid => "Squid log",
            Format::Common => "common or combined log",
            Format::Csv => "CSV",
        };
        write!(out, "{format}: {} requests for {} objects, ", self.requests, self.objects)?;
        match self.seconds {
            Some(seconds @ 172_800.0..) => write!(out, "over {:.1} days", seconds / 86_400.0)?,
            Some(seconds @ 7200.0..) => write!(out, "over {:.1} hours", seconds / 3600.0)?,
            Some(seconds) => write!(out, "over {seconds:.1} seconds")?,
            None => write!(out, "without times")?,
        }
        self.notes().iter().try_for_each(|note| write!(out, "\n  {note}"))
    }
}

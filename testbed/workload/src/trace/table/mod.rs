//! CSV with named columns.

mod cells;
mod header;
mod numbers;
mod spelling;

use std::borrow::Cow;
use std::io;

use super::entry::{Entry, Flaw, Parsed, given, status};
use super::lines::{LONGEST_LINE, Line, Lines};
use super::options::ReadOptions;
use cells::{Quoting, split};
use header::Header;
use spelling::Spelling;

/// The most line breaks inside the cells of one row.
const LINE_BREAKS: usize = 16;

/// What exports write for a size that they do not know.
const UNKNOWN: [&str; 6] = ["na", "n/a", "#n/a", "nan", "null", "none"];

pub(super) struct Table {
    header: Header,
    spelling: Spelling,
}

type Cells<'a> = [Cow<'a, str>];

impl Table {
    pub fn find(first_lines: &[Line], options: &ReadOptions) -> Result<Option<Self>, String> {
        let Some(header) = Header::find(first_lines, options)? else { return Ok(None) };
        let mut below = &first_lines[first_lines.partition_point(|line| line.number <= header.line)..];
        let mut texts = Vec::new();
        while let Some((line, rest)) = below.split_first() {
            let (row, taken) = continued(&header, &line.text, rest).unwrap_or_else(|| (line.text.clone(), 0));
            texts.push(row);
            below = &rest[taken..];
        }
        let rows: Vec<_> = texts.iter().filter_map(|row| split(row, header.separator).ok()).collect();
        let times: Vec<String> =
            rows.iter().filter_map(|row| time_text(&header, row)).map(String::from).collect();
        let sizes: Vec<String> =
            rows.iter().filter_map(|row| cell(row, header.size)).map(String::from).collect();
        Ok(Some(Self { spelling: Spelling::new(&times, &sizes, options), header }))
    }

    pub fn header_line(&self) -> u64 {
        self.header.line
    }

    pub fn columns(&self) -> impl Iterator<Item = (String, Option<&'static str>)> {
        self.header.roles()
    }

    /// Adds the lines that a quoted cell goes on in.
    pub fn complete(&self, line: &mut Line, lines: &mut Lines) -> io::Result<()> {
        if !line.text.contains('"') {
            return Ok(());
        }
        let Some((row, taken)) = continued(&self.header, &line.text, lines.ahead(LINE_BREAKS)?) else {
            return Ok(());
        };
        line.text = row;
        (0..taken).try_for_each(|_| lines.next().map(drop))
    }

    pub fn cells<'a>(&self, row: &'a str) -> Parsed<Vec<Cow<'a, str>>> {
        split(row, self.header.separator).map_err(|_| Flaw::Unreadable("its quotes do not match".into()))
    }

    /// None for an empty row, and for the header again, as in files that were joined.
    pub fn entry<'a>(&mut self, cells: &'a Cells<'a>) -> Parsed<Option<Entry<'a>>> {
        let header = &self.header;
        if cells.iter().all(|cell| cell.is_empty()) || cells == header.names {
            return Ok(None);
        }
        let (least, most) = (filled(&header.names), header.names.len());
        if cells.len() < least || filled(cells) > most {
            return Err(Flaw::Unreadable(format!(
                "the header has {least} cells, and this row {}",
                cells.len()
            )));
        }
        let missing = |what: &str| Flaw::Unreadable(format!("it has no {what}"));
        let object = cell(cells, Some(header.object)).ok_or_else(|| missing("object"))?;
        let time =
            header.time.map(|_| time_text(header, cells).ok_or_else(|| missing("time"))).transpose()?;
        let is_unknown = |size: &str| UNKNOWN.iter().any(|word| size.eq_ignore_ascii_case(word));
        let size = cell(cells, header.size).filter(|size| !is_unknown(size));
        Ok(Some(Entry {
            time: time.map(|time| self.spelling.time(&time)).transpose()?,
            object: object.into(),
            size: size.map(|size| self.spelling.size(size)).transpose()?,
            client: cell(cells, header.client),
            method: cell(cells, header.method),
            status: cell(cells, header.status).map(status).transpose()?,
        }))
    }
}

/// The whole row and how many more lines it takes, if they close its open quote and give it the header's width.
fn continued(header: &Header, start: &str, following: &[Line]) -> Option<(String, usize)> {
    if split(start, header.separator) != Err(Quoting::Open) {
        return None;
    }
    let mut row = start.to_owned();
    for (taken, next) in (1..=LINE_BREAKS).zip(following) {
        row.extend(["\n", &next.text]);
        match split(&row, header.separator).map(|cells| cells.len()) {
            _ if row.len() > LONGEST_LINE => break,
            Err(Quoting::Open) => {}
            width => return (width == Ok(header.names.len())).then_some((row, taken)),
        }
    }
    None
}

fn cell<'a>(cells: &'a Cells<'a>, column: Option<usize>) -> Option<&'a str> {
    given(cells.get(column?)?)
}

/// The width without the empty cells at the end.
fn filled(cells: &[impl AsRef<str>]) -> usize {
    cells.iter().rposition(|cell| !cell.as_ref().is_empty()).map_or(0, |last| last + 1)
}

fn time_text<'a>(header: &Header, cells: &'a Cells<'a>) -> Option<Cow<'a, str>> {
    let time = cell(cells, header.time)?;
    let is_time_of_day = time.find(':').is_some_and(|colon| colon <= 2);
    Some(match cell(cells, header.date) {
        Some(date) if is_time_of_day => format!("{date} {time}").into(),
        _ => time.into(),
    })
}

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

pub(super) struct Table {
    header: Header,
    spelling: Spelling,
}

type Cells<'a> = [Cow<'a, str>];

impl Table {
    pub fn find(first_lines: &[Line], options: &ReadOptions) -> Result<Option<Self>, String> {
        let Some(header) = Header::find(first_lines, options)? else { return Ok(None) };
        let below = first_lines.iter().filter(|line| line.number > header.line);
        let rows: Vec<_> = below.filter_map(|line| split(&line.text, header.separator).ok()).collect();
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

    /// Adds the lines that a quoted cell goes on in, if they close it and make a row of the header's width.
    pub fn complete(&self, line: &mut Line, lines: &mut Lines) -> io::Result<()> {
        if !line.text.contains('"') || split(&line.text, self.header.separator) != Err(Quoting::Open) {
            return Ok(());
        }
        let mut row = line.text.clone();
        for (taken, next) in lines.ahead(LINE_BREAKS)?.iter().enumerate() {
            row.extend(["\n", &next.text]);
            match split(&row, self.header.separator) {
                Err(Quoting::Open) if row.len() <= LONGEST_LINE => {}
                Ok(cells) if cells.len() == self.header.names.len() && !next.too_long => {
                    line.text = row;
                    return (0..=taken).try_for_each(|_| lines.next().map(drop));
                }
                _ => break,
            }
        }
        Ok(())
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
        Ok(Some(Entry {
            time: time.map(|time| self.spelling.time(&time)).transpose()?,
            object: object.into(),
            size: cell(cells, header.size).map(|size| self.spelling.size(size)).transpose()?,
            client: cell(cells, header.client),
            method: cell(cells, header.method),
            status: cell(cells, header.status).map(status).transpose()?,
        }))
    }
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

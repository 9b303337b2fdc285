//! Tells a trace's format from its first lines.

use super::entry::{Entry, Parsed, excerpt};
use super::lines::Line;
use super::logs;
use super::options::{Format, ReadOptions};
use super::reading::{Column, Reading};
use super::table::Table;

/// How many lines are looked at, for the format and for a table's spelling.
pub(super) const FIRST_LINES: usize = 1000;

type LogParser = for<'a> fn(&'a str) -> Parsed<Entry<'a>>;

pub(super) enum Layout {
    Log(LogParser),
    Table(Box<Table>),
}

impl Layout {
    pub fn of(lines: &[Line], options: &ReadOptions) -> Result<(Self, Reading), String> {
        let first = lines.iter().find(|line| !line.text.trim().is_empty()).ok_or("it is empty")?;
        let allowed = |format| options.format.is_none_or(|chosen| chosen == format);
        let log = [(Format::Squid, logs::squid as LogParser), (Format::Common, logs::common)]
            .into_iter()
            .filter(|&(format, _)| allowed(format))
            .map(|(format, parse)| {
                (lines.iter().filter(|line| parse(&line.text).is_ok()).count(), format, parse)
            })
            .filter(|&(understood, ..)| understood > 0 || options.format.is_some())
            .max_by_key(|&(understood, ..)| understood);
        if let Some((_, format, parse)) = log {
            return Ok((Self::Log(parse), Reading::new(format, Vec::new())));
        }
        let table = Table::find(lines, options)?.ok_or_else(|| {
            let column = options.object_column.as_deref().map_or("object` or `url".into(), excerpt);
            format!(
                "it is no Squid, common or combined log, and no CSV with a column called `{column}`; add a header, \
                 or name the column with --object-column. Line {} is: {}",
                first.number,
                excerpt(&first.text)
            )
        })?;
        let columns = table.columns().map(|(name, read_as)| Column { name, read_as }).collect();
        Ok((Self::Table(Box::new(table)), Reading::new(Format::Csv, columns)))
    }
}

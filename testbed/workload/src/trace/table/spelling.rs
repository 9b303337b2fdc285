//! How one table spells its times and sizes: settled from its first rows, then held to.

use super::numbers::{bytes, mark_shown, number, under};
use crate::trace::dates::{self, Instant};
use crate::trace::entry::{Flaw, Parsed, excerpt};
use crate::trace::options::{DateOrder, DecimalMark, ReadOptions, TimeUnit};

/// Spreadsheets count days from 1900. These are the years 1995 to 2063.
const SPREADSHEET_DATES: std::ops::Range<f64> = 34_700.0..60_000.0;

pub(super) struct Spelling {
    mark: Option<DecimalMark>,
    order: Option<DateOrder>,
    unit: Option<TimeUnit>,
    pattern: Option<String>,
    numeric: bool,
    zoned: Option<bool>,
}

impl Spelling {
    pub fn new(times: &[String], sizes: &[String], options: &ReadOptions) -> Self {
        let marks = (times.iter().filter_map(|time| mark_shown(time, number)))
            .chain(sizes.iter().filter_map(|size| mark_shown(size, bytes)));
        let is_number = |time: &&String| under(None, time, number) != Ok(None);
        let pointed = times.iter().filter(is_number).any(|time| time.contains('.'));
        Self {
            mark: options.decimal_mark.or(commonest(marks)).or(pointed.then_some(DecimalMark::Point)),
            order: options
                .date_order
                .or_else(|| commonest(times.iter().filter_map(|time| order_shown(time)))),
            unit: options.time_unit,
            pattern: options.time_format.clone(),
            numeric: times.iter().filter(is_number).count() * 2 > times.len(),
            zoned: None,
        }
    }

    pub fn size(&self, text: &str) -> Parsed<u64> {
        under(self.mark, text, bytes)?.ok_or_else(|| Flaw::not_a("a size", text))
    }

    /// In seconds.
    pub fn time(&mut self, text: &str) -> Parsed<f64> {
        let Instant { seconds, zoned } = match &self.pattern {
            Some(pattern) => dates::by_pattern(text, pattern)?,
            None if self.numeric => return self.counted_time(text),
            None => dates::instant(text, self.order).map_err(|flaw| match flaw {
                Flaw::Unreadable(cause) => Flaw::Unreadable(cause + " (--time-format takes others)"),
                ambiguous => ambiguous,
            })?,
        };
        if *self.zoned.get_or_insert(zoned) != zoned {
            let cause = format!(
                "only some times have a zone, so `{}` cannot be placed; give all a zone",
                excerpt(text)
            );
            return Err(Flaw::Ambiguous(cause));
        }
        Ok(seconds)
    }

    fn counted_time(&mut self, text: &str) -> Parsed<f64> {
        let count = under(self.mark, text, number)?
            .ok_or_else(|| Flaw::not_a("a number, like the other times", text))?;
        let unit = self.unit.map_or_else(|| unit_shown(text, count), Ok)?;
        let seconds = self.unit.insert(unit).seconds(count);
        if seconds.abs() < 1e11 {
            Ok(seconds)
        } else {
            Err(Flaw::not_a("a time in the unit of the others", text))
        }
    }
}

/// Times since 1970 give their unit away by their size.
fn unit_shown(text: &str, count: f64) -> Parsed<TimeUnit> {
    let unclear = |other: &str| {
        Err(Flaw::Ambiguous(format!(
            "the time `{}` may be {other}, or a count (--time-unit seconds)",
            excerpt(text)
        )))
    };
    let digits_as_date = [(8, "%Y%m%d"), (14, "%Y%m%d%H%M%S")].into_iter().find(|&(length, pattern)| {
        text.len() == length && text.starts_with("20") && dates::by_pattern(text, pattern).is_ok()
    });
    match (count, digits_as_date) {
        (_, Some((_, pattern))) => unclear(&format!("a date (give --time-format {pattern})")),
        _ if SPREADSHEET_DATES.contains(&count) => unclear("a spreadsheet's date (give --time-unit days)"),
        (1e17.., _) => Ok(TimeUnit::Nanoseconds),
        (1e14.., _) => Ok(TimeUnit::Microseconds),
        (1e11.., _) => Ok(TimeUnit::Milliseconds),
        _ => Ok(TimeUnit::Seconds),
    }
}

fn order_shown(time: &str) -> Option<DateOrder> {
    match [DateOrder::DayFirst, DateOrder::MonthFirst].map(|order| dates::instant(time, Some(order)).is_ok())
    {
        [true, false] => Some(DateOrder::DayFirst),
        [false, true] => Some(DateOrder::MonthFirst),
        _ => None,
    }
}

/// Of two kinds of vote, the more frequent.
fn commonest<T: Copy + PartialEq>(mut votes: impl Iterator<Item = T>) -> Option<T> {
    let first = votes.next()?;
    let (same, other): (Vec<T>, Vec<T>) = votes.partition(|&vote| vote == first);
    if other.len() > same.len() + 1 { other.first().copied() } else { Some(first) }
}

//! Numbers as spreadsheets spell them, with either decimal mark and with groups of thousands.

use crate::sizes::LARGEST;
use crate::trace::entry::{Flaw, Parsed, excerpt};
use crate::trace::options::DecimalMark;

/// What `read` gives under the mark. If that is unknown, under whichever mark makes sense.
pub(super) fn under<T: PartialEq>(
    mark: Option<DecimalMark>,
    text: &str,
    read: impl Fn(&str, DecimalMark) -> Option<T>,
) -> Parsed<Option<T>> {
    if let Some(mark) = mark {
        return Ok(read(text, mark));
    }
    match (read(text, DecimalMark::Point), read(text, DecimalMark::Comma)) {
        (Some(one), Some(other)) if one != other => Err(Flaw::Ambiguous(format!(
            "`{}` may have decimals or thousands; give --decimal-mark point or comma",
            excerpt(text)
        ))),
        (one, other) => Ok(one.or(other)),
    }
}

/// The one mark under which `read` understands the text, if there is only one.
pub(super) fn mark_shown<T>(
    text: &str,
    read: impl Fn(&str, DecimalMark) -> Option<T>,
) -> Option<DecimalMark> {
    match (read(text, DecimalMark::Point), read(text, DecimalMark::Comma)) {
        (Some(_), None) => Some(DecimalMark::Point),
        (None, Some(_)) => Some(DecimalMark::Comma),
        _ => None,
    }
}

pub(super) fn number(text: &str, mark: DecimalMark) -> Option<f64> {
    let (decimal, thousands) = match mark {
        DecimalMark::Point => ('.', ','),
        DecimalMark::Comma => (',', '.'),
    };
    let (whole, fraction) = text.split_once(decimal).unwrap_or((text, ""));
    let parts_groups =
        |character: char| [thousands, '\'', '\u{2019}'].contains(&character) || character.is_whitespace();
    let number: f64 = if let Some(gap) = whole.chars().find(|&character| parts_groups(character)) {
        let mut groups = whole.split(gap);
        let leads =
            groups.next().is_some_and(|first| (1..=3).contains(&first.len()) && !first.starts_with('0'));
        let grouped = leads && groups.all(|group| group.len() == 3);
        grouped.then(|| format!("{}.{fraction}", whole.replace(gap, "")))?.parse().ok()?
    } else if mark == DecimalMark::Comma {
        text.replace(decimal, ".").parse().ok()?
    } else {
        text.parse().ok()?
    };
    Some(number).filter(|number| number.abs() < 1e20)
}

/// Whole bytes, or any number with a unit.
pub(super) fn bytes(text: &str, mark: DecimalMark) -> Option<u64> {
    let count = text.trim_end_matches(char::is_alphabetic);
    let bytes = match &text[count.len()..] {
        "" => number(count, mark).filter(|bytes| bytes.fract() == 0.0)?,
        unit => {
            number(count.trim_end(), mark)? * format!("1{unit}").parse::<bytesize::ByteSize>().ok()?.0 as f64
        }
    };
    (0.0..=LARGEST as f64).contains(&bytes).then_some(bytes.round() as u64)
}

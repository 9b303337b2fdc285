//! Byte ranges (RFC 9110 §14).

use std::ops::Range;

use http::header::{CONTENT_RANGE, HeaderMap};

use super::Answer;
use super::fields::{number, single, split_list, split_once, strip_prefix_ignoring_case};

/// A request for more parts than this gets the whole body.
const MAX_RANGES: usize = 64;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RangeSpec {
    From { first: u64, last: Option<u64> },
    Suffix(u64),
}

impl RangeSpec {
    fn parse(text: &[u8]) -> Option<Self> {
        match split_once(text, b'-')? {
            ([], count) => Some(Self::Suffix(number(count)?)),
            (first, []) => Some(Self::From { first: number(first)?, last: None }),
            (first, last) => {
                let (first, last) = (number(first)?, number(last)?);
                (first <= last).then_some(Self::From { first, last: Some(last) })
            }
        }
    }

    /// The bytes that this selects from a body of `length`, if any.
    pub fn within(self, length: u64) -> Option<Range<u64>> {
        let range = match self {
            Self::From { first, last } => {
                first..last.map_or(length, |last| last.saturating_add(1).min(length))
            }
            Self::Suffix(count) => length.saturating_sub(count)..length,
        };
        (!range.is_empty()).then_some(range)
    }
}

/// None for a `Range` that is to be ignored.
pub(super) fn parse(field: &[u8]) -> Option<Vec<RangeSpec>> {
    let specs = split_list(strip_prefix_ignoring_case(field, b"bytes=")?).filter(|spec| !spec.is_empty());
    let specs = specs.take(MAX_RANGES + 1).map(RangeSpec::parse).collect::<Option<Vec<_>>>()?;
    (1..=MAX_RANGES).contains(&specs.len()).then_some(specs)
}

pub(super) fn resolve(specs: &[RangeSpec], length: u64) -> Answer {
    let asked: Vec<_> = specs.iter().filter_map(|spec| spec.within(length)).collect();
    if asked.is_empty() {
        // §14.1.2: an empty body satisfies a suffix, though no `Content-Range` can say so.
        let has_suffix = specs.iter().any(|spec| matches!(spec, RangeSpec::Suffix(1..)));
        return if has_suffix { Answer::Whole } else { Answer::Unsatisfiable };
    }
    // Parts keep the order they were asked in, unless they overlap: no byte is sent twice.
    let merged = merge_overlaps(asked.clone());
    Answer::Ranges(if merged.len() < asked.len() { merged } else { asked })
}

fn merge_overlaps(mut ranges: Vec<Range<u64>>) -> Vec<Range<u64>> {
    ranges.sort_unstable_by_key(|range| range.start);
    ranges.dedup_by(|next, kept| {
        let overlaps = next.start < kept.end;
        if overlaps {
            kept.end = kept.end.max(next.end);
        }
        overlaps
    });
    ranges
}

/// The part that a 206 holds. `first <= last < length`, and `last + 1` does not overflow.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ContentRange {
    pub first: u64,
    pub last: u64,
    pub length: Option<u64>,
}

impl ContentRange {
    pub fn parse(headers: &HeaderMap) -> Option<Self> {
        let text = strip_prefix_ignoring_case(single(headers, &CONTENT_RANGE)?.as_bytes(), b"bytes ")?;
        let (range, length) = split_once(text.trim_ascii(), b'/')?;
        let (first, last) = split_once(range, b'-')?;
        let exact = |digits| number(digits).filter(|&value| value < u64::MAX);
        let (first, last) = (exact(first)?, exact(last)?);
        let length = if length == b"*" { None } else { Some(exact(length)?) };
        (first <= last && length.is_none_or(|length| last < length)).then_some(Self { first, last, length })
    }
}

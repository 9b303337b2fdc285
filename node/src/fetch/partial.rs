//! Asking an origin for whole fragments around a client's range, and checking what it sends.

use std::ops::Range;

use http::{HeaderMap, HeaderValue, StatusCode, header};

use crate::{
    object::{FRAGMENT_SIZE, MAX_LENGTH},
    origin::Reply,
    semantics::{ContentRange, RangeSpec},
};

/// The range to ask for so that every fragment under the client's comes whole. `None` for the whole body.
pub fn widened(range: RangeSpec) -> Option<RangeSpec> {
    Some(match range {
        RangeSpec::From { first, last } => {
            let first = first - first % FRAGMENT_SIZE;
            if first == 0 && last.is_none() {
                return None;
            }
            RangeSpec::From { first, last: last.map(|last| last.min(MAX_LENGTH) | (FRAGMENT_SIZE - 1)) }
        }
        // Where its first fragment starts is not known until the length is.
        RangeSpec::Suffix(length) => RangeSpec::Suffix(length.min(MAX_LENGTH) + FRAGMENT_SIZE - 1),
    })
}

pub fn ask_for(range: RangeSpec, headers: &mut HeaderMap) {
    let value = match range {
        RangeSpec::From { first, last: Some(last) } => format!("bytes={first}-{last}"),
        RangeSpec::From { first, last: None } => format!("bytes={first}-"),
        RangeSpec::Suffix(length) => format!("bytes=-{length}"),
    };
    headers.extend(HeaderValue::try_from(value).ok().map(|value| (header::RANGE, value)));
}

/// Part of a body.
pub struct Span {
    pub bytes: Range<u64>,
    /// The length of the whole body.
    pub total: u64,
}

/// What a reply holds, if it is a 206 with exactly what was asked for.
pub fn checked_span(asked: RangeSpec, reply: &Reply) -> Option<Span> {
    let sent = ContentRange::parse(&reply.headers).filter(|_| reply.status == StatusCode::PARTIAL_CONTENT)?;
    let total = sent.length.filter(|total| *total <= MAX_LENGTH)?;
    let bytes = match asked {
        RangeSpec::From { first, last } => {
            first..last.map_or(total, |last| last.saturating_add(1).min(total))
        }
        RangeSpec::Suffix(length) => total.saturating_sub(length)..total,
    };
    let as_asked = (sent.first..sent.last.checked_add(1)?) == bytes && !bytes.is_empty();
    (as_asked && reply.length == Some(bytes.end - bytes.start)).then_some(Span { bytes, total })
}

pub fn content_range(bytes: &Range<u64>, total: u64) -> String {
    format!("bytes {}-{}/{total}", bytes.start, bytes.end - 1)
}

#[cfg(test)]
mod tests {
    use proptest::{option, prelude::*, test_runner::RngSeed};

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

        #[test]
        fn a_widened_range_is_the_fragments_under_it(first in 0..1u64 << 24, more in option::of(0..1u64 << 24)) {
            let last = more.map(|more| first + more);
            match widened(RangeSpec::From { first, last }) {
                None => prop_assert!(first < FRAGMENT_SIZE && last.is_none()),
                Some(RangeSpec::From { first: wide_first, last: wide_last }) => {
                    prop_assert_eq!(wide_first, first / FRAGMENT_SIZE * FRAGMENT_SIZE);
                    prop_assert_eq!(wide_last, last.map(|last| (last / FRAGMENT_SIZE + 1) * FRAGMENT_SIZE - 1));
                }
                Some(RangeSpec::Suffix(_)) => prop_assert!(false),
            }
        }

        #[test]
        fn a_widened_suffix_reaches_back_to_a_fragment_boundary(length in 1..1u64 << 24, total in 1..1u64 << 24) {
            let Some(RangeSpec::Suffix(wide)) = widened(RangeSpec::Suffix(length)) else { panic!("not a suffix") };
            prop_assert!(total.saturating_sub(wide).next_multiple_of(FRAGMENT_SIZE) <= total.saturating_sub(length));
        }
    }
}

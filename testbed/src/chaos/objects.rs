//! What the origin has. Everything about an object follows from its number, and its version from the time.

use std::ops::Range;

use bytesize::{KIB, MIB};
use rand::Rng;

use crate::origin::Filler;

const SMALL: u64 = 240;
const LARGE: u64 = 12;
const LARGE_SHARE: f64 = 0.04;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Object(pub u64);

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Validator {
    Strong,
    Weak,
    Absent,
}

impl Object {
    /// Low numbers of each size are the popular ones.
    pub fn draw(random: &mut impl Rng) -> Self {
        let (first, count) = if random.random_bool(LARGE_SHARE) { (SMALL, LARGE) } else { (0, SMALL) };
        Self(first + (random.random::<f64>().powi(2) * count as f64) as u64)
    }

    pub fn at(path: &str) -> Option<Self> {
        path.strip_prefix("/objects/")?.parse().ok().filter(|&number| number < SMALL + LARGE).map(Self)
    }

    pub fn path(self) -> String {
        format!("/objects/{}", self.0)
    }

    pub fn is_large(self) -> bool {
        self.0 >= SMALL
    }

    pub fn validator(self) -> Validator {
        [Validator::Strong, Validator::Absent, Validator::Strong, Validator::Weak][self.0 as usize % 4]
    }

    /// In seconds: the `max-age`, and how long a version is current.
    fn pace(self) -> (u64, f64) {
        [(3600, f64::INFINITY), (4, 11.0), (20, 47.0)][self.0 as usize % 3]
    }

    pub fn max_age(self) -> u64 {
        self.pace().0
    }

    pub fn must_revalidate(self) -> bool {
        self.0 % 5 == 1
    }

    pub fn stale_while_revalidate(self) -> u64 {
        if self.0 % 5 == 2 { 5 } else { 0 }
    }

    pub fn is_chunked(self) -> bool {
        self.0 % 7 == 3
    }

    pub fn version_at(self, time: f64) -> u64 {
        ((time + self.0 as f64) / self.pace().1) as u64
    }

    /// Every other change keeps the length, so that only the validator tells the versions apart.
    pub fn size(self, version: u64) -> u64 {
        let least = match self.0.checked_sub(SMALL) {
            Some(rank) => [2 * MIB, MIB + 1, 3 * MIB + 4321, 8 * MIB + 17, 5 * MIB - 1][rank as usize % 5],
            None => [2 * KIB, 300, 9 * KIB, 20 * KIB, 1, 5 * KIB, 150 * KIB][self.0 as usize % 7] + self.0,
        };
        least + version / 2 % 2 * 1000
    }

    pub fn etag(self, version: u64) -> Option<String> {
        match self.validator() {
            Validator::Strong => Some(format!("\"{}-{version}\"", self.0)),
            Validator::Weak => Some(format!("W/\"{}-{version}\"", self.0)),
            Validator::Absent => None,
        }
    }

    pub fn body(self, version: u64, range: Range<u64>) -> Filler {
        Filler::new(&format!("{} {version}", self.0), range)
    }
}

/// The bytes that a `Range` header with one range asks for, if there are any.
pub(super) fn resolve(range: &str, size: u64) -> Option<Range<u64>> {
    let range = match range.strip_prefix("bytes=")?.split_once('-')? {
        ("", suffix) => size.saturating_sub(suffix.parse().ok()?)..size,
        (first, "") => first.parse().ok()?..size,
        (first, last) => first.parse().ok()?..last.parse::<u64>().ok()?.saturating_add(1).min(size),
    };
    (!range.is_empty()).then_some(range)
}

pub(super) fn content_range(range: &Range<u64>, size: u64) -> String {
    format!("bytes {}-{}/{size}", range.start, range.end - 1)
}

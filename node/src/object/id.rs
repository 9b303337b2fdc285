//! Names for versions and items. They are on disk and on the wire, so they never change.

use std::{fmt, ops::RangeInclusive};

use xxhash_rust::xxh3::xxh3_128;

use super::Malformed;
use crate::semantics::Url;

const FRAGMENT_BIT: u128 = 1 << 127;
const PART_MASK: u128 = u32::MAX as u128;

/// Names one body for good: 95 random bits, drawn when its fetch begins.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Version(u128);

impl Version {
    pub fn random() -> Self {
        Self(rand::random::<u128>() >> 33)
    }

    pub fn encode(self) -> Vec<u8> {
        self.0.to_be_bytes().to_vec()
    }

    pub fn decode(bytes: &[u8]) -> Result<Self, Malformed> {
        let number = bytes.try_into().map(u128::from_be_bytes).ok();
        number.filter(|number| number >> 95 == 0).map(Self).ok_or(Malformed("version"))
    }
}

impl fmt::Display for Version {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:024x}", self.0)
    }
}

/// A kind bit, 95 bits of URL hash or version, then the variant or the fragment index.
/// The variants of a URL sort together, and so do the fragments of a version.
/// A head carries its URL and is checked on the way out, so a collision costs only a miss.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ItemId(pub u128);

impl ItemId {
    pub const FIRST_FRAGMENT: ItemId = ItemId(FRAGMENT_BIT);

    pub fn object(url: &Url, variant: u32) -> Self {
        Self(xxh3_128(url.as_str().as_bytes()) & !FRAGMENT_BIT & !PART_MASK | u128::from(variant))
    }

    pub fn fragment(version: Version, index: u32) -> Self {
        Self(FRAGMENT_BIT | version.0 << 32 | u128::from(index))
    }

    pub fn is_fragment(self) -> bool {
        self.0 & FRAGMENT_BIT != 0
    }

    /// The variant, or the fragment index.
    pub fn part(self) -> u32 {
        self.0 as u32
    }

    pub fn with_part(self, part: u32) -> Self {
        Self(self.0 & !PART_MASK | u128::from(part))
    }

    /// Every variant of the same URL, or every fragment of the same version.
    pub fn siblings(self) -> RangeInclusive<ItemId> {
        self.with_part(0)..=self.with_part(u32::MAX)
    }

    /// What its winners are ranked by. Variants stay together, and fragments spread out.
    pub fn placement_key(self) -> u128 {
        if self.is_fragment() { self.0 } else { self.with_part(0).0 }
    }

    pub fn encode(self) -> [u8; 16] {
        self.0.to_be_bytes()
    }

    pub fn decode(bytes: &[u8]) -> Result<Self, Malformed> {
        bytes.try_into().map(|bytes| Self(u128::from_be_bytes(bytes))).map_err(|_| Malformed("item id"))
    }
}

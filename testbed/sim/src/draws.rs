//! Randomness in separate streams, so that changing the requests leaves the churn of a seed as it was.

use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use xxhash_rust::xxh3::xxh3_64_with_seed;

#[derive(Clone, Copy)]
pub(crate) enum Stream {
    Churn,
    Askers,
    Lifetimes,
    Rounding,
    Announcements,
    Refusals,
    Pointers,
    Stores,
}

impl Stream {
    pub fn generator(self, seed: u64) -> ChaCha8Rng {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        random.set_stream(self as u64);
        random
    }

    /// The stream's `number`th draw, for callers that cannot take them in order.
    #[inline]
    pub fn bits(self, seed: u64, number: u64) -> u64 {
        xxh3_64_with_seed(&(u128::from(number) << 64 | self as u128).to_le_bytes(), seed)
    }

    /// The same, strictly between 0 and 1.
    pub fn fraction(self, seed: u64, number: u64) -> f64 {
        ((self.bits(seed, number) >> 12) as f64 + 0.5) / (1u64 << 52) as f64
    }
}

/// One of `0..count`, evenly.
#[inline]
pub(crate) fn pick(bits: u32, count: usize) -> usize {
    ((u64::from(bits) * count as u64) >> 32) as usize
}

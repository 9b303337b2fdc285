//! How long the origin's responses stay fresh.

use serde::Serialize;

use crate::draws::Stream;

/// The `max-age` of a response that never expires: a year.
const FOREVER: f64 = 365.0 * 24.0 * 3600.0;

/// In seconds. A copy that has expired is fetched anew: the origin gives nothing to revalidate it with.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Lifetimes {
    Endless,
    Fixed(f64),
    /// With this mean, as the fluid models assume.
    Exponential(f64),
}

impl Lifetimes {
    /// θ, per second.
    pub fn expiry_rate(self) -> f64 {
        match self {
            Self::Endless => 0.0,
            Self::Fixed(mean) | Self::Exponential(mean) => mean.recip(),
        }
    }

    /// Of the `serial`th response.
    #[inline]
    pub fn of(self, seed: u64, serial: u64) -> f64 {
        match self {
            Self::Endless => f64::INFINITY,
            Self::Fixed(seconds) => seconds,
            Self::Exponential(mean) => -mean * Stream::Lifetimes.fraction(seed, serial).ln(),
        }
    }

    /// The same in whole seconds, as HTTP needs it. Rounding up or down at random keeps the mean.
    pub fn max_age(self, seed: u64, serial: u64) -> u64 {
        (self.of(seed, serial) + Stream::Rounding.fraction(seed, serial)).min(FOREVER) as u64
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn whole_second_lifetimes_keep_their_mean() {
        for lifetimes in [Lifetimes::Exponential(0.5), Lifetimes::Fixed(0.5)] {
            let mean = (0..20_000).map(|serial| lifetimes.max_age(1, serial)).sum::<u64>() as f64 / 20_000.0;
            assert!((mean - 0.5).abs() < 0.015, "{lifetimes:?}: {mean}");
        }
        assert_eq!(Lifetimes::Endless.max_age(1, 0), FOREVER as u64);
    }
}

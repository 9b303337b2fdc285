//! How long requests took, in constant memory.

use serde::Serialize;

/// Each doubling has 2 to this power buckets, so a percentile is within 3%.
const PRECISION_BITS: u32 = 5;
const SHORTEST: f64 = 1e-6;
/// From a microsecond to more than an hour.
const BUCKETS: usize = 32 << PRECISION_BITS;

/// Until the last byte of the body.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
pub struct Latency {
    pub mean_seconds: f64,
    pub median_seconds: f64,
    pub p90_seconds: f64,
    pub p99_seconds: f64,
}

/// Each bucket has its requests, and the sum of their times.
pub struct Histogram(Vec<(u64, f64)>);

impl Histogram {
    pub fn new() -> Self {
        Self(vec![(0, 0.0); BUCKETS])
    }

    #[inline]
    pub fn add(&mut self, seconds: f64) {
        // A float's leading bits are a logarithm of it.
        let step = |seconds: f64| (seconds.to_bits() >> (f64::MANTISSA_DIGITS - 1 - PRECISION_BITS)) as usize;
        let bucket = &mut self.0[(step(seconds.max(SHORTEST)) - step(SHORTEST)).min(BUCKETS - 1)];
        *bucket = (bucket.0 + 1, bucket.1 + seconds);
    }

    pub fn summary(&self) -> Latency {
        let requests = self.0.iter().map(|bucket| bucket.0).sum::<u64>().max(1) as f64;
        let percentile = |share: f64| {
            let mut seen = 0;
            let reached = self.0.iter().find(|bucket| {
                seen += bucket.0;
                seen as f64 >= share * requests
            });
            reached.map_or(0.0, |&(count, sum)| sum / count as f64)
        };
        Latency {
            mean_seconds: self.0.iter().map(|bucket| bucket.1).sum::<f64>() / requests,
            median_seconds: percentile(0.5),
            p90_seconds: percentile(0.9),
            p99_seconds: percentile(0.99),
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn percentiles_are_near_those_of_the_sorted_times(powers in prop::collection::vec(-5.0..3.0f64, 1..300)) {
            let mut times: Vec<f64> = powers.into_iter().map(|power| 10f64.powf(power)).collect();
            let mut histogram = Histogram::new();
            times.iter().for_each(|&time| histogram.add(time));
            times.sort_by(f64::total_cmp);
            let Latency { median_seconds, p90_seconds, p99_seconds, .. } = histogram.summary();
            for (share, given) in [(0.5, median_seconds), (0.9, p90_seconds), (0.99, p99_seconds)] {
                let exact = times[(share * times.len() as f64).ceil() as usize - 1];
                prop_assert!((given / exact - 1.0).abs() < 0.032, "{given} for {exact}");
            }
        }
    }
}

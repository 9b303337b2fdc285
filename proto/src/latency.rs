//! The latency histogram of `NodeStats`. Buckets add up across nodes, which percentiles would not.

use std::time::Duration;

pub const BUCKETS: usize = 256;
const PER_DOUBLING: f64 = 8.0;

/// Bucket i holds times up to 2^(i/8) µs, and the last holds all longer ones.
pub fn bucket_of(time: Duration) -> usize {
    let micros = time.as_secs_f64() * 1e6;
    ((micros.max(1.0).log2() * PER_DOUBLING).ceil() as usize).min(BUCKETS - 1)
}

/// The upper edge of the bucket that holds this share of the counts: at most 9% above the true figure.
pub fn percentile(counts: &[u64], share: f64) -> Option<Duration> {
    let counts = &counts[..counts.len().min(BUCKETS)];
    let total: u128 = counts.iter().map(|count| u128::from(*count)).sum();
    let rank = ((total as f64 * share).ceil() as u128).clamp(1, total.max(1));
    let mut below = 0;
    let bucket = counts.iter().position(|count| {
        below += u128::from(*count);
        below >= rank
    })?;
    Some(upper_edge(bucket))
}

pub fn upper_edge(bucket: usize) -> Duration {
    Duration::from_secs_f64((bucket as f64 / PER_DOUBLING).exp2() / 1e6)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_percentile_is_just_above_the_true_one() {
        let mut counts = [0; BUCKETS];
        assert_eq!(percentile(&counts, 0.5), None);
        for millis in 1..=1000 {
            counts[bucket_of(Duration::from_millis(millis))] += 1;
        }
        for (share, truth) in [(0.5, 0.5), (0.9, 0.9), (0.99, 0.99), (1.0, 1.0)] {
            let ratio = percentile(&counts, share).unwrap().as_secs_f64() / truth;
            assert!((1.0..1.091).contains(&ratio), "{share}: {ratio}");
        }
    }
}

//! Confidence intervals by batch means. Successive requests depend on each other, but long batches hardly do.

use serde::Serialize;

use super::{Counts, merge_pairs};

/// A run ends with from half this many batches to all of them, whatever its length.
const MOST_BATCHES: usize = 32;
const FEWEST_BATCHES: usize = 8;
const SMALLEST_BATCH: u64 = 16;

#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
pub struct Estimate {
    pub value: f64,
    /// Half the width of the 95% confidence interval. None if the run was too short to tell.
    pub margin: Option<f64>,
}

pub struct Batches {
    full: Vec<Counts>,
    filling: Counts,
    requests_each: u64,
}

impl Batches {
    pub fn new() -> Self {
        Self { full: Vec::new(), filling: Counts::default(), requests_each: SMALLEST_BATCH }
    }

    #[inline]
    pub fn add(&mut self, counts: Counts) {
        self.filling += counts;
        if self.filling.requests >= self.requests_each {
            self.full.push(std::mem::take(&mut self.filling));
            if self.full.len() == MOST_BATCHES {
                merge_pairs(&mut self.full);
                self.requests_each *= 2;
            }
        }
    }

    pub fn total(&self) -> Counts {
        let mut total = self.filling;
        self.full.iter().for_each(|&batch| total += batch);
        total
    }

    /// None without a request.
    pub fn estimate(&self, ratio: fn(Counts) -> Option<f64>, weight: fn(&Counts) -> u64) -> Option<Estimate> {
        let value = ratio(self.total())?;
        let count = self.full.len() as f64;
        // Batches differ in their bytes, so each deviation counts by its batch's weight.
        let mean_weight = self.full.iter().map(|batch| weight(batch) as f64).sum::<f64>() / count;
        let deviation = |batch: &Counts| Some((ratio(*batch)? - value) * weight(batch) as f64 / mean_weight);
        let squares: f64 =
            self.full.iter().filter_map(deviation).map(|deviation| deviation * deviation).sum();
        let margin = student_t(count - 1.0) * (squares / (count - 1.0) / count).sqrt();
        Some(Estimate {
            value,
            margin: (self.full.len() >= FEWEST_BATCHES && margin.is_finite()).then_some(margin),
        })
    }
}

/// The 97.5th percentile, by its series in 1/n: within 0.003 from 7 degrees of freedom up.
fn student_t(freedom: f64) -> f64 {
    1.959_964 + (2.372_3 + (2.822_5 + 2.555_8 / freedom) / freedom) / freedom
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::draws::Stream;

    /// Hits with probability 0.3, in streaks of 20 that a binomial interval would take for independent.
    fn estimate(seed: u64, requests: u64) -> Estimate {
        let mut batches = Batches::new();
        for number in 0..requests {
            let missed = Stream::Askers.fraction(seed, number / 20) > 0.3;
            batches.add(Counts { requests: 1, origin_requests: missed.into(), ..Counts::default() });
        }
        assert_eq!(batches.total().requests, requests);
        batches.estimate(Counts::hit_ratio, |counts| counts.requests).unwrap()
    }

    #[test]
    fn nineteen_intervals_in_twenty_hold_the_true_ratio() {
        let covers = |estimate: &Estimate| (estimate.value - 0.3).abs() <= estimate.margin.unwrap();
        let covering = (0..400).map(|seed| estimate(seed, 9000)).filter(covers).count();
        assert!((368..=392).contains(&covering), "{covering} of 400");
    }

    #[test]
    fn a_very_short_run_claims_no_interval() {
        assert_eq!(estimate(1, 100).margin, None);
    }
}

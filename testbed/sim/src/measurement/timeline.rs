//! Counts over time. A longer run gets longer periods, not more of them.

use super::{Counts, merge_pairs};
use crate::scenario::Length;

const MOST_PERIODS: usize = 200;
/// A run of unknown length starts with periods this short, and doubles them as it goes on.
const FIRST_PERIOD: f64 = 1.0 / 1024.0;

pub struct Timeline {
    period: f64,
    rows: Vec<Counts>,
    /// If it is known. Stragglers then count in the last period.
    end: Option<f64>,
}

impl Timeline {
    pub fn new(length: Length) -> Self {
        match length {
            Length::Seconds(end) => {
                let period = (end / MOST_PERIODS as f64).ceil();
                Self { period, rows: vec![Counts::default(); (end / period).ceil() as usize], end: Some(end) }
            }
            _ => Self { period: FIRST_PERIOD, rows: Vec::new(), end: None },
        }
    }

    #[inline]
    pub fn add(&mut self, time: f64, counts: Counts) {
        let mut index = (time / self.period) as usize;
        if index >= self.rows.len() {
            index = self.extend_to(time);
        }
        if let Some(row) = self.rows.get_mut(index) {
            *row += counts;
        }
    }

    fn extend_to(&mut self, time: f64) -> usize {
        if self.end.is_none() {
            while time / self.period >= MOST_PERIODS as f64 {
                merge_pairs(&mut self.rows);
                self.period *= 2.0;
            }
            self.rows.resize((time / self.period) as usize + 1, Counts::default());
        }
        self.rows.len().saturating_sub(1)
    }

    /// The periods' bounds, which are one more than they, and their counts.
    pub fn finish(self, last_request: f64) -> (Vec<f64>, Vec<Counts>) {
        let starts = (0..self.rows.len()).map(|index| index as f64 * self.period);
        let last_start = starts.clone().next_back().unwrap_or(0.0);
        let end = self.end.unwrap_or(last_request.max(last_start) + f64::EPSILON * last_request.max(1.0));
        (starts.chain([end]).collect(), self.rows)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn each_request_is_in_the_period_of_its_time(times in prop::collection::vec(0.0..1e7f64, 1..100)) {
            let mut timeline = Timeline::new(Length::Whole);
            times.iter().for_each(|&time| timeline.add(time, Counts { requests: 1, ..Counts::default() }));
            let (bounds, rows) = timeline.finish(times.iter().copied().fold(0.0, f64::max));
            prop_assert!(rows.len() <= MOST_PERIODS && bounds.len() == rows.len() + 1);
            for (bounds, row) in bounds.windows(2).zip(rows) {
                let within = times.iter().filter(|time| (bounds[0]..bounds[1]).contains(time)).count();
                prop_assert_eq!(row.requests, within as u64);
            }
        }
    }
}

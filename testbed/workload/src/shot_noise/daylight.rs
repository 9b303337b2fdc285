//! Day and night, as a clock that crowds requests together by day and spreads them by night.

use std::f64::consts::TAU;

const MINUTES: usize = 1440;

/// The share of a day's requests that have come by each minute: the integral of 1 + sin 2πt.
pub(super) struct Daylight(Vec<f64>);

impl Daylight {
    pub fn new() -> Self {
        let times = (0..=MINUTES).map(|minute| minute as f64 / MINUTES as f64);
        Self(times.map(|time| time + (1.0 - (TAU * time).cos()) / TAU).collect())
    }

    /// When a request comes that would come at `even` days if the rate were even.
    pub fn time(&self, even: f64) -> f64 {
        let share = even.fract();
        let minute = self.0.partition_point(|&before| before <= share).clamp(1, MINUTES) - 1;
        let (before, after) = (self.0[minute], self.0[minute + 1]);
        even.trunc() + (minute as f64 + (share - before) / (after - before)) / MINUTES as f64
    }
}

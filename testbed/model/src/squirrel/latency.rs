//! What a hit probability means for waiting: section 4.2.

use std::time::Duration;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Latency {
    /// Across the LAN, which every request pays.
    pub internal: Duration,
    /// To the origin and back, which a miss pays on top.
    pub external: Duration,
}

impl Latency {
    pub fn mean_seconds(&self, hit_probability: f64) -> f64 {
        self.internal.as_secs_f64() + (1.0 - hit_probability) * self.external.as_secs_f64()
    }

    /// The share of the wait without a cache that hits save.
    pub fn reduction(&self, hit_probability: f64) -> f64 {
        let uncached = self.mean_seconds(0.0);
        if uncached > 0.0 { hit_probability * self.external.as_secs_f64() / uncached } else { 0.0 }
    }
}

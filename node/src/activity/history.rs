//! The node's counts over the last hour.

use std::{
    collections::VecDeque,
    time::{Duration, Instant},
};

use lanstash_proto::control::Counters;
use parking_lot::Mutex;

use crate::stats::Stats;

const EVERY: Duration = Duration::from_secs(10);
const SAMPLES: usize = 360;

#[derive(Default)]
pub struct History(Mutex<VecDeque<(Instant, Counters)>>);

impl History {
    /// Runs for the life of the node.
    pub async fn keep(&self, stats: &Stats) {
        loop {
            self.add(stats.snapshot());
            tokio::time::sleep(EVERY).await;
        }
    }

    fn add(&self, counters: Counters) {
        let mut samples = self.0.lock();
        if samples.len() == SAMPLES {
            samples.pop_front();
        }
        samples.push_back((Instant::now(), counters));
    }

    /// Oldest first.
    pub fn samples(&self) -> Vec<(Instant, Counters)> {
        self.0.lock().iter().copied().collect()
    }
}

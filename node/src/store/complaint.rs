//! Keeps a lasting trouble from flooding the log.

use std::time::{Duration, Instant};

use parking_lot::Mutex;

const REPEAT_AFTER: Duration = Duration::from_secs(600);

#[derive(Default)]
pub struct Complaint(Mutex<Option<Instant>>);

impl Complaint {
    pub fn make(&self, text: std::fmt::Arguments) {
        let mut last = self.0.lock();
        if last.is_some_and(|last| last.elapsed() < REPEAT_AFTER) {
            tracing::debug!("{text}");
        } else {
            *last = Some(Instant::now());
            tracing::warn!("{text}");
        }
    }
}

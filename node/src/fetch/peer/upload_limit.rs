//! `--upload-limit`: a token bucket that holds one second's worth and may run into debt.

use std::time::Instant;

use parking_lot::Mutex;

pub struct UploadLimit(Option<Mutex<Bucket>>);

struct Bucket {
    rate: f64,
    tokens: f64,
    at: Instant,
}

impl Bucket {
    fn spend(&mut self, bytes: usize, now: Instant) -> f64 {
        let earned = now.saturating_duration_since(self.at).as_secs_f64() * self.rate;
        self.tokens = (self.tokens + earned).min(self.rate) - bytes as f64;
        self.at = now;
        self.tokens
    }
}

impl UploadLimit {
    pub fn new(bytes_per_second: Option<u64>) -> Self {
        let bucket = |rate| Bucket { rate: rate as f64, tokens: rate as f64, at: Instant::now() };
        Self(bytes_per_second.map(|rate| Mutex::new(bucket(rate))))
    }

    pub fn spend(&self, bytes: usize) {
        if let Some(bucket) = &self.0 {
            bucket.lock().spend(bytes, Instant::now());
        }
    }

    pub fn is_reached(&self) -> bool {
        self.0.as_ref().is_some_and(|bucket| bucket.lock().spend(0, Instant::now()) <= 0.0)
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    #[test]
    fn debt_is_paid_off_at_the_rate_and_idleness_saves_up_one_second() {
        let start = Instant::now();
        let mut bucket = Bucket { rate: 1000.0, tokens: 1000.0, at: start };
        assert_eq!(bucket.spend(3000, start), -2000.0);
        assert_eq!(bucket.spend(0, start + Duration::from_secs(1)), -1000.0);
        assert_eq!(bucket.spend(0, start + Duration::from_secs(60)), 1000.0);
    }
}

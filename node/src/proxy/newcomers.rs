//! Connections that have yet to send a whole request. When places run out, the oldest gives up its own.

use std::{
    collections::BTreeMap,
    sync::Arc,
    time::{Duration, Instant},
};

use parking_lot::Mutex;
use tokio_util::sync::CancellationToken;

/// Time enough for any client that has a request to send.
const GRACE: Duration = Duration::from_secs(1);

#[derive(Clone, Default)]
pub struct Newcomers(Arc<Mutex<Queue>>);

#[derive(Default)]
struct Queue {
    arrivals: u64,
    waiting: BTreeMap<u64, (Instant, CancellationToken)>,
}

/// Leaves the queue when dropped.
pub struct Newcomer {
    queue: Newcomers,
    number: u64,
}

impl Newcomers {
    /// The token is cancelled if the connection is turned out.
    pub fn arrive(&self) -> (Newcomer, CancellationToken) {
        let (mut queue, turned_out) = (self.0.lock(), CancellationToken::new());
        queue.arrivals += 1;
        let number = queue.arrivals;
        queue.waiting.insert(number, (Instant::now(), turned_out.clone()));
        (Newcomer { queue: self.clone(), number }, turned_out)
    }

    /// False if none has outstayed its grace.
    pub fn turn_out_oldest(&self) -> bool {
        let mut queue = self.0.lock();
        let oldest = queue.waiting.first_entry().filter(|oldest| oldest.get().0.elapsed() >= GRACE);
        oldest.map(|oldest| oldest.remove().1.cancel()).is_some()
    }
}

impl Drop for Newcomer {
    fn drop(&mut self) {
        self.queue.0.lock().waiting.remove(&self.number);
    }
}

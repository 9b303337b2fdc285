//! Puts requests back in order of time. Servers write a line when a request ends, but many date it from its start.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::Request;

pub(super) const MOST_HELD: usize = 1_000_000;

const MICROSECONDS: f64 = 1e6;

#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Held {
    microseconds: i64,
    line: u64,
    object: u64,
    size: Option<u64>,
    client: Option<u32>,
}

#[derive(Default)]
pub(super) struct Order {
    window: i64,
    held: BinaryHeap<Reverse<Held>>,
    /// The time of the line read last. The highest so far would let one wild time close the window for good.
    now: i64,
    start: Option<i64>,
    released: Option<i64>,
}

impl Order {
    pub fn new(window: f64) -> Self {
        Self { window: (window * MICROSECONDS) as i64, ..Self::default() }
    }

    /// False if its place has passed. It then gets the earliest time that is still open.
    pub fn hold(&mut self, Request { time, object, size, client }: Request, line: u64) -> bool {
        self.now = (time * MICROSECONDS).round() as i64;
        let microseconds = self.now.max(self.released.unwrap_or(i64::MIN));
        self.held.push(Reverse(Held { microseconds, line, object, size, client }));
        microseconds == self.now
    }

    pub fn is_due(&self) -> bool {
        let left_behind = |Reverse(first): &Reverse<Held>| self.now - first.microseconds > self.window;
        self.held.len() >= MOST_HELD || self.held.peek().is_some_and(left_behind)
    }

    /// The earliest request, timed from the first one.
    pub fn release(&mut self) -> Option<Request> {
        let Reverse(Held { microseconds, object, size, client, .. }) = self.held.pop()?;
        self.released = Some(microseconds);
        let time = (microseconds - *self.start.get_or_insert(microseconds)) as f64 / MICROSECONDS;
        Some(Request { time, object, size, client })
    }
}

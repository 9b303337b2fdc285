//! Idle outbound streams. One is reused only after the answering side has ended its conversation
//! too, so a new request never meets a late answer, a late reset or a handler still at work.

use std::collections::VecDeque;

use futures::{AsyncReadExt, FutureExt};
use libp2p::Stream;
use parking_lot::Mutex;

use super::frame;

const MAX_IDLE: usize = 64;

#[derive(Default)]
pub struct Pool(Mutex<VecDeque<Idle>>);

struct Idle {
    stream: Stream,
    awaits_end: bool,
}

impl Pool {
    pub fn put(&self, stream: Stream, awaits_end: bool) {
        let mut idle = self.0.lock();
        if idle.len() == MAX_IDLE {
            idle.pop_front();
        }
        idle.push_back(Idle { stream, awaits_end });
    }

    pub fn take(&self) -> Option<Stream> {
        let mut idle = self.0.lock();
        for _ in 0..idle.len() {
            let mut oldest = idle.pop_front()?;
            // One byte more than an end, to notice anything behind it.
            let mut arrived = [0; frame::PREFIX + 1];
            match oldest.stream.read(&mut arrived).now_or_never() {
                None if oldest.awaits_end => idle.push_back(oldest),
                None => return Some(oldest.stream),
                Some(Ok(len)) if frame::is_end(&arrived[..len]) => return Some(oldest.stream),
                Some(_reset_or_out_of_step) => {}
            }
        }
        None
    }
}

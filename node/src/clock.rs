//! The node's own time, which runs on through sleep and does not jump when the wall clock is set.
//!
//! Ages and the order of invalidations are measured on it. Only `Date` fields meet the wall clock.

use std::{
    sync::{
        LazyLock,
        atomic::{AtomicI64, Ordering},
    },
    time::SystemTime,
};

use crate::{
    faults,
    object::{from_micros, micros},
    platform::micros_since_boot,
};

/// This node's time when the machine started.
static AT_BOOT: LazyLock<AtomicI64> = LazyLock::new(|| AtomicI64::new(wall_micros() - micros_since_boot()));

fn wall_micros() -> i64 {
    micros(SystemTime::now()) as i64
}

fn now_micros() -> i64 {
    AT_BOOT.load(Ordering::Relaxed).saturating_add(micros_since_boot())
}

pub fn now() -> SystemTime {
    from_micros(now_micros().max(0) as u64)
}

pub fn wall() -> SystemTime {
    from_micros(wall_micros().saturating_add(faults::clock_skew_micros()).max(0) as u64)
}

/// How far this node's time is ahead of the wall clock, in microseconds.
pub fn lead() -> i64 {
    now_micros().saturating_sub(wall_micros())
}

/// For the start, to carry on from the last run.
pub fn advance(micros: i64) {
    AT_BOOT.fetch_add(micros, Ordering::Relaxed);
}

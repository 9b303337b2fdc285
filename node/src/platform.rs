//! The node's calls that only Linux has, each with a plainer way for other systems.

use rustix::time::{ClockId, clock_gettime};

/// On Linux this runs on while the machine sleeps.
pub fn micros_since_boot() -> i64 {
    #[cfg(target_os = "linux")]
    let time = clock_gettime(ClockId::Boottime);
    #[cfg(not(target_os = "linux"))]
    let time = clock_gettime(ClockId::Monotonic);
    time.tv_sec * 1_000_000 + time.tv_nsec / 1000
}

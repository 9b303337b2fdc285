//! The faults that `ctl fault` has switched on. With none on, each hook costs one atomic load.
//!
//! They are global because what they imitate is: a process has one clock, one disk and one network.

use std::{
    io,
    sync::atomic::{AtomicBool, Ordering},
    time::{Duration, Instant},
};

use lanstash_proto::control::{Fault, fault::Kind};
use libp2p::PeerId;
use parking_lot::Mutex;
use rustix::io::Errno;

/// How often something that a fault holds up looks whether it has ended.
pub const RECHECK: Duration = Duration::from_millis(20);

static ANY: AtomicBool = AtomicBool::new(false);
static ACTIVE: Mutex<Vec<Active>> = Mutex::new(Vec::new());
/// When the throttled link has sent all that it was given.
static LINK_FREE_AT: Mutex<Option<Instant>> = Mutex::new(None);

struct Active {
    kind: Kind,
    until: Option<Instant>,
}

/// It replaces any fault of the same kind.
pub fn start(kind: Kind, duration: Option<Duration>) {
    if matches!(kind, Kind::ThrottleBytesPerSecond(_)) {
        *LINK_FREE_AT.lock() = None;
    }
    let mut active = ACTIVE.lock();
    active.retain(|other| other.kind.name() != kind.name());
    active.push(Active { kind, until: duration.and_then(|duration| Instant::now().checked_add(duration)) });
    ANY.store(true, Ordering::Relaxed);
}

/// Ends the fault of this name, or all. Returns how many that was.
pub fn clear(name: Option<&str>) -> usize {
    with_active(|active| {
        active.extract_if(.., |fault| name.is_none_or(|name| fault.kind.name() == name)).count()
    })
}

/// With the time that each has left.
pub fn list() -> Vec<Fault> {
    let left = |until: Instant| until.saturating_duration_since(Instant::now()).as_millis() as u64;
    let describe =
        |fault: &Active| Fault { kind: Some(fault.kind.clone()), duration_millis: fault.until.map(left) };
    with_active(|active| active.iter().map(describe).collect())
}

fn with_active<T>(read: impl FnOnce(&mut Vec<Active>) -> T) -> T {
    let mut active = ACTIVE.lock();
    active.retain(|fault| fault.until.is_none_or(|until| Instant::now() < until));
    let result = read(&mut active);
    ANY.store(!active.is_empty(), Ordering::Relaxed);
    result
}

fn find<T>(pick: impl Fn(&Kind) -> Option<T>) -> Option<T> {
    if !ANY.load(Ordering::Relaxed) {
        return None;
    }
    with_active(|active| active.iter().find_map(|fault| pick(&fault.kind)))
}

pub fn any(is_it: impl Fn(&Kind) -> bool) -> bool {
    find(|kind| is_it(kind).then_some(())).is_some()
}

fn chance(share: f64) -> bool {
    rand::random::<f64>() < share
}

/// Waits for as long as the node is frozen.
pub async fn thaw() {
    while any(|kind| matches!(kind, Kind::Freeze(_))) {
        tokio::time::sleep(RECHECK).await;
    }
}

/// Whether no byte may pass on a connection to this peer, which is unknown during a handshake.
pub fn is_cut_off(peer: Option<&PeerId>) -> bool {
    any(|kind| match kind {
        Kind::Freeze(_) => true,
        Kind::Partition(partition) => peer.is_some_and(|peer| partition.peers.contains(&peer.to_string())),
        _ => false,
    })
}

/// Holds a message to a peer back, as delay and throttle say. False if it is to be dropped.
pub async fn let_through(bytes: usize) -> bool {
    if let Some(millis) = find(|kind| if let Kind::DelayMillis(millis) = kind { Some(*millis) } else { None })
    {
        hold(Instant::now() + Duration::from_millis(millis), &Kind::DelayMillis(millis)).await;
    }
    if let Some(rate) =
        find(|kind| if let Kind::ThrottleBytesPerSecond(rate) = kind { Some(*rate) } else { None })
    {
        let sent_at = {
            let mut free_at = LINK_FREE_AT.lock();
            let start = free_at.unwrap_or_else(Instant::now).max(Instant::now());
            *free_at.insert(start + Duration::from_secs_f64(bytes as f64 / rate.max(1) as f64))
        };
        hold(sent_at, &Kind::ThrottleBytesPerSecond(rate)).await;
    }
    !any(|kind| matches!(kind, Kind::DropShare(share) if chance(*share)))
}

/// Waits until then, or until the fault is ended or changed.
async fn hold(until: Instant, fault: &Kind) {
    while Instant::now() < until && any(|kind| kind == fault) {
        tokio::time::sleep(RECHECK.min(until.saturating_duration_since(Instant::now()))).await;
    }
}

pub fn origin() -> io::Result<()> {
    if any(|kind| matches!(kind, Kind::OriginFailure(_))) { Err(Errno::NETUNREACH.into()) } else { Ok(()) }
}

pub fn disk_read() -> io::Result<()> {
    if any(|kind| matches!(kind, Kind::DiskErrorShare(share) if chance(*share))) {
        Err(Errno::IO.into())
    } else {
        Ok(())
    }
}

pub fn disk_write() -> io::Result<()> {
    if any(|kind| matches!(kind, Kind::DiskFull(_))) { Err(Errno::NOSPC.into()) } else { disk_read() }
}

pub fn clock_skew_micros() -> i64 {
    find(
        |kind| {
            if let Kind::ClockSkewMillis(millis) = kind { Some(millis.saturating_mul(1000)) } else { None }
        },
    )
    .unwrap_or(0)
}

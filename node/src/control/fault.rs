//! Checks a fault that an operator asks for, and sets it off.

use std::{os::unix::process::CommandExt, process::Command, sync::Arc, time::Duration};

use lanstash_proto::control::{Fault, fault::Kind};
use rustix::process::{Signal, getpid, kill_process};
use tonic::Status;

use super::parse_url;
use crate::{faults, fetch::Cache, mesh::PeerId};

/// Time for the reply to leave before the process ends.
const LAST_WORDS: Duration = Duration::from_millis(50);
const REPEAT_EVERY: Duration = Duration::from_secs(1);
const YEAR_MILLIS: u64 = 365 * 86_400_000;

/// Returns how many stored items it damaged.
pub async fn inject(cache: &Arc<Cache>, fault: Fault) -> Result<u64, Status> {
    let kind = fault.kind.ok_or_else(|| Status::invalid_argument("name a kind of fault"))?;
    check(&kind, fault.duration_millis).map_err(Status::invalid_argument)?;
    let duration = fault.duration_millis.map(Duration::from_millis);
    tracing::warn!("injected the fault {}", kind.name());
    match kind {
        Kind::Crash(_) => drop(tokio::spawn(crash(duration))),
        Kind::CorruptUrl(_) | Kind::Wipe(_) => {
            let damaged = damage(cache, &kind).await?;
            if duration.is_some() {
                let is_repeating = faults::any(|active| active.name() == kind.name());
                faults::start(kind.clone(), duration);
                if !is_repeating {
                    tokio::spawn(repeat(cache.clone(), kind.name()));
                }
            }
            return Ok(damaged);
        }
        kind => faults::start(kind, duration),
    }
    Ok(0)
}

fn check(kind: &Kind, duration_millis: Option<u64>) -> Result<(), &'static str> {
    match kind {
        _ if duration_millis.is_some_and(|millis| millis > YEAR_MILLIS) => {
            Err("a fault lasts at most a year")
        }
        Kind::DropShare(share) | Kind::DiskErrorShare(share) if !(0.0..=1.0).contains(share) => {
            Err("a share is from 0% to 100%")
        }
        Kind::DelayMillis(millis) if *millis > 60_000 => Err("a delay is at most a minute"),
        Kind::ThrottleBytesPerSecond(0) => {
            Err("a throttle needs a rate above 0; to stop all traffic, use freeze")
        }
        Kind::ClockSkewMillis(millis) if millis.unsigned_abs() > 10 * YEAR_MILLIS => {
            Err("a skew is at most ten years")
        }
        Kind::Partition(partition)
            if partition.peers.is_empty()
                || partition.peers.iter().any(|peer| peer.parse::<PeerId>().is_err()) =>
        {
            Err("a partition takes whole peer ids, as `ctl peers` shows them")
        }
        _ => Ok(()),
    }
}

async fn damage(cache: &Cache, kind: &Kind) -> Result<u64, Status> {
    match kind {
        Kind::CorruptUrl(url) => Ok(cache.store.corrupt(parse_url(url)?).await),
        _ => Ok(cache.store.wipe().await),
    }
}

async fn repeat(cache: Arc<Cache>, name: &'static str) {
    loop {
        tokio::time::sleep(REPEAT_EVERY).await;
        let mut kinds = faults::list().into_iter().filter_map(|fault| fault.kind);
        let Some(kind) = kinds.find(|kind| kind.name() == name) else { return };
        let _ = damage(&cache, &kind).await;
    }
}

/// Nothing is saved or handed over. With a pause, the process becomes one that starts the node again after it.
async fn crash(pause: Option<Duration>) {
    tokio::time::sleep(LAST_WORDS).await;
    // After an upgrade, the file that this process runs has no name any more.
    let executable = std::env::current_exe().ok().filter(|path| path.exists());
    let executable = executable.or_else(|| std::env::args_os().next().map(Into::into));
    if let (Some(pause), Some(executable)) = (pause, executable) {
        let error = Command::new("/bin/sh")
            .args(["-c", r#"sleep "$0" && exec "$@""#, &pause.as_secs_f64().to_string()])
            .arg(executable)
            .args(std::env::args_os().skip(1))
            .exec();
        tracing::warn!("cannot arrange to start again: {error}");
    }
    let _ = kill_process(getpid(), Signal::KILL);
}

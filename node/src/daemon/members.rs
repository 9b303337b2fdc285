//! Follows the list of members: remembers their addresses for the next start, and logs what matters.

use std::{collections::BTreeSet, net::SocketAddr, sync::Arc, time::Duration};

use crate::{control::disagreement, fetch::Cache, mesh::Profile, store::Store};

const NOTE: &[u8] = b"members";
/// One that answers is enough to join.
const MAX_REMEMBERED: usize = 64;
/// Changes within this time make one line in the log.
const SETTLING: Duration = Duration::from_millis(200);

pub fn remembered(store: &Store) -> Vec<SocketAddr> {
    let note = store.notes(NOTE).pop().unwrap_or_default().1;
    String::from_utf8_lossy(&note).lines().filter_map(|address| address.parse().ok()).collect()
}

pub async fn remember(cache: Arc<Cache>) {
    let (mut changes, mut addresses) = (cache.cluster.changes(), remembered(&cache.store));
    loop {
        let members = changes.borrow_and_update().clone();
        let alive = members.iter().filter(|member| member.alive).map(|member| member.address);
        let alive: Vec<SocketAddr> = alive.take(MAX_REMEMBERED).collect();
        if alive.iter().any(|address| !addresses.contains(address)) {
            addresses.retain(|address| !alive.contains(address));
            addresses.splice(..0, alive);
            addresses.truncate(MAX_REMEMBERED);
            let note: String = addresses.iter().map(|address| format!("{address}\n")).collect();
            cache.store.set_note(NOTE, b"", Some(note.into_bytes()));
        }
        if changes.changed().await.is_err() {
            return;
        }
    }
}

pub async fn log_changes(cache: Arc<Cache>, profile: Profile) {
    let mut changes = cache.cluster.changes();
    let (mut warnings, mut count) = (BTreeSet::new(), 1);
    loop {
        let members = changes.borrow_and_update().clone();
        let alive = 1 + members.iter().filter(|member| member.alive).count();
        if std::mem::replace(&mut count, alive) != alive {
            tracing::info!("members: {count}");
        }
        let current: BTreeSet<String> =
            members.iter().filter_map(|member| disagreement(&profile, member)).collect();
        current.difference(&warnings).for_each(|warning| tracing::warn!("{warning}"));
        warnings = current;

        if changes.changed().await.is_err() {
            return;
        }
        tokio::time::sleep(SETTLING).await;
    }
}

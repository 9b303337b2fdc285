//! Invalidation across the cluster. Any node may hold a local copy, so every member hears of each one.

mod log;

use std::{
    sync::{Arc, atomic::Ordering},
    time::Duration,
};

use futures::future::join_all;
use lanstash_proto::{control::PurgeReply, peer as pb, store::LogCursor};
pub use log::Log;
use log::{Delivery, Entry};

use super::{Cache, inspect::names};
use crate::{
    clock,
    failure::Failure,
    mesh::PeerId,
    object::{Head, Invalidation, Target, from_micros, micros},
};

/// A head that comes unasked looks newer by its time in transit, and an invalidation allows this much for that.
const TRANSIT_MARGIN: Duration = Duration::from_secs(1);
const RETRY_EVERY: Duration = Duration::from_secs(1);
/// A purge reads through the index, which takes longer than an answer from the store.
const PURGE_PATIENCE: Duration = Duration::from_secs(20);

impl Cache {
    /// Voids copies here and on every member, waiting for their answers no longer than the peer time budget.
    pub async fn invalidate(self: &Arc<Self>, targets: Vec<Target>, machine_local: bool) {
        // Another machine's `localhost` is not affected.
        if machine_local && self.cluster.others(true).is_empty() {
            for target in targets {
                self.apply(&Invalidation { target, at: clock::now() }).await;
            }
        } else if !targets.is_empty() {
            self.announce(targets, self.peers.budget).await;
        }
    }

    pub(super) async fn withdraw(self: &Arc<Self>, head: &Head) {
        self.invalidate(vec![Target::withdrawn(head)], head.machine_local).await;
    }

    pub async fn purge(self: &Arc<Self>, target: Target) -> PurgeReply {
        let (entries, silent) = self.announce(vec![target], PURGE_PATIENCE).await;
        self.store.flush().await;
        let purged = entries.iter().map(|entry| entry.removed.load(Ordering::Relaxed)).sum();
        PurgeReply { purged, unanswered: names(&silent) }
    }

    /// Returns the log's new entries, and the members that have not confirmed them.
    async fn announce(
        self: &Arc<Self>,
        targets: Vec<Target>,
        patience: Duration,
    ) -> (Vec<Arc<Entry>>, Vec<PeerId>) {
        let at = clock::now();
        let mut entries = Vec::new();
        for target in targets {
            let invalidation = Invalidation { target, at };
            let removed = self.apply(&invalidation).await;
            let entry = self.invalidations.append(&self.store, invalidation);
            entry.removed.fetch_add(removed, Ordering::Relaxed);
            entries.push(entry);
        }
        let end = self.invalidations.end();
        let members = self.cluster.members();
        let confirmations = members.iter().map(async |member| {
            let confirmed = member.alive && {
                let delivering = tokio::spawn(self.clone().deliver(member.id, end));
                matches!(tokio::time::timeout(patience, delivering).await, Ok(Ok(Ok(()))))
            };
            (!confirmed).then_some(member.id)
        });
        (entries, join_all(confirmations).await.into_iter().flatten().collect())
    }

    /// For a head that a peer sent unasked.
    pub(super) fn may_be_void(&self, head: &Head) -> bool {
        self.store.is_void(&Head { requested: head.requested - TRANSIT_MARGIN, ..head.clone() })
    }

    async fn apply(&self, invalidation: &Invalidation) -> u64 {
        self.flights.close_boarding(&invalidation.target);
        self.fills.void(invalidation);
        self.store.invalidate(invalidation).await
    }

    fn delivery(&self, member: PeerId) -> Delivery {
        self.invalidations.deliveries.lock().entry(member).or_default().clone()
    }

    /// Brings a member up to entry `end`. What is logged while one batch is under way goes in the next.
    async fn deliver(self: Arc<Self>, member: PeerId, end: u64) -> Result<(), Failure> {
        let delivery = self.delivery(member);
        let mut next = delivery.lock().await;
        while next.is_none_or(|next| next < end) {
            let batch = self.invalidations.batch_from(next.unwrap_or(end.saturating_sub(1)));
            let now = micros(clock::now());
            let encode = |entry: &Arc<Entry>| pb::invalidate::Entry {
                target: Some(entry.invalidation.target.encode()),
                age_micros: now.saturating_sub(micros(entry.invalidation.at)),
            };
            let entries = batch.entries.iter().map(encode).collect();
            let message = pb::Invalidate {
                log: self.invalidations.id,
                oldest: batch.oldest,
                first: batch.first,
                entries,
            };
            let applied = self.peers.invalidate(member, message).await?;
            for (entry, removed) in batch.entries.iter().zip(applied.removed) {
                entry.removed.fetch_add(removed, Ordering::Relaxed);
            }
            if next.replace(applied.next) == Some(applied.next) {
                return Err(crate::object::Malformed("cursor").into());
            }
        }
        Ok(())
    }

    /// Replays the log to members that were away. Runs for the life of the node.
    pub async fn replay_invalidations(self: Arc<Self>) {
        let mut changes = self.cluster.changes();
        loop {
            let (alive, end) = (self.cluster.others(false), self.invalidations.end());
            // A member that went away may have lost its last second, so it is asked where it stands.
            self.invalidations.deliveries.lock().retain(|member, _| alive.contains(member));
            for member in alive.into_iter().filter(|_| end > 0) {
                if self.delivery(member).try_lock().is_ok_and(|next| next.is_none_or(|next| next < end)) {
                    tokio::spawn(self.clone().deliver(member, end));
                }
            }
            if let Ok(Err(_)) = tokio::time::timeout(RETRY_EVERY, changes.changed()).await {
                return;
            }
        }
    }

    /// Applies a stretch of a member's log.
    pub(super) async fn receive_invalidations(&self, sender: PeerId, batch: pb::Invalidate) -> pb::Applied {
        let known = self.invalidations.cursor(sender);
        let mut next = known.filter(|cursor| cursor.log == batch.log).map_or(0, |cursor| cursor.next);
        let end = batch.first.saturating_add(batch.entries.len() as u64);
        // A cursor past the end means that the sender lost entries in a crash, and has reused their numbers.
        let went_back = next > end || known.is_some_and(|cursor| cursor.log != batch.log);
        if went_back {
            next = batch.oldest;
        }
        if went_back || next < batch.oldest {
            self.store.doubt_everything();
            next = batch.oldest;
        }
        let mut removed = Vec::new();
        for (number, entry) in (batch.first..end).zip(batch.entries) {
            if number != next {
                removed.push(0);
                continue;
            }
            let now = clock::now();
            let at = now.min(from_micros(micros(now).saturating_sub(entry.age_micros)) + TRANSIT_MARGIN);
            removed.push(match Target::decode(entry.target) {
                Ok(target) => self.apply(&Invalidation { target, at }).await,
                Err(_) => {
                    self.store.doubt_everything();
                    0
                }
            });
            next += 1;
        }
        self.invalidations.set_cursor(&self.store, sender, LogCursor { log: batch.log, next });
        pb::Applied { next, removed }
    }
}

//! How a winner answers a question, and how a home gets one fetch done for all who wait.

use std::{sync::Arc, time::SystemTime};

use lanstash_policy::Shelf;
pub use lanstash_proto::peer::ask::Role;

use super::{
    Cache, Forward, Outcome, Source,
    flight::{Landing, Lease, Seat},
    forward::Errand,
    found::{Fetched, Found, Scope, Stored, Unshared, Want},
    peer::Line,
};
use crate::{
    clock,
    failure::Failure,
    mesh::PeerId,
    object::{Item, Version},
    origin::Interims,
};

/// After this many fetches that did it no good, a request goes to the origin by itself.
const MAX_WAITS: usize = 4;

#[derive(Clone, Copy)]
pub struct Question<'a> {
    pub want: &'a Want,
    pub role: Role,
    pub asker: PeerId,
    /// The asker is another node, and has a copy that is worth a look.
    pub holds_copy: bool,
    pub interims: Option<&'a Interims>,
}

pub enum Answer {
    Fetched(Result<Fetched, Failure>),
    Grant(Box<Grant>),
    Absent,
    /// It would keep a copy. It may have a stale one, of this version.
    Wanted(Option<Version>),
    Unavailable,
}

/// The asker is to fetch for itself.
pub struct Grant {
    pub stale: Option<Found>,
    /// At the home: the flight that waits for the asker's report.
    pub lease: Option<Lease>,
    /// At the asker: where that report goes.
    pub report_to: Option<Line>,
}

impl Answer {
    fn found(found: Found) -> Self {
        Answer::Fetched(Ok(Fetched::Found(found)))
    }

    fn grant(stale: Option<Found>, lease: Option<Lease>) -> Self {
        Answer::Grant(Box::new(Grant { stale, lease, report_to: None }))
    }
}

impl Cache {
    pub(super) async fn answer(self: &Arc<Self>, question: Question<'_>) -> Answer {
        let mut stored = self.look_up(question.want).await;
        if question.role != Role::Fill {
            self.store.asked(stored.id);
        }
        if let Some(hit) = stored.take_hit() {
            return Answer::found(hit);
        }
        match question.role {
            Role::Home | Role::Winner if !self.store.wants(stored.id) => Answer::Absent,
            Role::Winner => Answer::Wanted(stored.copy.map(|copy| copy.head.version)),
            Role::Home | Role::Fill if question.want.request.only_if_cached() => {
                Box::pin(self.take_over(question, &mut stored)).await;
                Answer::Fetched(stored.take_hit().map(Fetched::Found).ok_or_else(Failure::not_cached))
            }
            Role::Home | Role::Fill => Box::pin(self.wait_or_lead(question, stored)).await,
        }
    }

    async fn wait_or_lead(self: &Arc<Self>, question: Question<'_>, mut stored: Stored) -> Answer {
        let (want, arrived) = (question.want, clock::now());
        let mut useless = None;
        for _ in 0..MAX_WAITS {
            if self.flights.is_unstorable(stored.id) {
                break;
            }
            let mut flight = match self.flights.board(want.request.url(), stored.id, useless.as_ref()) {
                Seat::Lead(lease) => return self.lead(question, lease).await,
                Seat::Wait(flight) => flight,
            };
            match flight.landing().await {
                Some(Landing::Scatter) => break,
                Some(Landing::Found(found)) => {
                    stored.id = stored.id.with_part(found.head.response.variant_for(&want.request));
                    if let Some(shared) = self.share(want, found, arrived) {
                        return Answer::found(shared);
                    }
                }
                None => {}
            }
            useless = Some(flight);
        }
        Answer::grant(stored.copy, None)
    }

    /// What another's fetch found, if it answers a request that arrived at `arrived`.
    fn share(&self, want: &Want, mut found: Found, arrived: SystemTime) -> Option<Found> {
        let head = &found.head;
        let waited = found.outcome.forward != Forward::NotForwarded && arrived <= head.response.received();
        let current = want.objection(head).is_none()
            || (waited && (arrived <= head.requested || head.response.may_share_fetch(&want.request)));
        let sound = !self.store.is_void(head) && !found.first.as_ref().is_some_and(|first| first.is_broken());
        if !(want.fits(head) && current && sound) {
            return None;
        }
        found.outcome = Outcome {
            source: if found.outcome.source == Source::Peer { Source::Peer } else { Source::Local },
            forward: if waited { found.outcome.forward } else { Forward::NotForwarded },
            collapsed: waited,
            ..Outcome::default()
        };
        Some(found)
    }

    async fn lead(self: &Arc<Self>, question: Question<'_>, lease: Lease) -> Answer {
        let want = question.want;
        // The flight before this one may have ended between the first look and the lease.
        let mut stored = self.look_up(want).await;
        if stored.objection.is_some() {
            self.take_over(question, &mut stored).await;
        }
        if let Some(hit) = stored.take_hit() {
            lease.land(&hit);
            return Answer::found(hit);
        }
        let for_peer = question.asker != self.cluster.me;
        if for_peer && want.request.has_credentials() {
            return Answer::grant(stored.copy, Some(lease));
        }
        let errand = Errand { want, stored, interims: question.interims, verbatim: false };
        let fetched = match self.forward(&errand).await {
            Err(failure) if for_peer && failure.depends_on_the_node() => {
                return Answer::grant(errand.stored.copy, Some(lease));
            }
            fetched => fetched.or_else(|failure| errand.fall_back_on_stale(failure)),
        };
        match &fetched {
            Ok(Fetched::Found(found)) => self.settle(found, lease).await,
            Ok(Fetched::Relay(relay)) => lease.give_up(relay.unshared),
            Err(_) => lease.give_up(Unshared::Failure),
        }
        Answer::Fetched(fetched)
    }

    /// Gives what a fetch found to all who wait, and keeps the flight open until the store can answer in its place.
    pub(super) async fn settle(self: &Arc<Self>, found: &Found, lease: Lease) {
        if found.transient {
            return lease.give_up(Unshared::Failure);
        }
        let ready = found.item_now();
        let is_kept = ready.is_some();
        if let Some(item) = ready {
            self.keep_at_home(item).await;
        }
        lease.land(found);
        let fill = self.fills.of(found.head.version).pop();
        if is_kept && fill.is_none() {
            return;
        }
        let (cache, found) = (self.clone(), found.clone());
        tokio::spawn(async move {
            if !is_kept && let Some(item) = found.item().await {
                cache.keep_at_home(item).await;
            }
            // A full store may let the head go while the crowd is still arriving.
            if let Some(fill) = fill {
                fill.ended().await;
            }
            drop(lease);
        });
    }

    async fn keep_at_home(&self, item: Item) {
        let is_winner = self.cluster.winners(item.id(), item.machine_local()).contains(&self.cluster.me);
        self.store.keep(item, if is_winner { Shelf::Shared } else { Shelf::Local }, true).await;
    }
}

impl Question<'_> {
    pub fn machine_local(&self) -> bool {
        self.want.scope == Scope::MachineLocal
    }
}

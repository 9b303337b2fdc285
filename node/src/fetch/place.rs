//! Giving copies to winners: new fragments and heads, replicas that a winner asked for, and the hand-over.

use std::sync::Arc;

use bytes::Bytes;
use futures::{StreamExt, future::join_all, stream};
use lanstash_policy::Shelf;
use tokio::task::JoinHandle;

use super::{Cache, found::Found, peer::Offer};
use crate::{
    mesh::PeerId,
    object::{Head, Item, Version},
    store::Kept,
};

/// The head of a fragmented object is tiny, and without it the fragments are worthless.
const HEAD_COPIES: usize = 3;
/// Each refusal has cost a transfer.
const MAX_REFUSALS: usize = 2;
const HANDED_OVER_AT_ONCE: usize = 8;

impl Cache {
    /// `None` if the node cannot be reached.
    async fn put(&self, node: PeerId, offer: Offer) -> Option<Kept> {
        match node == self.cluster.me {
            true => Some(self.accept(offer).await),
            false => self.peers.put(node, offer).await.ok(),
        }
    }

    pub(super) async fn accept(&self, offer: Offer) -> Kept {
        let id = offer.item.id();
        if !id.is_fragment() {
            self.flights.proved_storable(id);
        }
        if let (true, Item::Object(head, _)) = (offer.body_omitted, &offer.item) {
            return self.store.renew(head).await;
        }
        // Before, so that it competes with its count; after, for stores that count only what they hold.
        self.store.inherit(id, offer.popularity);
        let kept = self.store.keep(offer.item, Shelf::Shared, offer.newcomer).await;
        self.store.inherit(id, offer.popularity);
        kept
    }

    /// Offers an item to its winners in order, until one keeps it.
    async fn place(&self, offer: Offer, winners: Vec<PeerId>) -> Option<(PeerId, Kept)> {
        let mut refusals = 0;
        for winner in winners {
            match self.put(winner, offer.clone()).await {
                Some(Kept::No) if refusals + 1 == MAX_REFUSALS => break,
                Some(Kept::No) => refusals += 1,
                Some(kept) => return Some((winner, kept)),
                None => {}
            }
        }
        None
    }

    /// If none of the winners takes it, the local cache may.
    pub(super) async fn place_fragment(
        &self,
        fragment: Item,
        winners: Vec<PeerId>,
    ) -> Option<(PeerId, Kept)> {
        if let Some(placed) = self.place(Offer::new(fragment.clone(), true), winners).await {
            return Some(placed);
        }
        let kept = self.store.keep(fragment, Shelf::Local, false).await;
        (kept != Kept::No).then_some((self.cluster.me, kept))
    }

    pub(super) async fn place_head(&self, head: Arc<Head>) {
        let winners = self.cluster.winners(head.id(), head.machine_local);
        let item = Item::Object(head, Bytes::new());
        if winners.is_empty() {
            self.store.keep(item, Shelf::Local, false).await;
        } else {
            let copies = winners.into_iter().take(HEAD_COPIES);
            join_all(copies.map(|winner| self.put(winner, Offer::new(item.clone(), true)))).await;
        }
    }

    /// Gives a winner a copy once it has arrived, or only the head if it already has that version.
    pub(super) fn put_in_background(
        self: &Arc<Self>,
        winner: PeerId,
        found: &Found,
        held: Option<Version>,
        newcomer: bool,
    ) -> Option<JoinHandle<()>> {
        let found = found.clone();
        self.in_background(move |cache| async move {
            let Some(item) = found.item().await else { return };
            let body_omitted = held == Some(item.version());
            cache.put(winner, Offer { body_omitted, ..Offer::new(item, newcomer) }).await;
        })
    }

    /// Gives a winner a copy that `outranked` supplied. Under home-store that one then drops its own.
    pub(super) fn move_in_background(
        self: &Arc<Self>,
        item: Item,
        winner: PeerId,
        outranked: Option<PeerId>,
    ) {
        self.in_background(move |cache| async move {
            let id = item.id();
            let is_kept =
                cache.put(winner, Offer::new(item, false)).await.is_some_and(|kept| kept != Kept::No);
            match outranked.filter(|_| is_kept && cache.replication.drops_after_takeover()) {
                Some(holder) if holder == cache.cluster.me => cache.store.release(id),
                Some(holder) => cache.peers.release(holder, id).await,
                None => {}
            }
        });
    }

    /// A copy is a favour, so it is skipped when too many are under way.
    fn in_background<F: Future<Output = ()> + Send + 'static>(
        self: &Arc<Self>,
        work: impl FnOnce(Arc<Self>) -> F,
    ) -> Option<JoinHandle<()>> {
        let permit = self.background_puts.clone().try_acquire_owned().ok()?;
        let work = work(self.clone());
        Some(tokio::spawn(async move {
            work.await;
            drop(permit);
        }))
    }

    /// Stops being a winner, and copies the shared store to those that are staying, most used first.
    /// Calls `on_copy` for each item that one of them keeps.
    pub async fn leave(&self, on_copy: impl Fn()) {
        self.cluster.leave();
        self.peers.mesh.announce_leaving().await;
        if self.cluster.others(false).len() == self.cluster.leavers(false).len() {
            return;
        }
        let copy = async |id| {
            let Some(item) = self.store.item(id).await else { return };
            let winners = self.cluster.winners(id, item.machine_local());
            let offer = Offer { popularity: self.store.popularity(id), ..Offer::new(item, false) };
            if self.place(offer, winners).await.is_some() {
                on_copy();
            }
        };
        stream::iter(self.store.most_used_first()).for_each_concurrent(HANDED_OVER_AT_ONCE, copy).await;
    }
}

//! This node's part of the pins: finding which items are its own, and getting hold of them.

use std::{collections::HashSet, sync::Arc, time::Duration};

use bytes::Bytes;
use futures::future::join_all;
use http::StatusCode;
use tokio::time::Instant;

use crate::{
    failure::{Failure, Fault},
    fetch::{
        Cache,
        found::{Fetched, Scope, Want},
    },
    object::{Head, Item, ItemId, fragments_in},
    semantics::Url,
};

const STORING: Duration = Duration::from_secs(2);

impl Cache {
    /// For the start, when the node has met no member yet and would take every part for its own.
    pub(super) async fn pin_what_is_here(&self) {
        let _turn = self.pins.restoring.lock().await;
        for url in self.pins.pinned().iter().filter_map(|pin| Url::parse(&pin.url).ok()) {
            for head in self.store.heads(&url).await {
                for id in parts(&head) {
                    if let Some(item) = self.store.item(id).await {
                        self.store.pin(item).await;
                    }
                }
            }
        }
    }

    /// Returns the URLs of which this node lacks something that it should hold.
    pub(super) async fn restore_pins(self: &Arc<Self>) -> Vec<String> {
        let _turn = self.pins.restoring.lock().await;
        let (mut own, mut short) = (HashSet::new(), Vec::new());
        for pin in self.pins.pinned() {
            let Ok(url) = Url::parse(&pin.url) else { continue };
            if let Err(failure) = self.restore(&url, pin.replicas as usize, &mut own).await {
                tracing::debug!(url = url.without_query(), "a pin is short of a replica: {failure}");
                short.push(pin.url);
            }
        }
        self.store.unpin_all_but(|id| own.contains(id));
        short
    }

    async fn restore(
        self: &Arc<Self>,
        url: &Url,
        replicas: usize,
        own: &mut HashSet<ItemId>,
    ) -> Result<(), Failure> {
        let want = self.want(Arc::new(self.plain_get(url)), true).await;
        let is_own = |id| {
            let winners = self.cluster.winners(id, want.scope == Scope::MachineLocal);
            winners.iter().take(replicas).any(|winner| *winner == self.cluster.me)
        };
        let mut head = self.newest_head(&want).await;
        if head.is_none() && is_own(ItemId::object(url, 0)) {
            head = self.fetch_for_pin(&want).await?;
        }
        let Some(head) = head.filter(|head| head.length.is_some()) else {
            return Err(Failure::not_cached());
        };
        // A drained node may have the only copy until the others have taken theirs.
        let is_left_over = |id| self.cluster.is_leaving() && self.store.is_pinned(id, head.version);
        let items: Vec<ItemId> = parts(&head).filter(|id| is_own(*id) || is_left_over(*id)).collect();
        own.extend(&items);
        for id in items {
            if !self.store.is_pinned(id, head.version)
                && !self.store.pin(self.obtain(&want, &head, id).await?).await
            {
                return Err(Failure::new(Fault::NotCached, "pins already take half of the disk size"));
            }
        }
        Ok(())
    }

    /// The head is pinned as it comes, since a store that is full of popular items would not take it.
    async fn fetch_for_pin(self: &Arc<Self>, want: &Want) -> Result<Option<Arc<Head>>, Failure> {
        let Fetched::Found(found) = self.find(want, None).await? else { return Ok(None) };
        let item = found.item().await.filter(|_| found.head.response.status() == StatusCode::OK);
        let Some(item) = item else { return Ok(None) };
        if !self.store.pin(item).await {
            return Ok(None);
        }
        if found.head.is_fragmented() {
            self.prefetch(want.request.url(), |_, _| ()).await?;
        }
        Ok(self.await_head(want).await)
    }

    /// A download ends for its reader just before its head is stored, with the length.
    pub(super) async fn await_head(&self, want: &Want) -> Option<Arc<Head>> {
        let (deadline, mut pause) = (Instant::now() + STORING, Duration::from_millis(5));
        loop {
            let head = self.newest_head(want).await.filter(|head| head.length.is_some());
            if head.is_some() || Instant::now() > deadline {
                return head;
            }
            tokio::time::sleep(pause).await;
            pause *= 2;
        }
    }

    /// Stale or not: a pin is for keeping, and a client's request revalidates it as usual.
    async fn newest_head(&self, want: &Want) -> Option<Arc<Head>> {
        let url = want.request.url();
        let winners = self.cluster.winners(ItemId::object(url, 0), want.scope == Scope::MachineLocal);
        let others = winners.into_iter().chain(self.cluster.leavers(want.scope == Scope::MachineLocal));
        let looks = others.filter(|peer| *peer != self.cluster.me).map(|peer| self.peers.look(peer, want));
        let mut heads: Vec<_> = join_all(looks).await.into_iter().flatten().flatten().collect();
        heads.extend(self.store.heads(url).await);
        heads.retain(|head| !self.store.is_void(head));
        // Of two copies of one head, the one made after the body had arrived.
        heads.sort_by_key(|head| (head.length.is_some(), head.requested));
        heads.into_iter().rfind(|head| want.fits(head))
    }

    async fn obtain(self: &Arc<Self>, want: &Want, head: &Arc<Head>, id: ItemId) -> Result<Item, Failure> {
        if id.is_fragment() {
            return Ok(Item::Fragment(
                head.label(id.part()),
                self.read_fragment(want, head, id.part()).await?,
            ));
        }
        if head.is_fragmented() {
            return Ok(Item::Object(head.clone(), Bytes::new()));
        }
        if let Some(body) = self.store.body(head).await {
            return Ok(Item::Object(head.clone(), body));
        }
        for peer in self
            .cluster
            .winners(id, head.machine_local)
            .into_iter()
            .chain(self.cluster.leavers(head.machine_local))
        {
            if let Ok(Some(copy)) = self.peers.copy(peer, head, None).await
                && let Some(item) = copy.item().await
            {
                return Ok(item);
            }
        }
        Err(Failure::not_cached())
    }
}

/// The head, then the fragments if there are any.
fn parts(head: &Head) -> impl Iterator<Item = ItemId> + use<> {
    let count = head.length.filter(|_| head.is_fragmented()).map_or(0, fragments_in);
    let version = head.version;
    std::iter::once(head.id()).chain((0..count).map(move |index| ItemId::fragment(version, index)))
}

//! Pins: the first R winners of each item of a pinned URL keep it for good. Each node sees to its own part,
//! so a replica that goes with its holder is restored by the winner that moves up.

mod table;

use std::{collections::HashSet, sync::Arc, time::Duration};

use bytes::Bytes;
use futures::future::join_all;
use lanstash_proto::{control::PinReply, peer as pb, store::Pin};
use table::{MAX_PINS, Table};
use tokio::sync::Notify;

use super::{
    Cache,
    found::{Scope, Want},
    inspect::names,
};
use crate::{
    failure::{Failure, Fault},
    object::{Head, Item, ItemId, fragments_in},
    semantics::Url,
    store::Store,
};

/// Members that come and go within this time cause one round of copying.
const SETTLING: Duration = Duration::from_secs(1);
const CHECK_EVERY: Duration = Duration::from_secs(30);

pub struct Pins {
    table: Table,
    changed: Notify,
    restoring: tokio::sync::Mutex<()>,
}

impl Pins {
    pub fn load(store: &Store) -> Self {
        Self { table: Table::load(store), changed: Notify::new(), restoring: Default::default() }
    }

    pub fn pinned(&self) -> Vec<Pin> {
        self.table.pinned()
    }
}

impl Cache {
    /// Fetches the URL, pins it on every member, and waits for them to take their parts. 0 replicas unpins.
    pub async fn pin(self: &Arc<Self>, url: &Url, replicas: u32) -> Result<PinReply, Failure> {
        if replicas > 0 {
            if !self.pins.table.has_room_for(url.as_str()) {
                return Err(Failure::new(
                    Fault::NotCached,
                    format!("at most {MAX_PINS} URLs, of 192 KiB in all, can be pinned"),
                ));
            }
            self.prefetch(url, |_, _| ()).await?;
        }
        let was_pinned = self.pins.table.set(&self.store, url.as_str(), replicas);
        let message = pb::Pins { pins: self.pins.table.entries(), restore: true };
        let others = self.cluster.others(false);
        let told = join_all(others.iter().map(|peer| self.peers.pins(*peer, message.clone())));
        let (told, mut short) = tokio::join!(told, self.restore_pins());
        let mut silent = Vec::new();
        for (peer, answer) in others.into_iter().zip(told) {
            match answer {
                Ok(answer) => short.extend(answer.short),
                Err(_) => silent.push(peer),
            }
        }
        let possible =
            self.cluster.winners(ItemId::object(url, 0), self.origin.is_machine_local(url).await).len();
        let lacking = short.iter().filter(|short| *short == url.as_str()).count() + silent.len();
        let replicas = (replicas as usize).min(possible).saturating_sub(lacking) as u32;
        Ok(PinReply { was_pinned, replicas, unanswered: names(&silent) })
    }

    pub(super) async fn receive_pins(self: &Arc<Self>, message: pb::Pins) -> pb::PinsTaken {
        let changed = self.pins.table.merge(&self.store, message.pins);
        if changed && !message.restore {
            self.pins.changed.notify_one();
        }
        pb::PinsTaken { short: if message.restore { self.restore_pins().await } else { Vec::new() } }
    }

    /// Tells new members of the pins, and keeps this node's part of them. Runs for the life of the node.
    pub async fn keep_pins(self: Arc<Self>) {
        let (mut changes, mut told) = (self.cluster.changes(), HashSet::new());
        loop {
            let (pins, others) = (self.pins.table.entries(), self.cluster.others(false));
            told.retain(|peer| others.contains(peer));
            if !pins.is_empty() {
                let untold = others.into_iter().filter(|peer| !told.contains(peer));
                let tell = async |peer| {
                    self.peers
                        .pins(peer, pb::Pins { pins: pins.clone(), restore: false })
                        .await
                        .ok()
                        .map(|_| peer)
                };
                let newly_told = join_all(untold.map(tell)).await;
                told.extend(newly_told.into_iter().flatten());
                self.restore_pins().await;
            }
            tokio::select! {
                changed = changes.changed() => if changed.is_err() { return },
                () = self.pins.changed.notified() => {}
                () = tokio::time::sleep(CHECK_EVERY) => {}
            }
            tokio::time::sleep(SETTLING).await;
            changes.mark_unchanged();
        }
    }

    /// Returns the URLs of which this node lacks something that it should hold.
    async fn restore_pins(self: &Arc<Self>) -> Vec<String> {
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
        let want = self.want(Arc::new(super::prefetch::plain_get(url)), true).await;
        let is_own = |id, replicas| {
            let winners = self.cluster.winners(id, want.scope == Scope::MachineLocal);
            winners.iter().take(replicas).any(|winner| *winner == self.cluster.me)
        };
        let mut head = self.newest_head(&want).await;
        if head.is_none() && is_own(ItemId::object(url, 0), replicas) {
            self.prefetch(url, |_, _| ()).await?;
            head = self.newest_head(&want).await;
        }
        let Some((head, length)) = head.and_then(|head| head.length.map(|length| (head.clone(), length)))
        else {
            return if is_own(ItemId::object(url, 0), replicas) {
                Err(Failure::not_cached())
            } else {
                Ok(())
            };
        };
        let fragments = (0..fragments_in(length)).filter(|_| head.is_fragmented());
        let items =
            std::iter::once(head.id()).chain(fragments.map(|index| ItemId::fragment(head.version, index)));
        let items: Vec<ItemId> = items.filter(|id| is_own(*id, replicas)).collect();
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

//! Pins: the first R winners of each item of a pinned URL keep it for good. Each node sees to its own part,
//! so a replica that goes with its holder is restored by the winner that moves up.

mod restore;
mod table;

use std::{collections::HashSet, sync::Arc, time::Duration};

use futures::future::join_all;
use lanstash_proto::{control::PinReply, peer as pb, store::Pin};
use parking_lot::Mutex;
use table::{MAX_PINS, Table};
use tokio::{
    sync::Notify,
    time::{Instant, timeout_at},
};

use super::{Cache, inspect::names};
use crate::{
    failure::{Failure, Fault},
    mesh::PeerId,
    object::ItemId,
    semantics::Url,
    store::Store,
};

/// Members that come and go within this time cause one round of copying.
const SETTLING: Duration = Duration::from_secs(1);
const CHECK_EVERY: Duration = Duration::from_secs(30);

pub struct Pins {
    table: Table,
    changed: Notify,
    /// The live members that have been sent the table.
    told: Mutex<HashSet<PeerId>>,
    restoring: tokio::sync::Mutex<()>,
}

impl Pins {
    pub fn load(store: &Store) -> Self {
        Self {
            table: Table::load(store),
            changed: Notify::new(),
            told: Mutex::default(),
            restoring: Default::default(),
        }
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
            self.await_head(&self.want(Arc::new(self.plain_get(url)), true).await).await;
        }
        let was_pinned = self.pins.table.set(&self.store, url.as_str(), replicas);
        let message = pb::Pins { pins: self.pins.table.entries(), restore: true };
        let machine_local = self.origin.is_machine_local(url).await;
        let others = self.cluster.others(machine_local);
        let told = join_all(others.iter().map(|peer| self.peers.pins(*peer, message.clone())));
        let (told, mut short) = tokio::join!(told, self.restore_pins());
        let mut silent = Vec::new();
        for (peer, answer) in others.into_iter().zip(told) {
            match answer {
                Ok(answer) => short.extend(answer.short),
                Err(_) => silent.push(peer),
            }
        }
        self.pins.told.lock().retain(|peer| !silent.contains(peer));
        self.pins.changed.notify_one();
        let possible = self.cluster.winners(ItemId::object(url, 0), machine_local).len();
        let lacking = short.iter().filter(|short| *short == url.as_str()).count() + silent.len();
        let replicas = (replicas as usize).min(possible).saturating_sub(lacking) as u32;
        Ok(PinReply { was_pinned, replicas, unanswered: names(&silent) })
    }

    pub(super) async fn receive_pins(
        self: &Arc<Self>,
        message: pb::Pins,
        same_machine: bool,
    ) -> pb::PinsTaken {
        let mut news = Vec::new();
        for pin in message.pins.into_iter().filter(|pin| self.pins.table.is_news(pin)) {
            let Ok(url) = Url::parse(&pin.url) else { continue };
            // Another machine's `localhost` is not ours.
            if same_machine || !self.origin.is_machine_local(&url).await {
                news.push(pin);
            }
        }
        let changed = self.pins.table.merge(&self.store, news);
        let short = if message.restore { self.restore_pins().await } else { Vec::new() };
        if (changed && !message.restore) || !short.is_empty() {
            self.pins.changed.notify_one();
        }
        pb::PinsTaken { short }
    }

    /// Tells new members of the pins, and keeps this node's part of them. Runs for the life of the node.
    pub async fn keep_pins(self: Arc<Self>) {
        self.pin_what_is_here().await;
        let (mut changes, mut retry) = (self.cluster.changes(), SETTLING);
        loop {
            // A member that is gone for a moment may be back with an empty disk.
            let settled = Instant::now() + SETTLING;
            loop {
                let others = self.cluster.others(false);
                self.pins.told.lock().retain(|peer| others.contains(peer));
                match timeout_at(settled, changes.changed()).await {
                    Ok(Ok(())) => {}
                    Ok(Err(_)) => return,
                    Err(_) => break,
                }
            }
            let (all_told, short) = tokio::join!(self.tell_of_pins(), self.restore_pins());
            let is_done = all_told && short.is_empty();
            let pause = if is_done { CHECK_EVERY } else { retry };
            retry = if is_done { SETTLING } else { CHECK_EVERY.min(2 * retry) };
            tokio::select! {
                changed = changes.changed() => if changed.is_err() { return },
                () = self.pins.changed.notified() => {}
                () = tokio::time::sleep(pause) => {}
            }
        }
    }

    /// Returns whether every live member now has the table.
    async fn tell_of_pins(self: &Arc<Self>) -> bool {
        let message = pb::Pins { pins: self.pins.table.entries(), restore: false };
        let mut untold = self.cluster.others(false);
        untold.retain(|peer| !message.pins.is_empty() && self.pins.told.lock().insert(*peer));
        let tell = async |peer| {
            let is_told = self.peers.pins(peer, message.clone()).await.is_ok();
            if !is_told {
                self.pins.told.lock().remove(&peer);
            }
            is_told
        };
        join_all(untold.into_iter().map(tell)).await.into_iter().all(|is_told| is_told)
    }
}

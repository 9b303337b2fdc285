//! Squirrel's directory scheme. Nodes keep what their own clients fetched, and a home only points to them.

use std::collections::HashMap;

use foldhash::fast::FixedState;
use lanstash_policy::{ItemId, Replication, Shelf};
use rand::Rng;
use rand_chacha::ChaCha8Rng;

use super::items::Item;
use super::nodes::Nodes;
use super::{Caches, Delivery, Load};
use crate::churn::{Change, ChurnEvent};
use crate::draws::Stream;
use crate::scenario::{Disks, Scenario};

const POINTERS: usize = 4;

/// For each item, the last nodes that fetched it, oldest first.
type Pointers = HashMap<ItemId, Vec<usize>, FixedState>;

pub struct Directory {
    nodes: Nodes,
    /// By home.
    pointers: Vec<Pointers>,
    disks: Disks,
    random: ChaCha8Rng,
}

impl Directory {
    pub fn new(scenario: &Scenario, up: &[usize]) -> Self {
        Self {
            nodes: Nodes::new(scenario, Replication::None, up),
            pointers: vec![Pointers::default(); scenario.nodes],
            disks: scenario.churn.disks,
            random: Stream::Pointers.generator(scenario.seed),
        }
    }
}

impl Caches for Directory {
    fn fetch(&mut self, asker: Option<usize>, item: &Item, load: &mut Load) -> Delivery {
        let Some(asker) = asker else { return Delivery { hit: false, hops: 0 } };
        if self.nodes.stores[asker].serves_own(item) {
            return Delivery { hit: true, hops: 0 };
        }
        let home = self.nodes.winners(item.id, 1).pop().unwrap_or(asker);
        let pointers = self.pointers[home].entry(item.id).or_default();
        pointers.retain(|&node| node != asker);
        let mut delivery = Delivery { hit: false, hops: u32::from(home != asker) };
        let mut copy = item.copy;
        if !pointers.is_empty() {
            let chosen = self.random.random_range(0..pointers.len());
            let delegate = pointers[chosen];
            delivery.hops += 1;
            match self.nodes.stores[delegate].fresh(item).filter(|_| self.nodes.is_up(delegate)) {
                Some(held) => {
                    load.serve(delegate, Some(asker), held.bytes);
                    (copy, delivery.hit) = (held, true);
                }
                None => drop(pointers.remove(chosen)),
            }
        }
        if pointers.len() == POINTERS {
            pointers.remove(0);
        }
        pointers.push(asker);
        self.nodes.stores[asker].keep(item.id, copy, Shelf::Local, false);
        delivery
    }

    /// A home that announces its departure passes its pointers on. A new home starts with none.
    fn change(&mut self, event: ChurnEvent, _: &mut Load) {
        self.nodes.change(event);
        self.nodes.power_off(event);
        if event.change == Change::Leave {
            for (id, pointers) in std::mem::take(&mut self.pointers[event.node]) {
                if let Some(home) = self.nodes.winners(id, 1).pop() {
                    self.pointers[home].entry(id).or_insert(pointers);
                }
            }
        } else if event.change == Change::Crash && self.disks != Disks::Kept {
            self.pointers[event.node].clear();
        }
    }

    fn replicas(&self) -> Vec<ItemId> {
        self.nodes.replicas()
    }
}

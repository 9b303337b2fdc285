//! The shared store outside MFR: it admits everything, and evicts by LRU, FIFO or lot.

use super::order::Order;
use super::store::{Counts, SharedStore, Standing};
use super::table::{Slot, Table, grown};
use crate::Eviction;
use crate::mix::{hash, slice_of};

pub struct Queue {
    eviction: Eviction,
    order: Order,
    /// Requests since admission. They only order a hand-over.
    requests: Vec<f32>,
    /// Empty unless eviction is random.
    lottery: Lottery,
}

impl Queue {
    pub fn new(eviction: Eviction, seed: u64) -> Self {
        let lottery = Lottery { seed, ..Lottery::default() };
        Self { eviction, order: Order::default(), requests: Vec::new(), lottery }
    }
}

impl SharedStore for Queue {
    fn holds(&self, slot: Slot) -> bool {
        self.order.contains(slot)
    }

    fn insert(&mut self, slot: Slot, _newcomer: bool, _: &Table) {
        self.order.touch(slot);
        *grown(&mut self.requests, slot, 0.0) = 1.0;
        if self.eviction == Eviction::Random {
            self.lottery.insert(slot);
        }
    }

    fn remove(&mut self, slot: Slot, _: &Table) {
        if self.order.remove(slot) && self.eviction == Eviction::Random {
            self.lottery.remove(slot);
        }
    }

    fn asked(&mut self, slot: Slot, _room: u64, _: &Table) {
        if self.holds(slot) {
            self.requests[slot as usize] += 1.0;
            if self.eviction != Eviction::Fifo {
                self.order.touch(slot);
            }
        }
    }

    fn victim(&mut self, spared: Option<Slot>) -> Option<Slot> {
        match self.eviction {
            Eviction::Random => self.lottery.draw(spared),
            Eviction::Lru | Eviction::Fifo => {
                self.order.oldest_first().find(|&slot| Some(slot) != spared).or(self.order.oldest())
            }
        }
    }

    fn popularity(&self, slot: Slot) -> f32 {
        if self.holds(slot) { self.requests[slot as usize] } else { 0.0 }
    }

    fn inherit(&mut self, slot: Slot, [.., longest]: Counts, _: &Table) {
        if self.holds(slot) {
            self.requests[slot as usize] = self.popularity(slot).max(longest);
        }
    }

    fn counts(&self, slot: Slot) -> Counts {
        [self.popularity(slot); 4]
    }

    fn known(&self) -> Box<dyn Iterator<Item = (Slot, Standing)> + '_> {
        Box::new(self.order.oldest_first().map(|slot| (slot, Standing::Held)))
    }
}

#[derive(Default)]
struct Lottery {
    seed: u64,
    draws: u64,
    entrants: Vec<Slot>,
    places: Vec<u32>,
}

impl Lottery {
    fn insert(&mut self, slot: Slot) {
        *grown(&mut self.places, slot, 0) = self.entrants.len() as u32;
        self.entrants.push(slot);
    }

    fn remove(&mut self, slot: Slot) {
        let place = self.places[slot as usize];
        self.entrants.swap_remove(place as usize);
        if let Some(&moved) = self.entrants.get(place as usize) {
            self.places[moved as usize] = place;
        }
    }

    fn draw(&mut self, spared: Option<Slot>) -> Option<Slot> {
        loop {
            self.draws += 1;
            let drawn =
                *self.entrants.get(slice_of(hash(self.draws.into(), self.seed), self.entrants.len()))?;
            if Some(drawn) != spared || self.entrants.len() == 1 {
                return Some(drawn);
            }
        }
    }
}

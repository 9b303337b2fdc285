//! Slots by merit, weakest first, where any slot's merit can change.

use crate::shelves::table::{Slot, grown};

const ABSENT: u32 = u32::MAX;

#[derive(Default)]
pub struct Heap {
    entries: Vec<(f32, Slot)>,
    places: Vec<u32>,
}

impl Heap {
    pub fn len(&self) -> usize {
        self.entries.len()
    }

    pub fn contains(&self, slot: Slot) -> bool {
        self.place(slot).is_some()
    }

    pub fn weakest(&self) -> Option<(f32, Slot)> {
        self.entries.first().copied()
    }

    pub fn slots(&self) -> impl Iterator<Item = Slot> {
        self.entries.iter().map(|&(_, slot)| slot)
    }

    /// Adds the slot, or changes its merit.
    pub fn set(&mut self, slot: Slot, merit: f32) {
        let at = self.place(slot).unwrap_or_else(|| {
            *grown(&mut self.places, slot, ABSENT) = self.entries.len() as u32;
            self.entries.push((merit, slot));
            self.entries.len() - 1
        });
        self.settle(at, (merit, slot));
    }

    pub fn remove(&mut self, slot: Slot) -> bool {
        let Some(at) = self.place(slot) else { return false };
        self.places[slot as usize] = ABSENT;
        if let Some(last) = self.entries.pop().filter(|last| last.1 != slot) {
            self.settle(at, last);
        }
        true
    }

    /// Gives every slot a new merit, in linear time.
    pub fn rerank(&mut self, merit: impl Fn(Slot) -> f32) {
        for at in (0..self.entries.len()).rev() {
            let slot = self.entries[at].1;
            self.sink(at, (merit(slot), slot));
        }
    }

    /// Visits the slots weaker than `merit`, in no set order, until `found` says so.
    pub fn any_weaker(&self, merit: f32, found: &mut dyn FnMut(Slot) -> bool) -> bool {
        self.any_weaker_from(0, merit, found)
    }

    fn any_weaker_from(&self, at: usize, merit: f32, found: &mut dyn FnMut(Slot) -> bool) -> bool {
        self.entries.get(at).is_some_and(|&(own, slot)| {
            own < merit
                && (found(slot) || (1..=2).any(|side| self.any_weaker_from(2 * at + side, merit, found)))
        })
    }

    fn place(&self, slot: Slot) -> Option<usize> {
        self.places.get(slot as usize).filter(|&&place| place != ABSENT).map(|&place| place as usize)
    }

    fn settle(&mut self, mut at: usize, entry: (f32, Slot)) {
        while at > 0 && self.entries[(at - 1) / 2].0 > entry.0 {
            self.put(at, self.entries[(at - 1) / 2]);
            at = (at - 1) / 2;
        }
        self.sink(at, entry);
    }

    fn sink(&mut self, mut at: usize, entry: (f32, Slot)) {
        while let Some(left) = self.entries.get(2 * at + 1) {
            let right_is_weaker = self.entries.get(2 * at + 2).is_some_and(|right| right.0 < left.0);
            let child = 2 * at + 1 + usize::from(right_is_weaker);
            if self.entries[child].0 >= entry.0 {
                break;
            }
            self.put(at, self.entries[child]);
            at = child;
        }
        self.put(at, entry);
    }

    fn put(&mut self, at: usize, entry: (f32, Slot)) {
        self.entries[at] = entry;
        self.places[entry.1 as usize] = at as u32;
    }
}

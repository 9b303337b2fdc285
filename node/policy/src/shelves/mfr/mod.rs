//! Most frequently requested: the shared store that keeps what it is asked for most, per byte.

mod heap;
mod scores;
mod shadows;
mod window;

use self::heap::Heap;
use self::scores::{HALF_LIVES, Scores};
use self::shadows::Shadows;
use self::window::Window;
use super::order::Order;
use super::store::{Counts, SharedStore, Standing};
use super::table::{Slot, Table};

const REQUESTS_PER_REVIEW: u64 = 32;
/// Assumed while nothing is held.
const FIRST_SIZE: u64 = 16 << 10;

/// Counts are kept for this many absent items for each that there is room for, within these bounds.
const REMEMBERED_PER_ITEM: f64 = 32.0;
const FEWEST_REMEMBERED: usize = 1 << 9;
const MOST_REMEMBERED: usize = 1 << 18;

/// A known item is in exactly one of `ranked`, `window` and `remembered`.
pub struct Mfr {
    ranked: Heap,
    window: Window,
    remembered: Order,
    most_remembered: usize,
    held_items: u64,
    held_bytes: u64,
    scores: Scores,
    shadows: Shadows,
    half_life: usize,
    requests_since_switch: u64,
}

impl Mfr {
    pub fn new() -> Self {
        Self {
            ranked: Heap::default(),
            window: Window::default(),
            remembered: Order::default(),
            most_remembered: MOST_REMEMBERED,
            held_items: 0,
            held_bytes: 0,
            scores: Scores::new(),
            shadows: Shadows::default(),
            half_life: 1,
            requests_since_switch: 0,
        }
    }

    fn mean_size(&self) -> u64 {
        self.held_bytes.checked_div(self.held_items).unwrap_or(FIRST_SIZE).max(1)
    }

    fn rank(&mut self, slot: Slot, table: &Table) {
        self.ranked.set(slot, self.scores.merit(slot, self.half_life, table.size(slot)));
    }

    fn rerank(&mut self, table: &Table) {
        self.ranked.rerank(|slot| self.scores.merit(slot, self.half_life, table.size(slot)));
    }

    /// What leaves the window is ranked with the rest, and is the next victim unless it has earned better.
    fn drain_window(&mut self, table: &Table) {
        while let Some(slot) = self.window.pop_overflow(table) {
            self.rank(slot, table);
        }
    }

    /// Rescaling and switching take linear time; the floor and the wait here keep them constant per request.
    fn review(&mut self, room: u64, table: &Table) {
        let room_in_items = (room / self.mean_size()).max(1 + table.slots() as u64 / 1024) as f64;
        self.scores.set_pace(room_in_items);
        self.most_remembered =
            ((REMEMBERED_PER_ITEM * room_in_items) as usize).clamp(FEWEST_REMEMBERED, MOST_REMEMBERED);

        for half_life in 0..HALF_LIVES.len() {
            if self.scores.rescale(half_life) {
                self.shadows.rerank(half_life, &self.scores, table);
                self.rerank(table);
            }
        }
        let best = self.shadows.review(self.half_life, room, table);
        if best != self.half_life && self.requests_since_switch >= self.held_items {
            self.follow(best as u8, table);
        }
    }
}

impl SharedStore for Mfr {
    fn holds(&self, slot: Slot) -> bool {
        self.ranked.contains(slot) || (!self.remembered.contains(slot) && self.window.contains(slot))
    }

    fn knows(&self, slot: Slot) -> bool {
        self.remembered.contains(slot) || self.holds(slot)
    }

    fn insert(&mut self, slot: Slot, newcomer: bool, table: &Table) {
        self.remembered.remove(slot);
        self.held_items += 1;
        self.held_bytes += table.size(slot);
        if newcomer && self.window.takes(table.size(slot)) {
            self.window.insert(slot, table);
            self.drain_window(table);
        } else {
            self.rank(slot, table);
        }
    }

    fn remove(&mut self, slot: Slot, table: &Table) {
        if !self.ranked.remove(slot) {
            self.window.remove(slot, table);
        }
        self.held_items -= 1;
        self.held_bytes -= table.size(slot);
        self.remembered.touch(slot);
    }

    fn asked(&mut self, slot: Slot, room: u64, table: &Table) {
        self.scores.count(slot);
        if self.ranked.contains(slot) {
            self.rank(slot, table);
        } else if self.remembered.contains(slot) || !self.window.refresh(slot) {
            self.remembered.touch(slot);
        }
        self.shadows.asked(slot, room, &self.scores, table);
        self.requests_since_switch += 1;
        if self.requests_since_switch.is_multiple_of(REQUESTS_PER_REVIEW) {
            self.review(room, table);
        }
    }

    fn victim(&mut self, _spared: Option<Slot>) -> Option<Slot> {
        self.ranked.weakest().map(|(_, slot)| slot).or_else(|| self.window.oldest_first().next())
    }

    fn popularity(&self, slot: Slot) -> f32 {
        self.scores.counts(slot)[self.half_life]
    }

    fn inherit(&mut self, slot: Slot, counts: Counts, table: &Table) {
        self.scores.raise(slot, counts);
        if self.ranked.contains(slot) {
            self.rank(slot, table);
        } else if !self.holds(slot) {
            self.remembered.touch(slot);
        }
    }

    fn counts(&self, slot: Slot) -> Counts {
        self.scores.counts(slot)
    }

    fn known(&self) -> Box<dyn Iterator<Item = (Slot, Standing)> + '_> {
        let remembered = self.remembered.oldest_first().map(|slot| (slot, Standing::Remembered));
        let ranked = self.ranked.slots().map(|slot| (slot, Standing::Held));
        let newcomers = self.window.oldest_first().map(|slot| (slot, Standing::Newcomer));
        Box::new(remembered.chain(ranked).chain(newcomers))
    }

    fn typical_size(&self) -> Option<u64> {
        Some(self.mean_size())
    }

    fn forget_one(&mut self, table: &Table) -> Option<Slot> {
        let slot = self.remembered.oldest().filter(|_| self.remembered.len() > self.most_remembered)?;
        self.remembered.remove(slot);
        self.scores.clear(slot);
        self.shadows.forget(slot, table);
        Some(slot)
    }

    fn outranks(&self, slot: Option<Slot>, size: u64, enough: &mut dyn FnMut(Slot) -> bool) -> bool {
        slot.is_some_and(|slot| self.ranked.any_weaker(self.scores.merit(slot, self.half_life, size), enough))
    }

    fn window_takes(&self, size: u64) -> bool {
        self.window.takes(size)
    }

    fn resized(&mut self, slot: Slot, old_size: u64, table: &Table) {
        self.shadows.resized(slot, old_size, &self.scores, table);
        if !self.holds(slot) {
            return;
        }
        self.held_bytes = self.held_bytes - old_size + table.size(slot);
        if self.ranked.contains(slot) {
            self.rank(slot, table);
        }
        self.window.resized(slot, old_size, table);
        self.drain_window(table);
    }

    fn set_capacity(&mut self, capacity: u64, table: &Table) {
        self.window.set_capacity(capacity);
        self.drain_window(table);
    }

    fn half_life(&self) -> u8 {
        self.half_life as u8
    }

    fn follow(&mut self, half_life: u8, table: &Table) {
        self.half_life = usize::from(half_life).min(HALF_LIVES.len() - 1);
        self.requests_since_switch = 0;
        self.rerank(table);
    }
}

//! A cache of keys alone for each half-life, to learn which would have hit most lately.

use super::heap::Heap;
use super::scores::Scores;
use crate::mix::hash;
use crate::shelves::table::{Slot, Table};

/// A large store is shadowed by a sample of its keys, in the same share of its room.
const MOST_KEYS: usize = 8192;
const SAMPLE_SEED: u64 = 1;

/// Hits fade over this many sampled requests, or over `TURNOVERS` times a shadow's keys if that is longer.
const REQUESTS_JUDGED: f64 = 8000.0;
const TURNOVERS: f64 = 10.0;

#[derive(Default)]
pub struct Shadows {
    shadows: [Shadow; 4],
    /// One key in `2^halvings` is sampled.
    halvings: u32,
    requests_since_review: u32,
}

#[derive(Default)]
struct Shadow {
    keys: Heap,
    bytes: u64,
    hits: f64,
}

impl Shadows {
    pub fn asked(&mut self, slot: Slot, room: u64, scores: &Scores, table: &Table) {
        if !is_sampled(slot, self.halvings, table) {
            return;
        }
        self.requests_since_review += 1;
        let size = table.size(slot);
        for (half_life, shadow) in self.shadows.iter_mut().enumerate() {
            shadow.asked(slot, scores.merit(slot, half_life, size), room >> self.halvings, table);
        }
    }

    pub fn resized(&mut self, slot: Slot, old_size: u64, scores: &Scores, table: &Table) {
        let size = table.size(slot);
        for (half_life, shadow) in self.shadows.iter_mut().enumerate() {
            if shadow.keys.contains(slot) {
                shadow.bytes = shadow.bytes - old_size + size;
                shadow.keys.set(slot, scores.merit(slot, half_life, size));
            }
        }
    }

    pub fn forget(&mut self, slot: Slot, table: &Table) {
        self.shadows.iter_mut().for_each(|shadow| shadow.remove(slot, table));
    }

    pub fn rerank(&mut self, half_life: usize, scores: &Scores, table: &Table) {
        self.shadows[half_life].keys.rerank(|slot| scores.merit(slot, half_life, table.size(slot)));
    }

    /// Fades the hits, resizes the sample, and returns the best half-life: `current` unless another beats it.
    pub fn review(&mut self, current: usize, room: u64, table: &Table) -> usize {
        let keys = self.shadows.iter().map(|shadow| shadow.keys.len()).max().unwrap_or(0);
        let requests = f64::from(std::mem::take(&mut self.requests_since_review));
        let kept = 1.0 - requests / REQUESTS_JUDGED.max(TURNOVERS * keys as f64);
        self.shadows.iter_mut().for_each(|shadow| shadow.hits *= kept);

        let is_filling = self.shadows.iter().all(|shadow| shadow.bytes < (room >> self.halvings) / 2);
        if keys > MOST_KEYS && self.halvings < 32 {
            self.halve_sample(table);
        } else if keys < MOST_KEYS / 8 && !is_filling {
            self.halvings = self.halvings.saturating_sub(1);
        }

        let hits = |half_life: usize| self.shadows[half_life].hits;
        (0..self.shadows.len())
            .fold(current, |best, other| if hits(other) > hits(best) { other } else { best })
    }

    fn halve_sample(&mut self, table: &Table) {
        self.halvings += 1;
        for shadow in &mut self.shadows {
            let dropped: Vec<Slot> =
                shadow.keys.slots().filter(|&slot| !is_sampled(slot, self.halvings, table)).collect();
            dropped.into_iter().for_each(|slot| shadow.remove(slot, table));
        }
    }
}

fn is_sampled(slot: Slot, halvings: u32, table: &Table) -> bool {
    halvings == 0 || hash(table.id(slot), SAMPLE_SEED).trailing_zeros() >= halvings
}

impl Shadow {
    fn asked(&mut self, slot: Slot, merit: f32, room: u64, table: &Table) {
        let size = table.size(slot);
        // Most requests end here. A key that is in the shadow has just been counted, so it is not the weakest.
        let has_room = self.bytes + size <= room;
        if !has_room && self.keys.weakest().is_none_or(|(weakest, _)| merit < weakest) {
            return;
        }
        if self.keys.contains(slot) {
            self.hits += 1.0;
        } else if size <= room {
            self.bytes += size;
        } else {
            return;
        }
        self.keys.set(slot, merit);
        while self.bytes > room
            && let Some((_, weakest)) = self.keys.weakest()
        {
            self.remove(weakest, table);
        }
    }

    fn remove(&mut self, slot: Slot, table: &Table) {
        if self.keys.remove(slot) {
            self.bytes -= table.size(slot);
        }
    }
}

//! Request counts that fade, under four half-lives at once.
//!
//! Nothing is ever aged. Each request weighs a little more than the one before, which comes to the same and
//! leaves the order of all other items as it was.

use crate::shelves::store::Counts;
use crate::shelves::table::{Slot, grown};

/// In this node's own requests, as multiples of the number of items that it has room for.
pub const HALF_LIVES: [f64; 4] = [3.0, 12.0, 60.0, 5000.0];

const HEAVIEST: f64 = (1u64 << 40) as f64;
/// Anything less becomes zero, well before subnormal floats would slow the arithmetic.
const FAINTEST: f32 = 1e-20;

pub struct Scores {
    scores: Vec<[f32; 4]>,
    /// What a request adds now.
    weights: [f64; 4],
    growth: [f64; 4],
}

impl Scores {
    pub fn new() -> Self {
        Self { scores: Vec::new(), weights: [1.0; 4], growth: [1.0; 4] }
    }

    pub fn set_pace(&mut self, room_in_items: f64) {
        self.growth = HALF_LIVES.map(|half_life| libm::exp2(1.0 / (half_life * room_in_items)));
    }

    pub fn count(&mut self, slot: Slot) {
        let scores = grown(&mut self.scores, slot, [0.0; 4]);
        for ((score, weight), growth) in scores.iter_mut().zip(&mut self.weights).zip(self.growth) {
            *weight *= growth;
            *score += *weight as f32;
        }
    }

    pub fn raise(&mut self, slot: Slot, counts: Counts) {
        let scores = grown(&mut self.scores, slot, [0.0; 4]);
        for ((score, weight), count) in scores.iter_mut().zip(self.weights).zip(counts) {
            *score = score.max(count * weight as f32);
        }
    }

    pub fn clear(&mut self, slot: Slot) {
        *grown(&mut self.scores, slot, [0.0; 4]) = [0.0; 4];
    }

    pub fn counts(&self, slot: Slot) -> Counts {
        std::array::from_fn(|half_life| self.score(slot, half_life) / self.weights[half_life] as f32)
    }

    /// Requests per byte. Comparable only under one half-life, and until that is rescaled.
    pub fn merit(&self, slot: Slot, half_life: usize, size: u64) -> f32 {
        self.score(slot, half_life) / size.max(1) as f32
    }

    /// Scales a half-life's scores down before they overflow, and says whether it did.
    pub fn rescale(&mut self, half_life: usize) -> bool {
        if self.weights[half_life] < HEAVIEST {
            return false;
        }
        self.weights[half_life] /= HEAVIEST;
        for score in self.scores.iter_mut().map(|scores| &mut scores[half_life]) {
            *score = if *score < FAINTEST * HEAVIEST as f32 { 0.0 } else { *score / HEAVIEST as f32 };
        }
        true
    }

    fn score(&self, slot: Slot, half_life: usize) -> f32 {
        self.scores.get(slot as usize).map_or(0.0, |scores| scores[half_life])
    }
}

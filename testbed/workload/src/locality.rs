//! Temporal locality: what it is worth to an LRU cache, and how to take it out of a trace.

use std::collections::HashMap;

use rand::seq::SliceRandom;

use crate::{Draws, Request, random};

/// Permutes the requests within each of `slices` runs of equal length. The times stay where they were.
pub fn shuffle(requests: &mut [Request], slices: usize, seed: u64) {
    let mut random = random(seed, Draws::Shuffle);
    let (length, slices) = (requests.len(), slices.clamp(1, requests.len().max(1)));
    let border = |slice: usize| (slice as u128 * length as u128 / slices as u128) as usize;
    for slice in 0..slices {
        let slice = &mut requests[border(slice)..border(slice + 1)];
        let times: Vec<f64> = slice.iter().map(|request| request.time).collect();
        slice.shuffle(&mut random);
        slice.iter_mut().zip(times).for_each(|(request, time)| request.time = time);
    }
}

/// The hit ratio of one LRU cache of every size at once, from stack distances. The cold start counts.
#[derive(Debug, Clone, PartialEq)]
pub struct LruCurve {
    requests: u64,
    /// By number of slots, from none to one for each object.
    hits: Vec<u64>,
}

impl LruCurve {
    pub fn of(objects: impl IntoIterator<Item = u64>) -> Self {
        let mut stack = Stack::default();
        let mut curve = Self { requests: 0, hits: vec![0] };
        for object in objects {
            curve.requests += 1;
            match stack.lift(object) {
                Some(depth) => curve.hits[depth] += 1,
                None => curve.hits.push(0),
            }
        }
        for slots in 1..curve.hits.len() {
            curve.hits[slots] += curve.hits[slots - 1];
        }
        curve
    }

    pub fn requests(&self) -> u64 {
        self.requests
    }

    pub fn objects(&self) -> usize {
        self.hits.len() - 1
    }

    pub fn hit_ratio(&self, slots: usize) -> f64 {
        self.share(self.hits[slots.min(self.objects())])
    }

    /// The smallest cache that reaches `hit_ratio`, if any does.
    pub fn slots_for(&self, hit_ratio: f64) -> Option<usize> {
        Some(self.hits.partition_point(|&hits| self.share(hits) < hit_ratio))
            .filter(|&slots| slots <= self.objects())
    }

    fn share(&self, hits: u64) -> f64 {
        hits as f64 / self.requests.max(1) as f64
    }
}

/// Objects by their latest use, as marks in a Fenwick tree. Its size follows the objects, not the requests.
#[derive(Default)]
struct Stack {
    places: HashMap<u64, usize>,
    tree: Vec<usize>,
    top: usize,
}

impl Stack {
    /// Moves the object to the top and says how deep it lay, counting from 1.
    fn lift(&mut self, object: u64) -> Option<usize> {
        if self.top + 1 >= self.tree.len() {
            self.close_gaps();
        }
        self.top += 1;
        let depth = self.places.insert(object, self.top).map(|place| {
            self.add(place, -1);
            self.places.len() - self.marks_up_to(place)
        });
        self.add(self.top, 1);
        depth
    }

    fn close_gaps(&mut self) {
        let mut places = std::mem::take(&mut self.places);
        places.values_mut().for_each(|place| *place = self.marks_up_to(*place));
        self.top = places.len();
        self.tree = vec![0; 4 * self.top + 16];
        (1..=self.top).for_each(|place| self.add(place, 1));
        self.places = places;
    }

    fn add(&mut self, mut place: usize, change: isize) {
        while let Some(marks) = self.tree.get_mut(place) {
            *marks = marks.wrapping_add_signed(change);
            place += 1 << place.trailing_zeros();
        }
    }

    fn marks_up_to(&self, mut place: usize) -> usize {
        let mut marks = 0;
        while place > 0 {
            marks += self.tree[place];
            place &= place - 1;
        }
        marks
    }
}

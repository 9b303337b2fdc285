//! One cache under independent requests, after Gallo, Kauffmann, Muscariello, Simonian and Tanguy.

mod random;

use crate::bisection;
use crate::catalogue::{Catalogue, Class};

/// The logarithms of characteristic times lie in this range, given how rare a catalogue's objects can be.
const LOG_TIMES: (f64, f64) = (-10.0, 620.0);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Eviction {
    Lru,
    /// Misses exactly as often as `Random`.
    Fifo,
    Random,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Cache {
    pub eviction: Eviction,
    pub slots: u64,
}

impl Cache {
    /// Exact for random and FIFO eviction (Lemma 3.1). For LRU it is Che's approximation, which is not in
    /// the paper.
    pub fn miss_probability(&self, catalogue: &Catalogue) -> f64 {
        self.filter(catalogue).0
    }

    /// The miss probability of an object in each class of the catalogue.
    pub fn misses_by_class(&self, catalogue: &Catalogue) -> Vec<f64> {
        let classes = catalogue.classes();
        if self.slots == 0 || self.slots >= catalogue.objects() {
            return vec![f64::from(self.slots == 0); classes.len()];
        }
        match self.eviction {
            Eviction::Lru => {
                let time = characteristic_time(classes, self.slots, |requests| -(-requests).exp_m1());
                classes.iter().map(|class| (-class.probability * time).exp()).collect()
            }
            Eviction::Fifo | Eviction::Random => random::misses_by_class(classes, self.slots),
        }
    }

    /// The miss probability, and the popularity of objects among the misses: equation (10).
    pub(crate) fn filter(&self, catalogue: &Catalogue) -> (f64, Catalogue) {
        let missed = |(class, miss): (&Class, f64)| Class { probability: class.probability * miss, ..*class };
        let classes: Vec<_> =
            catalogue.classes().iter().zip(self.misses_by_class(catalogue)).map(missed).collect();
        (
            classes.iter().map(Class::request_share).sum::<f64>().clamp(0.0, 1.0),
            Catalogue::normalised(classes),
        )
    }
}

/// The time t, in requests, at which `slots` objects are present on average, if one that expects qt requests
/// in that time is present with the probability `presence(qt)`.
fn characteristic_time(classes: &[Class], slots: u64, presence: impl Fn(f64) -> f64) -> f64 {
    let present = |time: f64| -> f64 {
        classes.iter().map(|class| class.objects as f64 * presence(class.probability * time)).sum()
    };
    bisection::narrow(LOG_TIMES.0, LOG_TIMES.1, |log_time| present(log_time.exp()) >= slots as f64).1.exp()
}

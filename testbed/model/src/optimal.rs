//! The best fixed placement of replicas on nodes that are each up with the same probability p.
//!
//! It maximises Σ q(1 − (1 − p)ⁿ) over each object's replica count n. Kangasharju, Ross and Turner compare
//! Top-K MFR with this optimum but give no formula for it, so what is here is ours.

use crate::parameter::{self, Checked, ParameterError};
use crate::{bisection, catalogue};

/// Objects are held one by one here, at some 40 bytes each.
const MOST_OBJECTS: u64 = 10_000_000;

/// Stands for −ln(1 − p) at p = 1: a second replica is then worth less than any object's first.
const LARGEST_STEP: f64 = 2_000.0;

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Replication {
    pub nodes: u64,
    /// Each node's storage, in objects of size 1.
    pub slots: u64,
    /// The probability that a node is up.
    pub up: f64,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Object {
    /// In proportion to its requests.
    pub weight: f64,
    /// In slots.
    pub size: f64,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Optimum {
    pub hit_probability: f64,
    /// For each object, in the order given.
    pub replicas: Vec<u32>,
}

/// Objects of size 1 in the order of a Zipf law.
pub fn zipf_objects(exponent: f64, objects: u64) -> Result<Vec<Object>, ParameterError> {
    parameter::count_up_to("objects", objects, MOST_OBJECTS)?;
    catalogue::check_zipf(exponent, objects)?;
    Ok((1..=objects).map(|rank| Object { weight: (rank as f64).powf(-exponent), size: 1.0 }).collect())
}

impl Replication {
    /// Takes replicas in the order of their gain for each slot, which is exact when sizes are equal. With
    /// unequal sizes it pools the nodes' storage, and is within one replica's gain of that pool's optimum.
    pub fn optimum(&self, objects: &[Object]) -> Result<Optimum, ParameterError> {
        self.check(objects)?;
        let most = if self.up < 1.0 { self.nodes as f64 } else { 1.0 };
        // A cast rounds down without the call that `floor` is on some processors.
        let whole = |real: f64| f64::from((real + 1.0).min(most) as u32);
        let (mut counts, too_many) = self.counts_around_capacity(objects, whole);
        let mut free = self.capacity()
            - objects.iter().zip(&counts).map(|(object, count)| object.size * count).sum::<f64>();
        // The replicas between the two are tied.
        for ((count, too_many), object) in counts.iter_mut().zip(too_many).zip(objects) {
            let added = (too_many - *count).min((free / object.size).floor()).max(0.0);
            *count += added;
            free -= added * object.size;
        }
        let hit_probability = self.hit_probability(objects, &counts);
        Ok(Optimum { hit_probability, replicas: counts.into_iter().map(|count| count as u32).collect() })
    }

    /// No placement does better, whatever the sizes: this lets replica counts be real numbers.
    pub fn upper_bound(&self, objects: &[Object]) -> Result<f64, ParameterError> {
        self.check(objects)?;
        let most = self.nodes as f64;
        let (_, counts) = self.counts_around_capacity(objects, |real| real.clamp(0.0, most));
        Ok(self.hit_probability(objects, &counts))
    }

    /// The counts n = `round`(ln(q / bν) / −ln(1 − p)) for two neighbouring prices ν of a slot: the first
    /// within the capacity, the second not, unless everything fits.
    fn counts_around_capacity(&self, objects: &[Object], round: impl Fn(f64) -> f64) -> (Vec<f64>, Vec<f64>) {
        let step = self.step();
        let worths: Vec<f64> = objects.iter().map(|object| object.weight.ln() - object.size.ln()).collect();
        let per_step = 1.0 / step;
        let counts = |price: f64| {
            let round = &round;
            worths.iter().map(move |worth| round((worth - price) * per_step))
        };
        let fits = |price: f64| {
            counts(price).zip(objects).map(|(count, object)| count * object.size).sum::<f64>()
                <= self.capacity()
        };
        let lowest = worths.iter().copied().fold(f64::MAX, f64::min) - step * self.nodes as f64 - 1.0;
        let highest = worths.iter().copied().fold(f64::MIN, f64::max) + step + 1.0;
        let (too_low, price) = bisection::narrow(lowest, highest, fits);
        (counts(price).collect(), counts(too_low).collect())
    }

    fn hit_probability(&self, objects: &[Object], counts: &[f64]) -> f64 {
        let step = self.step();
        let hits: f64 =
            objects.iter().zip(counts).map(|(object, count)| object.weight * -(-step * count).exp_m1()).sum();
        (hits / objects.iter().map(|object| object.weight).sum::<f64>()).min(1.0)
    }

    /// How much each further replica lowers the logarithm of the miss probability.
    fn step(&self) -> f64 {
        (-(-self.up).ln_1p()).clamp(f64::MIN_POSITIVE, LARGEST_STEP)
    }

    fn capacity(&self) -> f64 {
        self.nodes as f64 * self.slots as f64
    }

    fn check(&self, objects: &[Object]) -> Checked {
        parameter::count("nodes", self.nodes)?;
        parameter::count("slots", self.slots)?;
        parameter::share("up", self.up)?;
        parameter::positive("up", self.up)?;
        parameter::count_up_to("objects", objects.len() as u64, MOST_OBJECTS)?;
        objects.iter().try_for_each(|&Object { weight, size }| {
            parameter::positive("weights", weight)?;
            let fits = size > 0.0 && size <= self.slots as f64;
            parameter::require(
                fits,
                "sizes",
                format_args!("above 0 and at most a node's {} slots", self.slots),
                size,
            )
        })
    }
}

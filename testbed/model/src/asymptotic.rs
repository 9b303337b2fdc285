//! The random-replacement paper's forms for large caches and a Zipf law over endlessly many objects.

use std::f64::consts::PI;

use crate::catalogue::{self, Catalogue};
use crate::parameter::{self, ParameterError};
use crate::single::{Cache, Eviction};

/// Terms of ζ that are summed one by one. The remainder formula is then exact to rounding.
const ZETA_TERMS: u32 = 200;

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Asymptotic {
    exponent: f64,
}

impl Asymptotic {
    pub fn new(exponent: f64) -> Result<Self, ParameterError> {
        catalogue::check_zipf(exponent, 1)?;
        parameter::require(exponent > 1.0, "zipf", "above 1 for the asymptotic forms", exponent)?;
        Ok(Self { exponent })
    }

    /// One cache: (22) for random and FIFO eviction, and with the prefactor (26) for LRU.
    pub fn single(&self, cache: Cache) -> f64 {
        let prefactor = if is_lru(&cache) { self.lru_prefactor() } else { self.random_prefactor() };
        self.mean_miss(prefactor, self.power(&cache))
    }

    /// The share of requests that miss every cache of a line or tree: (31) if none is LRU, and for a mixed
    /// pair Proposition 7.1 averaged over `objects`. None for other lines, for which the paper has no form.
    pub fn line(&self, caches: &[Cache], objects: u64) -> Result<Option<f64>, ParameterError> {
        let catalogue = Catalogue::zipf(self.exponent, objects)?;
        Ok(match caches {
            [only] => Some(self.single(*only)),
            _ if !caches.iter().any(is_lru) => {
                Some(self.mean_miss(self.random_prefactor(), self.total_power(caches)))
            }
            _ => catalogue
                .ranked()
                .map(|(rank, class)| Some(class.request_share() * self.object_miss(caches, rank)?))
                .sum(),
        })
    }

    /// The same for the object of one rank: (23), (30), (32) and (33).
    pub fn object_miss(&self, caches: &[Cache], rank: f64) -> Option<f64> {
        let rarity = rank.powf(self.exponent);
        let random = self.random_prefactor() * rarity;
        let lru_miss = |cache: &Cache, demand: f64| {
            (-self.power(cache) * demand / (self.exponent * self.lru_prefactor() * rarity)).exp()
        };
        match caches {
            _ if !caches.iter().any(is_lru) => Some(random / (random + self.total_power(caches))),
            [only] => Some(lru_miss(only, 1.0)),
            [first, second] if !is_lru(first) => {
                let passed = random / (random + self.power(first));
                Some(passed * lru_miss(second, passed))
            }
            [first, second] if !is_lru(second) => {
                let passed = lru_miss(first, 1.0);
                Some(passed * random / (random + self.power(second) * passed))
            }
            _ => None,
        }
    }

    /// For a very small cache the form passes 1.
    fn mean_miss(&self, prefactor: f64, power: f64) -> f64 {
        (prefactor / zeta(self.exponent) / power.powf(1.0 - 1.0 / self.exponent)).min(1.0)
    }

    fn power(&self, cache: &Cache) -> f64 {
        (cache.slots as f64).powf(self.exponent)
    }

    fn total_power(&self, caches: &[Cache]) -> f64 {
        caches.iter().map(|cache| self.power(cache)).sum()
    }

    /// ρ of (20).
    fn random_prefactor(&self) -> f64 {
        let angle = PI / self.exponent;
        (angle / angle.sin()).powf(self.exponent)
    }

    /// λ of (26).
    fn lru_prefactor(&self) -> f64 {
        libm::tgamma(1.0 - 1.0 / self.exponent).powf(self.exponent) / self.exponent
    }
}

fn is_lru(cache: &Cache) -> bool {
    cache.eviction == Eviction::Lru
}

/// Riemann's function above 1, by the Euler–Maclaurin formula.
fn zeta(s: f64) -> f64 {
    let head: f64 = (1..ZETA_TERMS).map(|term| f64::from(term).powf(-s)).sum();
    let n = f64::from(ZETA_TERMS);
    head + n.powf(-s)
        * (n / (s - 1.0) + 0.5 + s / (12.0 * n) - s * (s + 1.0) * (s + 2.0) / (720.0 * n.powi(3)))
}

//! How large objects are.

use std::f64::consts::TAU;

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_128_with_seed;

use crate::error::{Result, within};
use crate::{Request, spelled};

pub(crate) const LARGEST: u64 = 1 << 40;

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "kebab-case", deny_unknown_fields)]
pub enum Sizes {
    Fixed {
        #[serde(deserialize_with = "spelled::size::deserialize")]
        size: u64,
    },
    /// `sigma` is the standard deviation of the size's natural logarithm.
    Lognormal {
        #[serde(deserialize_with = "spelled::size::deserialize")]
        median: u64,
        sigma: f64,
    },
    #[serde(alias = "pareto")]
    BoundedPareto {
        #[serde(deserialize_with = "spelled::size::deserialize")]
        min: u64,
        #[serde(deserialize_with = "spelled::size::deserialize")]
        max: u64,
        shape: f64,
    },
}

impl Default for Sizes {
    fn default() -> Self {
        Self::Fixed { size: 1024 }
    }
}

impl Sizes {
    pub fn check(&self) -> Result<()> {
        match *self {
            Self::Fixed { size } => within("size", size, 1..=LARGEST),
            Self::Lognormal { median, sigma } => {
                within("median", median, 1..=LARGEST)?;
                within("sigma", sigma, 0.0..=5.0)
            }
            Self::BoundedPareto { min, max, shape } => {
                within("min", min, 1..=LARGEST)?;
                within("max", max, min..=LARGEST)?;
                within("shape", shape, 0.01..=10.0)
            }
        }
    }

    /// In bytes, at least one, and the same whenever it is asked.
    pub fn of(&self, seed: u64, object: u64) -> u64 {
        let bytes = match *self {
            Self::Fixed { size } => return size,
            Self::Lognormal { median, sigma } => {
                let [radius, angle] = fractions(seed, object);
                let normal = (-2.0 * radius.ln()).sqrt() * (TAU * angle).cos();
                median as f64 * (sigma * normal).exp()
            }
            Self::BoundedPareto { min, max, shape } => {
                let [quantile, _] = fractions(seed, object);
                let below_max = 1.0 - (min as f64 / max as f64).powf(shape);
                min as f64 * (1.0 - quantile * below_max).powf(-1.0 / shape)
            }
        };
        (bytes.round() as u64).clamp(1, LARGEST)
    }

    /// A trace's own size, if it has one.
    pub fn of_request(&self, seed: u64, request: &Request) -> u64 {
        request.size.unwrap_or_else(|| self.of(seed, request.object))
    }
}

/// Two independent draws, strictly between 0 and 1.
fn fractions(seed: u64, object: u64) -> [f64; 2] {
    let hash = xxh3_128_with_seed(&object.to_le_bytes(), seed);
    [hash as u64, (hash >> 64) as u64].map(|bits| ((bits >> 12) as f64 + 0.5) / (1u64 << 52) as f64)
}

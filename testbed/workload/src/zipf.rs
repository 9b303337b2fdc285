//! Independent requests, at Poisson times, for a catalogue of one size.

use rand::Rng;
use rand_distr::Exp1;
use rand_distr::weighted::WeightedAliasIndex;
use serde::{Deserialize, Serialize};

use crate::error::{Error, Result, within};
use crate::{Random, Request};

/// Tables of this many objects take some hundreds of megabytes.
pub(crate) const MOST_OBJECTS: u64 = 20_000_000;

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Uniform {
    pub objects: u64,
}

/// Object r − 1 is asked for in proportion to r to the power of `-exponent`.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case", deny_unknown_fields)]
pub struct Zipf {
    pub objects: u64,
    pub exponent: f64,
    /// Each object gives its rank to a new one after this many requests of the whole stream, on average.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub replace_after: Option<u64>,
}

impl Uniform {
    pub(crate) fn check(&self) -> Result<()> {
        within("objects", self.objects, 1..=MOST_OBJECTS)
    }

    pub(crate) fn popularities(&self) -> Vec<f64> {
        (0..self.objects).map(|_| 1.0 / self.objects as f64).collect()
    }

    pub(crate) fn stream(self, mut random: Random, rate: f64) -> impl Iterator<Item = Request> {
        let mut time = 0.0;
        std::iter::repeat_with(move || {
            time += random.sample::<f64, _>(Exp1) / rate;
            Request::at(time, random.random_range(0..self.objects))
        })
    }
}

impl Zipf {
    pub(crate) fn check(&self) -> Result<()> {
        within("objects", self.objects, 1..=MOST_OBJECTS)?;
        within("exponent", self.exponent, 0.0..=10.0)?;
        self.replace_after.map_or(Ok(()), |requests| within("replace-after", requests, 1..=1 << 60))
    }

    pub(crate) fn popularities(&self) -> Vec<f64> {
        let mut weights: Vec<f64> =
            (1..=self.objects).map(|rank| (rank as f64).powf(-self.exponent)).collect();
        let total: f64 = weights.iter().sum();
        weights.iter_mut().for_each(|weight| *weight /= total);
        weights
    }

    pub(crate) fn stream(self, mut random: Random, rate: f64) -> Result<impl Iterator<Item = Request>> {
        let ranks = WeightedAliasIndex::new(self.popularities())
            .map_err(|error| Error::Setting(format!("this Zipf law cannot be drawn from: {error}")))?;
        let mut succession = self.replace_after.map(|term| Succession::new(self.objects, term));
        let mut time = 0.0;
        Ok(std::iter::repeat_with(move || {
            time += random.sample::<f64, _>(Exp1) / rate;
            let rank = random.sample(&ranks);
            Request::at(
                time,
                succession.as_mut().map_or(rank as u64, |succession| succession.holder(rank, &mut random)),
            )
        }))
    }
}

/// Which object holds each rank. A successor gets its id when it is first asked for, which keeps ids dense.
struct Succession {
    mean_term: f64,
    requests: u64,
    next_object: u64,
    holders: Vec<Holder>,
}

#[derive(Clone, Default)]
struct Holder {
    object: u64,
    until: u64,
}

impl Succession {
    fn new(ranks: u64, mean_term: u64) -> Self {
        let holders = vec![Holder::default(); ranks as usize];
        Self { mean_term: mean_term as f64, requests: 0, next_object: 0, holders }
    }

    /// Terms are exponential, so what is left of one can be drawn when its holder is first seen.
    fn holder(&mut self, rank: usize, random: &mut Random) -> u64 {
        let holder = &mut self.holders[rank];
        if self.requests >= holder.until {
            let term = (random.sample::<f64, _>(Exp1) * self.mean_term).ceil() as u64;
            *holder = Holder { object: self.next_object, until: self.requests.saturating_add(term) };
            self.next_object += 1;
        }
        self.requests += 1;
        holder.object
    }
}

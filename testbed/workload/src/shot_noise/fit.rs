//! The classes of a trace, by the paper's section 4.1.

use std::collections::BTreeMap;

use serde::Serialize;

use super::{Class, DAY, FEWEST_TO_MEASURE, ShotNoise};
use crate::Request;
use crate::error::{Result, require};

/// The longest life-span in each of classes 1 to 4, in days.
const LIFE_SPANS: [f64; 4] = [2.0, 5.0, 8.0, 13.0];

/// The length of the trace that those limits were chosen for.
const PAPER_DAYS: f64 = 35.0;

#[derive(Debug, Clone, PartialEq)]
pub struct Fit {
    pub model: ShotNoise,
    /// Classes 0 to 5, empty ones too.
    pub classes: [Measured; 6],
    /// The longest life-span in each of classes 1 to 4, in days.
    pub limits: [f64; 4],
}

/// A row of the paper's Table 2.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize)]
pub struct Measured {
    pub objects: u64,
    pub requests: u64,
    pub mean_requests: Option<f64>,
    pub mean_life_span_days: Option<f64>,
}

#[derive(Default)]
struct Members {
    volumes: BTreeMap<u64, u64>,
    life_spans: f64,
}

impl ShotNoise {
    /// Under 26 days, the longest limit would pass half of the trace, whose ends cut life-spans short.
    /// The limits then shrink in proportion, which is ours.
    pub fn fit(requests: &[Request]) -> Result<Fit> {
        let mut uses: Vec<(u64, f64)> =
            requests.iter().map(|request| (request.object, request.time / DAY)).collect();
        uses.sort_unstable_by(|one, other| one.0.cmp(&other.0).then(one.1.total_cmp(&other.1)));
        let days =
            requests.first().zip(requests.last()).map_or(0.0, |(first, last)| last.time - first.time) / DAY;
        require(days > 0.0, || "a fit needs requests at two different times at least".into())?;
        let shrink = if days < 2.0 * LIFE_SPANS[3] { days / PAPER_DAYS } else { 1.0 };
        let limits = LIFE_SPANS.map(|limit| limit * shrink);

        let mut members: [Members; 6] = Default::default();
        for uses in uses.chunk_by(|one, other| one.0 == other.0) {
            let (volume, tenth) = (uses.len() as u64, uses.len() / 10);
            let life_span = uses[uses.len() - 1 - tenth].1 - uses[tenth.saturating_sub(1)].1;
            let class = if volume < FEWEST_TO_MEASURE {
                0
            } else {
                1 + limits.partition_point(|&most| most < life_span)
            };
            *members[class].volumes.entry(volume).or_default() += 1;
            members[class].life_spans += life_span;
        }

        let measured: [Measured; 6] = std::array::from_fn(|class| members[class].measure(class));
        let classes = (0..6).filter(|&class| measured[class].objects > 0).map(|class| Class {
            objects: measured[class].objects,
            life_span_days: measured[class].mean_life_span_days.filter(|_| class <= LIFE_SPANS.len()),
            mean_requests: None,
            volumes: members[class].volumes.clone().into_iter().collect(),
        });
        let model = Self { days, classes: classes.collect(), ..Self::default() };
        model.check()?;
        Ok(Fit { model, classes: measured, limits })
    }
}

impl Members {
    fn measure(&self, class: usize) -> Measured {
        let objects: u64 = self.volumes.values().sum();
        let requests = self.volumes.iter().map(|(requests, objects)| requests * objects).sum();
        let mean = |sum: f64| (objects > 0).then(|| sum / objects as f64);
        let mean_life_span_days = mean(self.life_spans).filter(|_| class > 0);
        Measured { objects, requests, mean_requests: mean(requests as f64), mean_life_span_days }
    }
}

//! A set of objects and how often each is asked for, in classes so that millions cost no more than thousands.

use std::collections::BTreeMap;

use crate::parameter::{self, ParameterError};

/// Objects whose popularity differs by less than this share form one class. The error is of the order
/// of its square, and a million objects make some thousands of classes.
const CLASS_WIDTH: f64 = 1e-3;

const STEEPEST_ZIPF: f64 = 10.0;

/// Keeps every probability's reciprocal finite.
const RAREST: f64 = 1e-250;

/// The spacing of [`Catalogue::samples`] in the logarithm of popularity. The error goes with its fourth power.
const SAMPLE_STEP: f64 = 1.0 / 32.0;

/// Up to this many classes are cheap enough to solve one by one.
const FEW_CLASSES: usize = 256;

#[derive(Debug, Clone, PartialEq)]
pub struct Catalogue {
    classes: Vec<Class>,
}

/// Objects of consecutive ranks that are asked for equally often.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Class {
    pub objects: u64,
    /// That a request is for one given object of the class.
    pub probability: f64,
}

impl Class {
    pub fn request_share(&self) -> f64 {
        self.objects as f64 * self.probability
    }
}

impl Catalogue {
    /// The object of rank r is asked for in proportion to r to the power of `-exponent`.
    pub fn zipf(exponent: f64, objects: u64) -> Result<Self, ParameterError> {
        check_zipf(exponent, objects)?;
        let mut classes = Vec::new();
        let mut first = 1;
        while first <= objects {
            let last = objects.min(first + (first as f64 * CLASS_WIDTH / exponent.max(1.0)) as u64);
            let (count, middle) = (last - first + 1, (first + last) as f64 / 2.0);
            // The class's mean from its middle and the curvature there; the next term is below rounding.
            let curvature =
                exponent * (exponent + 1.0) * (count * count - 1) as f64 / (24.0 * middle * middle);
            classes.push(Class { objects: count, probability: middle.powf(-exponent) * (1.0 + curvature) });
            first = last + 1;
        }
        Ok(Self::normalised(classes))
    }

    /// One object for each weight, such as its number of requests in a trace, in the order given.
    pub fn from_weights(weights: &[f64]) -> Result<Self, ParameterError> {
        parameter::count("objects", weights.len() as u64)?;
        weights.iter().try_for_each(|&weight| parameter::positive("weights", weight))?;
        let class = |alike: &[f64]| Class { objects: alike.len() as u64, probability: alike[0] };
        Ok(Self::normalised(weights.chunk_by(|a, b| a == b).map(class).collect()))
    }

    pub(crate) fn normalised(mut classes: Vec<Class>) -> Self {
        let total = classes.iter().map(Class::request_share).sum::<f64>().max(f64::MIN_POSITIVE);
        for class in &mut classes {
            class.probability = (class.probability / total).max(RAREST);
        }
        Self { classes }
    }

    pub fn classes(&self) -> &[Class] {
        &self.classes
    }

    pub fn objects(&self) -> u64 {
        self.classes.iter().map(|class| class.objects).sum()
    }

    /// Each class with the middle of its ranks, which count from 1.
    pub(crate) fn ranked(&self) -> impl Iterator<Item = (f64, Class)> {
        self.classes.iter().scan(0, |before, &class| {
            let middle = *before as f64 + (class.objects + 1) as f64 / 2.0;
            *before += class.objects;
            Some((middle, class))
        })
    }

    /// Pairs of a popularity (1 is the mean) and a weight, for averaging over requests a smooth function of
    /// popularity that is costly to evaluate. Many classes are spread on a grid by cubic interpolation.
    pub(crate) fn samples(&self) -> Vec<(f64, f64)> {
        let objects = self.objects() as f64;
        let exact = self.classes.iter().map(|class| (class.probability * objects, class.request_share()));
        if self.classes.len() <= FEW_CLASSES {
            return exact.collect();
        }
        let mut grid = BTreeMap::new();
        for (popularity, share) in exact {
            let position = popularity.ln() / SAMPLE_STEP;
            let t = position - position.floor();
            let lagrange = [
                -t * (t - 1.0) * (t - 2.0) / 6.0,
                (t + 1.0) * (t - 1.0) * (t - 2.0) / 2.0,
                -(t + 1.0) * t * (t - 2.0) / 2.0,
                (t + 1.0) * t * (t - 1.0) / 6.0,
            ];
            for (point, weight) in (position.floor() as i32 - 1..).zip(lagrange) {
                *grid.entry(point).or_insert(0.0) += share * weight;
            }
        }
        grid.into_iter().map(|(point, weight)| ((f64::from(point) * SAMPLE_STEP).exp(), weight)).collect()
    }
}

pub(crate) fn check_zipf(exponent: f64, objects: u64) -> parameter::Checked {
    parameter::up_to("zipf", exponent, STEEPEST_ZIPF)?;
    parameter::count("objects", objects)
}

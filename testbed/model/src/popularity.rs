//! The laws of popularity that the Squirrel model takes.

use crate::catalogue::{self, Catalogue, Class};
use crate::parameter::{self, ParameterError};

const MOST_CLASSES: u64 = 1_000_000;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Popularity {
    Uniform,
    /// The object of rank r is asked for in proportion to r to the power of `-exponent`.
    Zipf {
        exponent: f64,
        objects: u64,
    },
    /// The same law in classes of equal size, weighted by the Squirrel paper's approximation (17).
    ZipfClasses {
        exponent: f64,
        objects: u64,
        classes: u64,
    },
}

impl Popularity {
    pub(crate) fn catalogue(self) -> Result<Catalogue, ParameterError> {
        match self {
            Self::Uniform => Catalogue::from_weights(&[1.0]),
            Self::Zipf { exponent, objects } => Catalogue::zipf(exponent, objects),
            Self::ZipfClasses { exponent, objects, classes } => {
                approximate_classes(exponent, objects, classes)
            }
        }
    }
}

fn approximate_classes(exponent: f64, objects: u64, classes: u64) -> Result<Catalogue, ParameterError> {
    catalogue::check_zipf(exponent, objects)?;
    parameter::require(exponent < 1.0, "zipf", "below 1 for the paper's approximate classes", exponent)?;
    parameter::count_up_to("classes", classes, objects.min(MOST_CLASSES))?;
    let requests_up_to = |rank: u64| (rank as f64).powf(1.0 - exponent);
    let class = |index: u64| {
        let (before, last) = (index * objects / classes, (index + 1) * objects / classes);
        let share = requests_up_to(last) - requests_up_to(before);
        Class { objects: last - before, probability: share / (last - before) as f64 }
    };
    Ok(Catalogue::normalised((0..classes).map(class).collect()))
}

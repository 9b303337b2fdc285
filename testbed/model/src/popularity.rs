//! How requests are spread over objects.

use crate::parameter::{self, Checked};

/// Objects whose popularity differs by less than this share form one class. The error is of the order
/// of its square, and a million objects make some thousands of classes.
const CLASS_WIDTH: f64 = 1e-3;

const STEEPEST_ZIPF: f64 = 10.0;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Popularity {
    Uniform,
    /// The object of rank r is asked for in proportion to r to the power of `-exponent`.
    Zipf {
        exponent: f64,
        objects: u64,
    },
}

/// Objects that are asked for equally often.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Class {
    pub request_share: f64,
    pub object_share: f64,
}

impl Popularity {
    pub(crate) fn check(self) -> Checked {
        let Self::Zipf { exponent, objects } = self else { return Ok(()) };
        parameter::up_to("zipf", exponent, STEEPEST_ZIPF)?;
        parameter::count("objects", objects)
    }

    pub(crate) fn classes(self) -> Vec<Class> {
        match self {
            Self::Uniform => vec![Class { request_share: 1.0, object_share: 1.0 }],
            Self::Zipf { exponent, objects } => zipf_classes(exponent, objects),
        }
    }
}

fn zipf_classes(exponent: f64, objects: u64) -> Vec<Class> {
    let mut classes = Vec::new();
    let mut first = 1;
    while first <= objects {
        let alike = (first as f64 * CLASS_WIDTH / exponent.abs()) as u64;
        let last = first.saturating_add(alike).min(objects);
        classes.push(Class {
            request_share: (first..=last).map(|rank| (rank as f64).powf(-exponent)).sum(),
            object_share: (last - first + 1) as f64 / objects as f64,
        });
        first = last + 1;
    }
    let total: f64 = classes.iter().map(|class| class.request_share).sum();
    for class in &mut classes {
        class.request_share /= total;
    }
    classes
}

//! The ranges that parameters must lie in.

use std::fmt::Display;

/// Far beyond any real system, and small enough that no product of parameters overflows.
const LARGEST_RATIO: f64 = 1e30;

/// Bounds the time that a sum over all nodes or objects takes.
const LARGEST_COUNT: u64 = 100_000_000;

/// A parameter for which a model has no answer.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{name} must be {allowed}, not {given}")]
pub struct ParameterError {
    /// Spelled as the command line's flag is, without the dashes.
    pub name: &'static str,
    allowed: String,
    given: String,
}

pub(crate) type Checked = Result<(), ParameterError>;

pub(crate) fn count(name: &'static str, value: u64) -> Checked {
    count_up_to(name, value, LARGEST_COUNT)
}

pub(crate) fn count_up_to(name: &'static str, value: u64, most: u64) -> Checked {
    if (1..=most).contains(&value) {
        return Ok(());
    }
    Err(ParameterError { name, allowed: format!("from 1 to {most}"), given: value.to_string() })
}

pub(crate) fn positive(name: &'static str, value: f64) -> Checked {
    require(value > 0.0, name, "a number above 0", value)?;
    non_negative(name, value)
}

pub(crate) fn non_negative(name: &'static str, value: f64) -> Checked {
    require(value >= 0.0, name, "a number from 0 up", value)?;
    require(value <= LARGEST_RATIO, name, format_args!("at most {LARGEST_RATIO:e}"), value)
}

pub(crate) fn up_to(name: &'static str, value: f64, most: f64) -> Checked {
    require((0.0..=most).contains(&value), name, format_args!("a number from 0 to {most}"), value)
}

pub(crate) fn share(name: &'static str, value: f64) -> Checked {
    require((0.0..=1.0).contains(&value), name, "a share from 0 to 1, or from 0% to 100%", value)
}

pub(crate) fn require(holds: bool, name: &'static str, allowed: impl Display, value: f64) -> Checked {
    if holds {
        return Ok(());
    }
    // `Debug` writes 1e300 as that, where `Display` writes 301 digits.
    let given = format!("{value:?}").trim_end_matches(".0").to_owned();
    Err(ParameterError { name, allowed: allowed.to_string(), given })
}

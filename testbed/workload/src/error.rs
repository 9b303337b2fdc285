//! What can go wrong, in words for the person who wrote the scenario or gave the file.

use std::fmt::Display;
use std::ops::RangeInclusive;

pub type Result<T> = std::result::Result<T, Error>;

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    #[error("{0}")]
    Setting(String),
    #[error("{file}: {cause}")]
    Trace { file: String, cause: String },
}

pub(crate) fn within<T: PartialOrd + Display>(name: &str, value: T, range: RangeInclusive<T>) -> Result<()> {
    let (least, most) = (range.start(), range.end());
    require(range.contains(&value), || format!("`{name}` must be from {least} to {most}, not {value}"))
}

pub(crate) fn require(holds: bool, message: impl FnOnce() -> String) -> Result<()> {
    if holds { Ok(()) } else { Err(Error::Setting(message())) }
}

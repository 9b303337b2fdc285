//! Analytic models of cooperative caches. Pure arithmetic: no I/O, clock or randomness.

mod occupancy;
mod parameter;
mod popularity;
pub mod squirrel;

pub use parameter::ParameterError;
pub use popularity::Popularity;

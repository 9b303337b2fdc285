//! Analytic models of cooperative caches. Pure arithmetic: no I/O or clock, and randomness only from a seed.

pub mod asymptotic;
mod bisection;
mod catalogue;
pub mod cluster;
mod occupancy;
pub mod optimal;
mod parameter;
pub mod plan;
mod popularity;
pub mod single;
pub mod squirrel;
mod stationary;
pub mod tandem;

pub use catalogue::{Catalogue, Class};
pub use parameter::ParameterError;
pub use popularity::Popularity;

//! Where an item lives and what a node keeps. No I/O, clock or async: one seed gives one result.

mod modes;

pub use modes::{Eviction, Placement, Replication, UnknownMode};

/// An object, or one fragment of a large one.
pub type ItemId = u128;

//! Where an item lives and what a node keeps. No I/O, clock or async: one seed gives one result.
//!
//! A [`Ranking`] names an item's winners, a [`Walk`] asks them in turn, and each node's [`Shelves`] decide
//! what it keeps.

mod mix;
mod modes;
mod ranking;
mod shelves;
mod walk;

pub use modes::{Eviction, Placement, Replication, UnknownMode};
pub use ranking::Ranking;
pub use shelves::{Offer, Shelf, Shelves, ShelvesConfig};
pub use walk::{Reply, Step, Walk};

/// An object, or one fragment of a large one. Ids need not be uniform in any of their bits.
pub type ItemId = u128;

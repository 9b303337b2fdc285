//! The lanstash daemon. docs/architecture.md has the map.
//!
//! Imports run one way: `proxy`, `control` → `fetch` → `store`, `mesh`, `origin`, `mirror` → `object` → `semantics`.

mod activity;
mod clock;
mod config;
mod control;
mod daemon;
mod failure;
mod faults;
mod fetch;
mod mesh;
mod mirror;
mod object;
mod origin;
mod platform;
mod proxy;
mod semantics;
mod stats;
mod store;

pub use config::{NodeArgs, keygen};
pub use daemon::run;

//! Black-box tests: real node processes between a scripted origin and raw clients, all on loopback.

// Here a failed call is a failed test, in the harness as much as in a test's own body.
#![allow(clippy::expect_used, clippy::panic, clippy::unwrap_used)]

pub mod harness;

mod collapsing;
mod forwarding;
mod freshness;
mod invalidation;
mod limits;
mod origin_failures;
mod parent_proxy;
mod ranges;
mod stale_copies;
mod storing;
mod tunnels;
mod uploads;
mod validation;
mod variants;
mod whole_bodies;

//! Black-box tests: real node processes between a scripted origin and raw clients, all on loopback.

// Here a failed call is a failed test, in the harness as much as in a test's own body.
#![allow(clippy::expect_used, clippy::panic, clippy::unwrap_used)]

pub mod harness;

mod bad_input;
mod collapsing;
mod control;
mod control_port;
mod disk;
mod faults;
mod forwarding;
mod freshness;
mod hand_over;
mod heads_and_bodies;
mod https;
mod invalidation;
mod joining;
mod large_files;
mod limits;
mod membership;
mod mirrors;
mod observing;
mod operating;
mod origin_failures;
mod parent_proxy;
mod pins;
mod placement;
mod ranges;
mod replication;
mod restart;
mod stale_copies;
mod storing;
mod survival;
mod trust;
mod tunnels;
mod uploads;
mod validation;
mod variants;
mod whole_bodies;

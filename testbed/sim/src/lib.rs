//! Scenarios, what is measured of them, and the simulator.
//!
//! A [`Scenario`] and its seed fix the [`arrivals`] and the [`churn`]. The simulator and the live runner both play
//! those and tell a [`Recorder`] what happened, which makes one [`Measurement`].
//!
//! ```
//! let scenario = lanstash_sim::Scenario::parse("--nodes 5 --slots 20 --objects 500 --requests 10000")?;
//! let measurement = lanstash_sim::simulate(&scenario)?;
//! println!("{:.3}", measurement.hit_ratio.value);
//! # anyhow::Ok(())
//! ```

pub mod arrivals;
pub mod churn;
mod draws;
pub mod footprint;
mod lifetimes;
pub mod measurement;
pub mod scenario;
mod simulator;

pub use lifetimes::Lifetimes;
pub use measurement::{Measurement, Recorder};
pub use scenario::{Scenario, ScenarioArgs};
pub use simulator::{simulate, simulate_with_progress};

#[cfg(test)]
fn seeded() -> proptest::test_runner::Config {
    use proptest::test_runner::{Config, RngSeed};
    Config { cases: 32, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

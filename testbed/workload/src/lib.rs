//! Streams of requests: generated from a seed, or read from logs.
//!
//! A [`Workload`] says what is asked for and when, and [`Sizes`] how large each object is. Who asks, and which
//! nodes are up, is the scenario's business.

mod error;
mod flash_crowd;
mod locality;
mod shot_noise;
mod sizes;
mod spelled;
mod trace;
mod workload;
mod zipf;

pub use error::{Error, Result};
pub use flash_crowd::FlashCrowd;
pub use locality::{LruCurve, shuffle};
pub use shot_noise::{Class, Fit, Measured, Profile, ShotNoise};
pub use sizes::Sizes;
pub use trace::{
    Column, DateOrder, DecimalMark, Format, ReadOptions, Reading, Recorded, TimeUnit, TraceReader,
    TraceWriter, Unreadable,
};
pub use workload::{Requests, Workload};
pub use zipf::{Uniform, Zipf};

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Request {
    /// Seconds from the start. It never goes back.
    pub time: f64,
    /// Small and dense, so it can index a table.
    pub object: u64,
    pub size: Option<u64>,
    pub client: Option<u32>,
}

impl Request {
    fn at(time: f64, object: u64) -> Self {
        Self { time, object, size: None, client: None }
    }
}

/// What a generator is drawn for. Each has a stream of its own, so one seed can serve them all, and the caller.
#[derive(Clone, Copy)]
enum Draws {
    Background = 0x776f_726b,
    Crowd,
    Shuffle,
}

type Random = rand_chacha::ChaCha8Rng;

fn random(seed: u64, draws: Draws) -> Random {
    let mut random = <Random as rand::SeedableRng>::seed_from_u64(seed);
    random.set_stream(draws as u64);
    random
}

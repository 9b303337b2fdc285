//! The crate through its public face, as one test binary.

#![allow(clippy::unwrap_used)]

mod generated;
mod locality;
mod logs;
mod shot_noise;
mod tables;

use std::io::Cursor;

use lanstash_workload::{ReadOptions, Reading, Request, Result, TraceReader, Workload};
use proptest::test_runner::{Config, RngSeed};

fn seeded() -> Config {
    Config { cases: 64, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

fn generate(table: &str, seed: u64, rate: f64, most: usize) -> Vec<Request> {
    let workload: Workload = toml::from_str(table).unwrap();
    workload.requests(seed, rate).unwrap().take(most).map(Result::unwrap).collect()
}

#[track_caller]
fn assert_near(value: f64, expected: f64, share: f64) {
    assert!((value / expected - 1.0).abs() < share, "{value} is not within {share} of {expected}");
}

#[derive(Debug)]
struct Read {
    requests: Vec<Request>,
    objects: Vec<String>,
    reading: Reading,
}

impl Read {
    fn times(&self) -> Vec<f64> {
        self.requests.iter().map(|request| request.time).collect()
    }

    fn sizes(&self) -> Vec<Option<u64>> {
        self.requests.iter().map(|request| request.size).collect()
    }
}

/// `options` is TOML.
fn read_with(file: impl AsRef<[u8]>, options: &str) -> Result<Read> {
    let options: ReadOptions = toml::from_str(options).unwrap();
    let mut reader = TraceReader::new("trace", Cursor::new(file.as_ref().to_vec()), &options)?;
    let requests: Vec<Request> = reader.by_ref().collect::<Result<_>>()?;
    let objects = requests.iter().map(|request| reader.object_name(request.object).unwrap().into()).collect();
    Ok(Read { requests, objects, reading: reader.reading().clone() })
}

#[track_caller]
fn read(file: impl AsRef<[u8]>) -> Read {
    read_with(file, "").unwrap()
}

#[track_caller]
fn assert_refused(file: impl AsRef<[u8]>, cause: &str) {
    let message = read_with(file, "").unwrap_err().to_string();
    assert!(message.contains(cause), "{message}");
}

//! `trace convert` and `trace shuffle`: a trace in, CSV out.

use std::path::PathBuf;

use anyhow::{Result, ensure};
use clap::Args;
use lanstash_workload::{TraceWriter, shuffle};
use serde_json::json;

use super::output::Output;
use super::sizing::{Sizing, curve};
use super::{Answer, Input, hold};

#[derive(Debug, Args)]
pub(super) struct Convert {
    /// The CSV file to write, gzipped if it ends in .gz
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
    /// Write numbers in place of URLs and client addresses
    #[arg(long)]
    numbered: bool,
    #[command(flatten)]
    input: Input,
}

#[derive(Debug, Args)]
pub(super) struct Shuffle {
    /// Shuffle only within each of this many runs of equally many requests
    #[arg(long, value_name = "N", default_value_t = 1)]
    slices: usize,
    /// The same seed gives the same order
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    #[command(flatten)]
    files: Convert,
}

impl Convert {
    pub fn run(self) -> Result<Answer> {
        let mut reader = self.input.open()?;
        Output::create(&self.out, Some(&self.input.trace))?.fill(|out| {
            let mut writer = TraceWriter::new(out, reader.reading().timed)?;
            while let Some(request) = reader.next() {
                writer.write(&request?, (!self.numbered).then_some(&reader))?;
            }
            Ok(writer.finish().map(drop)?)
        })?;
        let reading = reader.reading();
        Ok(Answer {
            text: format!("{reading}\nWrote {:?}.", self.out),
            json: json!({ "requests": reading.requests, "trace": reading, "out": self.out.to_string_lossy() }),
        })
    }
}

impl Shuffle {
    pub fn run(self) -> Result<Answer> {
        let Self { slices, seed, files: Convert { out, numbered, input } } = self;
        let mut reader = input.open()?;
        let output = Output::create(&out, Some(&input.trace))?;
        let mut requests = hold(&mut reader)?;
        let (count, reading) = (requests.len(), reader.reading());
        ensure!(
            (1..=count).contains(&slices),
            "--slices must be from 1 to the trace's {count} requests, not {slices}"
        );

        let original = curve(&requests);
        shuffle(&mut requests, slices, seed);
        let sizing = Sizing(vec![("original", original), ("shuffled", curve(&requests))]);
        output.fill(|out| {
            let mut writer = TraceWriter::new(out, reading.timed)?;
            requests.iter().try_for_each(|request| writer.write(request, (!numbered).then_some(&reader)))?;
            Ok(writer.finish().map(drop)?)
        })?;
        Ok(Answer {
            text: format!("{reading}\n\n{}\n\nWrote {out:?}.", sizing.text()),
            json: json!({
                "requests": count, "trace": reading, "slices": slices, "seed": seed,
                "lru_slots": sizing.json(), "out": out.to_string_lossy(),
            }),
        })
    }
}

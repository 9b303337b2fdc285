//! `trace generate`: a workload's requests, as a file.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use clap::{ArgGroup, Args, value_parser};
use lanstash_workload::{Profile, Request, ShotNoise, Sizes, TraceWriter, Workload, Zipf};
use serde::Deserialize;
use serde_json::json;

use super::Answer;
use super::output::Output;

const DEFAULT_REQUESTS: u64 = 100_000;
const DEFAULT_RATE: f64 = 100.0;

#[derive(Debug, Args)]
#[command(group = ArgGroup::new("kind").required(true).args(["scenario", "objects", "shot_noise"]))]
pub(super) struct Generate {
    /// A TOML file with a [workload] table and perhaps a [sizes] table, such as a scenario or a fit
    scenario: Option<PathBuf>,
    /// The CSV file to write, gzipped if it ends in .gz
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
    /// Independent requests for this many objects
    #[arg(long, value_name = "N")]
    objects: Option<u64>,
    /// Their Zipf exponent [default: all equally popular]
    #[arg(long, value_name = "EXPONENT", conflicts_with_all = ["scenario", "shot_noise"])]
    zipf: Option<f64>,
    /// Replace each object by a new one after about this many requests
    #[arg(long, value_name = "N", conflicts_with_all = ["scenario", "shot_noise"])]
    replace_after: Option<u64>,
    /// 35 days of the shot-noise model, with the classes of its paper's Trace 1
    #[arg(long)]
    shot_noise: bool,
    /// Multiply its 20,000 objects by this
    #[arg(long, value_name = "FACTOR", conflicts_with_all = ["scenario", "objects"])]
    scale: Option<f64>,
    /// How an object's requests are spread after its birth [default: exponential]
    #[arg(long, conflicts_with_all = ["scenario", "objects"])]
    profile: Option<Profile>,
    /// Let the rate rise and fall each day
    #[arg(long, conflicts_with_all = ["scenario", "objects"])]
    day_and_night: bool,
    /// Stop after this many [default: all of a workload that ends, else 100000]
    #[arg(long, value_name = "N", value_parser = value_parser!(u64).range(1..))]
    requests: Option<u64>,
    /// Requests a second [default: 100; for shot noise, so that a day lasts a day]
    #[arg(long)]
    rate: Option<f64>,
    /// The same seed gives the same trace
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
}

/// The tables of a scenario that say what is asked for.
#[derive(Deserialize)]
struct Demand {
    workload: Workload,
    sizes: Option<Sizes>,
}

impl Generate {
    pub fn run(self) -> Result<Answer> {
        let Demand { workload, sizes } = self.demand()?;
        workload.check()?;
        sizes.as_ref().map(Sizes::check).transpose()?;
        let rate = self.rate.or(workload.natural_rate()).unwrap_or(DEFAULT_RATE);
        let most = self.requests.unwrap_or(if workload.ends() { u64::MAX } else { DEFAULT_REQUESTS });
        let mut requests = workload.requests(self.seed, rate)?;

        let (mut count, mut seconds) = (0, 0.0);
        Output::create(&self.out, workload.path().or(self.scenario.as_deref()))?.fill(|out| {
            let mut writer = TraceWriter::new(out, true)?;
            for (number, request) in (1..=most).zip(&mut requests) {
                let request = request?;
                let size = sizes.map(|sizes| sizes.of_request(self.seed, &request)).or(request.size);
                writer.write(&Request { size, ..request }, None)?;
                (count, seconds) = (number, request.time);
            }
            Ok(writer.finish().map(drop)?)
        })?;
        let read = requests.reading().map(|reading| format!("{reading}\n")).unwrap_or_default();
        Ok(Answer {
            text: format!("{read}Wrote {count} requests over {seconds:.0} seconds to {:?}.", self.out),
            json: json!({
                "requests": count, "seconds": seconds, "seed": self.seed, "workload": workload,
                "trace": requests.reading(), "out": self.out.to_string_lossy(),
            }),
        })
    }

    fn demand(&self) -> Result<Demand> {
        let usual = ShotNoise::default();
        let workload = match (&self.scenario, self.objects) {
            (Some(path), _) => return read(path).with_context(|| format!("cannot use {path:?}")),
            (None, Some(objects)) => Workload::Zipf(Zipf {
                objects,
                exponent: self.zipf.unwrap_or(0.0),
                replace_after: self.replace_after,
            }),
            (None, None) => Workload::ShotNoise(ShotNoise {
                scale: self.scale.unwrap_or(usual.scale),
                profile: self.profile.unwrap_or(usual.profile),
                day_and_night: self.day_and_night,
                ..usual
            }),
        };
        Ok(Demand { workload, sizes: None })
    }
}

fn read(path: &Path) -> Result<Demand> {
    let mut demand: Demand = toml::from_str(&lanstash_spelling::text::read(path)?)?;
    demand.workload.resolve_paths(path.parent().unwrap_or(Path::new("")));
    Ok(demand)
}

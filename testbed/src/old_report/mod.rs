//! The result of a run: for people, as JSON, and as files.

mod plot;
mod tables;

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use lanstash_model::squirrel::HitProbability;
use serde_json::{Value, json};

use crate::measurement::{self, Measurement, Period};
use crate::scenario::Scenario;
use crate::workload::Change;

const PLOT_FILE: &str = "hit-ratio.svg";
const TIMELINE_FILE: &str = "hit-ratio.csv";
const CHURN_FILE: &str = "churn.csv";

pub(crate) struct Report<'a> {
    scenario: &'a Scenario,
    measurement: &'a Measurement,
    periods: Vec<Period>,
    /// Counted at the origin.
    measured: f64,
    same_path: f64,
    stationary: HitProbability,
    directory: &'a Path,
}

/// Finds out before a run, and without leaving anything, whether its files could be written.
pub(crate) fn check_writable(directory: &Path) -> Result<()> {
    let existing = directory.ancestors().find(|path| path.exists()).unwrap_or(Path::new("."));
    tempfile::tempfile_in(existing).map(drop).with_context(|| cannot_write(directory))
}

fn cannot_write(path: &Path) -> String {
    format!("cannot write {} (name another directory with --out)", path.display())
}

impl<'a> Report<'a> {
    pub fn new(
        scenario: &'a Scenario,
        measurement: &'a Measurement,
        stationary: HitProbability,
        directory: &'a Path,
    ) -> Result<Self> {
        let periods = measurement.periods(scenario);
        let ratios = measurement.totals().hit_ratio().zip(measurement::same_path(&periods).hit_ratio());
        if ratios.is_none() {
            measurement.check()?;
        }
        let (measured, same_path) =
            ratios.context("no node got a request in this run: raise --duration, --rho or --gamma")?;
        Ok(Self { scenario, measurement, periods, measured, same_path, stationary, directory })
    }

    pub fn write_files(&self) -> Result<()> {
        fs::create_dir_all(self.directory).with_context(|| cannot_write(self.directory))?;
        for (name, content) in [
            (PLOT_FILE, plot::draw(self)?.into_bytes()),
            (TIMELINE_FILE, tables::timeline(&self.periods)?),
            (CHURN_FILE, tables::churn(self.measurement)?),
        ] {
            fs::write(self.file(name), content).with_context(|| cannot_write(&self.file(name)))?;
        }
        Ok(())
    }

    pub fn json(&self) -> Value {
        let (measurement, totals) = (self.measurement, self.measurement.totals());
        json!({
            "hit_ratio": self.measured,
            "model_hit_ratio": self.same_path,
            "stationary_hit_ratio": self.stationary.request_weighted,
            "stationary_hit_probability": self.stationary.over_time,
            "reported_hit_ratio": totals.reported_hit_ratio(),
            "requests": totals.requests,
            "failed_requests": measurement.failed_requests,
            "interrupted_requests": measurement.interrupted_requests,
            "origin_requests": totals.origin_requests,
            "reported_misses": totals.reported_misses,
            "joins": self.count(Change::Join),
            "crashes": self.count(Change::Crash),
            "mean_nodes_up": self.mean_nodes_up(),
            "churn_lag_seconds": measurement.churn_lag.as_secs_f64(),
            "request_lag_seconds": measurement.request_lag.as_secs_f64(),
            "seed": self.scenario.seed,
            "command": self.command(),
            "plot": self.file(PLOT_FILE).to_string_lossy(),
            "csv": self.file(TIMELINE_FILE).to_string_lossy(),
            "churn_csv": self.file(CHURN_FILE).to_string_lossy(),
        })
    }

    pub fn text(&self) -> String {
        let Self { measurement, measured, same_path, .. } = self;
        let totals = measurement.totals();
        let (interrupted, failed) = (measurement.interrupted_requests, measurement.failed_requests);
        let (joins, crashes) = (self.count(Change::Join), self.count(Change::Crash));
        let (request_lag, churn_lag) =
            (measurement.request_lag.as_millis(), measurement.churn_lag.as_millis());
        [
            "Hit ratio".to_owned(),
            format!("  measured           {measured:.4}  counted at the origin"),
            format!("  model, same path   {same_path:.4}  for the joins and crashes of this run"),
            format!("  difference        {:+.4}", measured - same_path),
            format!("  model, stationary  {:.4}  for an endless run", self.stationary.request_weighted),
            String::new(),
            format!(
                "Requests  {} answered and checked, {failed} failed, {interrupted} interrupted",
                totals.requests
            ),
            format!(
                "Misses    {} at the origin, {} by the nodes' account",
                totals.origin_requests, totals.reported_misses
            ),
            format!(
                "Churn     {joins} joins, {crashes} crashes, {:.1} nodes up on average",
                self.mean_nodes_up()
            ),
            format!("Lag       at most {request_lag} ms for a request, {churn_lag} ms for a join or crash"),
            format!("Plot      {}", self.file(PLOT_FILE).display()),
            format!("Data      {}, {}", self.file(TIMELINE_FILE).display(), self.file(CHURN_FILE).display()),
            format!("Repeat    {}", self.command()),
        ]
        .join("\n")
    }

    fn file(&self, name: &str) -> PathBuf {
        self.directory.join(name)
    }

    fn command(&self) -> String {
        format!("lanstash testbed run {}", self.scenario.flags())
    }

    fn count(&self, change: Change) -> usize {
        self.measurement.churn.iter().filter(|event| event.change == change).count()
    }

    fn mean_nodes_up(&self) -> f64 {
        measurement::same_path(&self.periods).node_time / self.scenario.duration.as_secs_f64()
    }
}

/// Each join and crash as its time in seconds, its name and the nodes up after it; first, the start.
fn population(measurement: &Measurement) -> impl Iterator<Item = (f64, &'static str, u32)> {
    let changes = measurement.churn.iter().scan(measurement.nodes_at_start, |up, event| {
        let name;
        (name, *up) = match event.change {
            Change::Join => ("join", *up + 1),
            Change::Crash => ("crash", up.saturating_sub(1)),
        };
        Some((event.at.as_secs_f64(), name, *up))
    });
    std::iter::once((0.0, "start", measurement.nodes_at_start)).chain(changes)
}

//! What the experiments of all papers share: the seed, how long they run, and the cores.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::thread;

use anyhow::{Result, anyhow};
use indicatif::{ProgressBar, ProgressStyle};
use lanstash_report::Point;
use lanstash_sim::measurement::Estimate;
use lanstash_sim::{Measurement, Scenario};

/// `--quick` divides the length of each experiment by this.
const QUICK: f64 = 100.0;

#[derive(Debug, Clone, Copy)]
pub(super) struct Study {
    pub seed: u64,
    pub quick: bool,
}

impl Study {
    pub fn length(&self, full: f64) -> f64 {
        if self.quick { full / QUICK } else { full }
    }

    /// The seed of one of several independent repetitions. The first has the study's own.
    pub fn seed_of(&self, repetition: usize) -> u64 {
        self.seed.wrapping_add((repetition as u64) << 32)
    }

    /// `arguments` are those of `lanstash testbed sim`.
    pub fn scenario(&self, arguments: String) -> Result<Scenario> {
        Scenario::parse(&format!("{arguments} --seed {}", self.seed))
    }

    pub fn simulate(&self, arguments: String) -> Result<Measurement> {
        lanstash_sim::simulate(&self.scenario(arguments)?)
    }

    pub fn hit_ratio(&self, arguments: String) -> Result<Estimate> {
        Ok(self.simulate(arguments)?.hit_ratio)
    }

    /// Runs `experiment` on each of `cases`, on all cores. The results keep the order of the cases.
    pub fn each<C: Sync, R: Send>(
        &self,
        name: &str,
        cases: &[C],
        experiment: impl Fn(&C) -> Result<R> + Sync,
    ) -> Result<Vec<R>> {
        let bar = ProgressBar::new(cases.len() as u64).with_message(name.to_owned());
        bar.set_style(ProgressStyle::with_template("  {msg} {wide_bar} {pos}/{len}")?);
        if bar.is_hidden() {
            crate::tell(format_args!("  {name}: {} runs", cases.len()));
        }
        bar.tick();
        let next = AtomicUsize::new(0);
        let work = || {
            let taken = std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed));
            let done = taken.map_while(|index| Some((index, experiment(cases.get(index)?))));
            done.inspect(|_| bar.inc(1)).collect::<Vec<_>>()
        };
        let cores = thread::available_parallelism().map_or(1, usize::from);
        let shares = thread::scope(|scope| {
            let workers: Vec<_> = (0..cores.min(cases.len())).map(|_| scope.spawn(work)).collect();
            workers.into_iter().map(|worker| worker.join()).collect::<Result<Vec<_>, _>>()
        });
        bar.finish_and_clear();
        let mut results: Vec<_> =
            shares.map_err(|_| anyhow!("a run of \"{name}\" broke off"))?.into_iter().flatten().collect();
        results.sort_by_key(|(index, _)| *index);
        results.into_iter().map(|(_, result)| result).collect()
    }

    /// One result for each column in each row.
    pub fn grid<Row: Sync, Column: Sync, R: Send>(
        &self,
        name: &str,
        rows: &[Row],
        columns: &[Column],
        experiment: impl Fn(&Row, &Column) -> Result<R> + Sync,
    ) -> Result<Vec<Vec<R>>> {
        let cases: Vec<_> =
            rows.iter().flat_map(|row| columns.iter().map(move |column| (row, column))).collect();
        let mut results = self.each(name, &cases, |(row, column)| experiment(row, column))?.into_iter();
        Ok(rows.iter().map(|_| results.by_ref().take(columns.len()).collect()).collect())
    }
}

pub(super) fn points(positions: impl IntoIterator<Item = f64>, estimates: &[Estimate]) -> Vec<Point> {
    positions
        .into_iter()
        .zip(estimates)
        .map(|(x, estimate)| Point { x, y: estimate.value, error: estimate.margin })
        .collect()
}

/// A model's curve from `low` to `high`, at values spaced evenly on a log axis.
pub(super) fn curve(low: f64, high: f64, model: impl Fn(f64) -> Result<f64>) -> Result<Vec<(f64, f64)>> {
    const STEPS: u32 = 48;
    let values = (0..=STEPS).map(|step| low * (high / low).powf(f64::from(step) / f64::from(STEPS)));
    values.map(|value| Ok((value, model(value)?))).collect()
}

/// The least and the greatest.
pub(super) fn extremes(values: impl IntoIterator<Item = f64>) -> (f64, f64) {
    values.into_iter().fold((f64::NAN, f64::NAN), |(low, high), value| (value.min(low), value.max(high)))
}

//! A run over time: the hit ratio, and the nodes up that drove it.

use anyhow::Result;
use lanstash_report::{Axis, Chart, Series};
use lanstash_sim::Measurement;
use lanstash_sim::churn::Change;
use lanstash_sim::measurement::{Model, Period};
use serde::Serialize;

use super::Report;

/// More changes than this would blur into a band, so the mean of each period is drawn instead.
const MOST_STEPS: usize = 400;
const UNITS: [(&str, f64); 4] = [("days", 86_400.0), ("hours", 3_600.0), ("minutes", 60.0), ("seconds", 1.0)];

/// A ratio is left empty where there was nothing to divide by.
#[derive(Serialize)]
struct PeriodRow {
    start_seconds: f64,
    end_seconds: f64,
    mean_nodes_up: f64,
    requests: u64,
    origin_requests: u64,
    reported_misses: u64,
    hit_ratio: Option<f64>,
    model_hit_ratio: Option<f64>,
    byte_hit_ratio: Option<f64>,
}

#[derive(Serialize)]
struct ChurnRow {
    seconds: f64,
    event: &'static str,
    nodes_up: usize,
}

impl Report<'_> {
    pub(super) fn timeline_charts(&self) -> [Chart; 2] {
        let run = self.run;
        let (unit, seconds) =
            UNITS.into_iter().find(|(_, seconds)| run.end >= 4.0 * seconds).unwrap_or(UNITS[3]);
        let (end, time) = (run.end / seconds, Axis::linear(unit).between(0.0, run.end / seconds));
        let over_time = |side: &Measurement, figure: fn(&Period) -> Option<f64>| {
            let point = |period| (middle(period) / seconds, figure(period).unwrap_or(f64::NAN));
            side.timeline.iter().map(point).collect::<Vec<_>>()
        };

        let mut hits =
            Chart::new("Hit ratio over time", time.clone(), Axis::linear("hit ratio").between(0.0, 1.0));
        for (name, side) in self.sides() {
            let name = format!(
                "{}: {:.3}",
                if side.live.is_some() { "measured" } else { name },
                side.hit_ratio.value
            );
            hits = hits.with(Series::line(name, over_time(side, |period| period.counts.hit_ratio())));
        }
        if let Some(model) = run.model {
            if model.model == Model::SquirrelSamePath {
                let name = format!("model, same path: {:.3}", model.hit_ratio);
                hits =
                    hits.with(Series::line(name, over_time(run, |period| period.model_hit_ratio)).colour(2));
            }
            let name = if model.model == Model::Optimum { "optimum" } else { "model, stationary" };
            let level = [(0.0, model.stationary), (end, model.stationary)];
            hits = hits.with(Series::dashed(format!("{name}: {:.3}", model.stationary), level).colour(4));
        }
        if run.counted_from > 0.0 {
            hits = hits.mark(run.counted_from / seconds, "counted from here");
        }
        for fault in &run.scenario.faults {
            hits = hits.mark(fault.at / seconds, format!("{} on node {}", fault.fault, fault.node));
        }

        let up = if run.churn.len() <= MOST_STEPS {
            let mut steps: Vec<_> =
                population(run).map(|row| (row.seconds / seconds, row.nodes_up as f64)).collect();
            steps.retain(|&(time, _)| time <= end);
            steps.extend(steps.last().map(|&(_, up)| (end, up)));
            Series::steps("", steps)
        } else {
            Series::line("", over_time(run, |period| Some(period.mean_nodes_up)))
        };
        let nodes = Axis::count("nodes").between(0.0, 1.05 * run.scenario.nodes as f64);
        [hits, Chart::new("Nodes up", time, nodes).with(up.colour(4))]
    }
}

fn middle(period: &Period) -> f64 {
    (period.start + period.end) / 2.0
}

pub(super) fn periods_csv(run: &Measurement) -> Result<Vec<u8>> {
    to_csv(run.timeline.iter().map(|&Period { start, end, counts, mean_nodes_up, model_hit_ratio }| {
        PeriodRow {
            start_seconds: six_places(start),
            end_seconds: six_places(end),
            mean_nodes_up: six_places(mean_nodes_up),
            requests: counts.requests,
            origin_requests: counts.origin_requests,
            reported_misses: counts.reported_misses,
            hit_ratio: counts.hit_ratio().map(six_places),
            model_hit_ratio: model_hit_ratio.map(six_places),
            byte_hit_ratio: counts.byte_hit_ratio().map(six_places),
        }
    }))
}

pub(super) fn churn_csv(run: &Measurement) -> Result<Vec<u8>> {
    to_csv(population(run))
}

/// The start, and then each change with the nodes up after it.
fn population(run: &Measurement) -> impl Iterator<Item = ChurnRow> {
    let changes = run.churn.iter().scan(run.up_at_start, |up, change| {
        let event;
        (event, *up) = match change.change {
            Change::Join => ("join", *up + 1),
            Change::Crash => ("crash", up.saturating_sub(1)),
            Change::Leave => ("leave", up.saturating_sub(1)),
        };
        Some(ChurnRow { seconds: six_places(change.time), event, nodes_up: *up })
    });
    std::iter::once(ChurnRow { seconds: 0.0, event: "start", nodes_up: run.up_at_start }).chain(changes)
}

fn six_places(value: f64) -> f64 {
    (value * 1e6).round() / 1e6
}

fn to_csv(rows: impl Iterator<Item = impl Serialize>) -> Result<Vec<u8>> {
    let mut writer = csv::Writer::from_writer(Vec::new());
    for row in rows {
        writer.serialize(row)?;
    }
    Ok(writer.into_inner()?)
}

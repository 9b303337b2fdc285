//! The data of a run, as CSV.

use anyhow::Result;
use serde::Serialize;

use super::population;
use crate::measurement::{Measurement, Period};

/// A ratio is left empty where there was nothing to divide by.
#[derive(Serialize)]
struct TimelineRow {
    start_seconds: f64,
    end_seconds: f64,
    mean_nodes_up: f64,
    requests: u64,
    origin_requests: u64,
    reported_misses: u64,
    hit_ratio: Option<f64>,
    model_hit_ratio: Option<f64>,
}

#[derive(Serialize)]
struct ChurnRow {
    seconds: f64,
    event: &'static str,
    nodes_up: u32,
}

pub(super) fn timeline(periods: &[Period]) -> Result<Vec<u8>> {
    to_csv(periods.iter().map(|&Period { start, end, counts, model }| TimelineRow {
        start_seconds: start.as_secs_f64(),
        end_seconds: end.as_secs_f64(),
        mean_nodes_up: six_places(model.node_time / end.saturating_sub(start).as_secs_f64()),
        requests: counts.requests,
        origin_requests: counts.origin_requests,
        reported_misses: counts.reported_misses,
        hit_ratio: counts.hit_ratio().map(six_places),
        model_hit_ratio: model.hit_ratio().map(six_places),
    }))
}

pub(super) fn churn(measurement: &Measurement) -> Result<Vec<u8>> {
    let row = |(seconds, event, nodes_up)| ChurnRow { seconds: six_places(seconds), event, nodes_up };
    to_csv(population(measurement).map(row))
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

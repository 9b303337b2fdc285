//! Takes down what happens in a run, and makes the measurement of it.

use anyhow::{Context, Result, ensure};

use super::batches::Batches;
use super::latency::Histogram;
use super::path::Path;
use super::prediction::{Model, predict};
use super::timeline::Timeline;
use super::{Counts, Measurement, NodeLoad, Period};
use crate::churn::ChurnEvent;
use crate::scenario::Scenario;

/// They are all kept, at 24 bytes each.
const MOST_CHURN_EVENTS: usize = 10_000_000;

pub struct Recorder {
    scenario: Scenario,
    path: Path,
    timeline: Timeline,
    batches: Batches,
    latency: Histogram,
    counted_from: Option<f64>,
    warm_up_requests: u64,
    last_request: f64,
}

impl Recorder {
    pub fn new(scenario: &Scenario, up_at_start: &[usize]) -> Self {
        Self {
            scenario: scenario.clone(),
            path: Path { up_at_start: up_at_start.to_vec(), events: Vec::new() },
            timeline: Timeline::new(scenario.length),
            batches: Batches::new(),
            latency: Histogram::new(),
            counted_from: (scenario.warm_up == 0.0).then_some(0.0),
            warm_up_requests: 0,
            last_request: 0.0,
        }
    }

    pub fn is_counting(&self) -> bool {
        self.counted_from.is_some()
    }

    /// Ends the warm-up.
    pub fn count_from(&mut self, time: f64) {
        self.counted_from.get_or_insert(time);
    }

    /// A request that was sent at `time`, and answered after `seconds`.
    #[inline]
    pub fn request(&mut self, time: f64, counts: Counts, seconds: f64) {
        self.last_request = self.last_request.max(time);
        if self.add(time, counts) {
            self.latency.add(seconds);
        } else {
            self.warm_up_requests += 1;
        }
    }

    /// Says whether the warm-up was over by then.
    #[inline]
    pub fn add(&mut self, time: f64, counts: Counts) -> bool {
        self.timeline.add(time, counts);
        let is_counted = self.counted_from.is_some_and(|from| time >= from);
        if is_counted {
            self.batches.add(counts);
        }
        is_counted
    }

    pub fn churn(&mut self, event: ChurnEvent) -> Result<()> {
        ensure!(
            self.path.events.len() < MOST_CHURN_EVENTS,
            "a run can have at most {MOST_CHURN_EVENTS} joins and departures: shorten it, or raise --mean-uptime or --day"
        );
        self.path.events.push(event);
        Ok(())
    }

    /// Since the warm-up.
    pub fn counts(&self) -> Counts {
        self.batches.total()
    }

    /// `load` is by node, and gets its times here. The caller adds the replicas and what else it knows.
    pub fn finish(self, mut load: Vec<NodeLoad>) -> Result<Measurement> {
        let Self { scenario, path, batches, .. } = self;
        let hit_ratio = batches.estimate(Counts::hit_ratio, |counts| counts.requests).context(
            "no node got a request that counts: lengthen the run, shorten --warm-up, or raise --up or --rate",
        )?;
        let byte_hit_ratio =
            batches.estimate(Counts::byte_hit_ratio, |counts| counts.bytes).unwrap_or(hit_ratio);
        let (bounds, rows) = self.timeline.finish(self.last_request);
        let end = bounds.last().copied().unwrap_or_default();
        let counted_from = self.counted_from.unwrap_or_default().min(end.next_down());

        let mut model = predict(&scenario);
        let same_path = model.as_mut().filter(|prediction| prediction.model == Model::SquirrelSamePath);
        let follows_path = same_path.is_some();
        if let Some(prediction) = same_path {
            let along_path =
                path.demands(&scenario, &[counted_from, end]).pop().and_then(|all| all.hit_ratio());
            prediction.hit_ratio = along_path.unwrap_or(prediction.stationary);
        }
        let periods = bounds.windows(2).zip(rows).zip(path.demands(&scenario, &bounds));
        let timeline = periods.map(|((bounds, counts), demand)| Period {
            start: bounds[0],
            end: bounds[1],
            counts,
            mean_nodes_up: demand.node_time / (bounds[1] - bounds[0]),
            model_hit_ratio: demand.hit_ratio().filter(|_| follows_path),
        });
        let timeline = timeline.collect();
        for (node, seconds) in load.iter_mut().zip(path.up_seconds(scenario.nodes, counted_from, end)) {
            node.up_seconds = seconds;
        }
        Ok(Measurement {
            scenario,
            counts: batches.total(),
            warm_up_requests: self.warm_up_requests,
            counted_from,
            end,
            hit_ratio,
            byte_hit_ratio,
            model,
            latency: self.latency.summary(),
            timeline,
            up_at_start: path.up_at_start.len(),
            churn: path.events,
            load,
            replicas: Vec::new(),
            tier_requests: Vec::new(),
            notes: Vec::new(),
            live: None,
        })
    }
}

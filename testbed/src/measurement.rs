//! What happened in a run, and what the fluid model makes of the same joins and crashes.

use std::time::Duration;

use anyhow::{Result, bail, ensure};
use lanstash_model::squirrel::{Demand, Fluid};

use crate::scenario::Scenario;
use crate::workload::{Change, ChurnEvent};

/// A longer run gets longer intervals, not more of them.
const MOST_INTERVALS: u64 = 200;

/// How one client request ended.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) enum Outcome {
    /// The body was right, and the node said that the origin was not asked for it.
    Hit,
    /// The body was right, and the node said that it was fetched for this request.
    Miss,
    /// The node that was asked was killed meanwhile.
    Interrupted,
    Failed(String),
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct Counts {
    /// Answered with the right body.
    pub requests: u64,
    /// Counted by the origin.
    pub origin_requests: u64,
    /// Going by the nodes' `Cache-Status`.
    pub reported_misses: u64,
}

#[derive(Debug, Clone)]
pub(crate) struct Measurement {
    interval: Duration,
    pub intervals: Vec<Counts>,
    pub nodes_at_start: u32,
    /// At the times when they really took effect.
    pub churn: Vec<ChurnEvent>,
    pub interrupted_requests: u64,
    pub failed_requests: u64,
    first_failure: Option<String>,
    /// Each crash, times the requests that were under way anywhere just then. Any of them may have been
    /// fetched by the node that died, unknown to the others.
    pub fetches_at_risk: u64,
    /// The furthest that a join or crash, and a request, fell behind the plan.
    pub churn_lag: Duration,
    pub request_lag: Duration,
}

/// One interval of a run, measured and modelled.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Period {
    pub start: Duration,
    pub end: Duration,
    pub counts: Counts,
    pub model: Demand,
}

impl Counts {
    pub fn hit_ratio(self) -> Option<f64> {
        self.share_without(self.origin_requests)
    }

    pub fn reported_hit_ratio(self) -> Option<f64> {
        self.share_without(self.reported_misses)
    }

    fn share_without(self, misses: u64) -> Option<f64> {
        (self.requests > 0).then(|| self.requests.saturating_sub(misses) as f64 / self.requests as f64)
    }

    pub fn plus(self, other: Self) -> Self {
        Self {
            requests: self.requests + other.requests,
            origin_requests: self.origin_requests + other.origin_requests,
            reported_misses: self.reported_misses + other.reported_misses,
        }
    }
}

impl Measurement {
    pub fn new(scenario: &Scenario, nodes_at_start: u32) -> Self {
        let interval = Duration::from_secs(scenario.duration.as_secs().div_ceil(MOST_INTERVALS).max(1));
        Self {
            interval,
            intervals: vec![Counts::default(); scenario.duration.div_duration_f64(interval).ceil() as usize],
            nodes_at_start,
            churn: Vec::new(),
            interrupted_requests: 0,
            failed_requests: 0,
            first_failure: None,
            fetches_at_risk: 0,
            churn_lag: Duration::ZERO,
            request_lag: Duration::ZERO,
        }
    }

    pub fn count_request(&mut self, sent_at: Duration, outcome: Outcome) {
        match outcome {
            Outcome::Hit => self.add(sent_at, Counts { requests: 1, ..Counts::default() }),
            Outcome::Miss => {
                self.add(sent_at, Counts { requests: 1, reported_misses: 1, origin_requests: 0 })
            }
            Outcome::Interrupted => self.interrupted_requests += 1,
            Outcome::Failed(cause) => {
                self.failed_requests += 1;
                self.first_failure
                    .get_or_insert(format!("{:.1} s into the run: {cause}", sent_at.as_secs_f64()));
            }
        }
    }

    pub fn count_origin_request(&mut self, at: Duration) {
        self.add(at, Counts { origin_requests: 1, ..Counts::default() });
    }

    /// Stragglers count in the last interval.
    fn add(&mut self, at: Duration, counts: Counts) {
        let index = (at.div_duration_f64(self.interval) as usize).min(self.intervals.len().saturating_sub(1));
        if let Some(interval) = self.intervals.get_mut(index) {
            *interval = interval.plus(counts);
        }
    }

    pub fn totals(&self) -> Counts {
        self.intervals.iter().copied().fold(Counts::default(), Counts::plus)
    }

    /// Fails if a request did, or if the nodes' story and the origin's differ by more than crashes explain.
    pub fn check(&self) -> Result<()> {
        if let Some(first) = &self.first_failure {
            bail!("{} of the requests failed, the first of them {first}", self.failed_requests);
        }
        let Counts { origin_requests, reported_misses, .. } = self.totals();
        ensure!(
            (reported_misses..=reported_misses + self.fetches_at_risk).contains(&origin_requests),
            "the origin counted {origin_requests} requests and the nodes reported {reported_misses} misses, \
             though crashes can hide at most {}: either the machine is overloaded or the nodes are at fault",
            self.fetches_at_risk
        );
        Ok(())
    }

    /// The model's side uses the scenario and the churn, and nothing that was counted.
    pub fn periods(&self, scenario: &Scenario) -> Vec<Period> {
        let mut fluid =
            Fluid::new(scenario.object_request_rate(), scenario.expiry_rate(), self.nodes_at_start);
        let mut churn = self.churn.iter().peekable();
        let period = |(index, &counts): (u32, &Counts)| {
            let start = self.interval * index;
            let end = (start + self.interval).min(scenario.duration);
            let (mut now, mut model) = (start, Demand::default());
            while let Some(event) = churn.next_if(|event| event.at < end) {
                model += fluid.advance(event.at.saturating_sub(now).as_secs_f64());
                now = event.at;
                match event.change {
                    Change::Join => fluid.join(),
                    Change::Crash => fluid.crash(),
                }
            }
            model += fluid.advance(end.saturating_sub(now).as_secs_f64());
            Period { start, end, counts, model }
        };
        (0..).zip(&self.intervals).map(period).collect()
    }
}

/// The model's expectation for all of `periods`.
pub(crate) fn same_path(periods: &[Period]) -> Demand {
    let mut total = Demand::default();
    for period in periods {
        total += period.model;
    }
    total
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::workload;

    #[test]
    fn along_a_long_path_the_model_meets_its_stationary_solution() {
        for flags in ["", "--nodes 3 --gamma 2", "--rho 3 --alpha 0.5 --gamma 0.2"] {
            let scenario = Scenario::parse(&format!("--duration 24h {flags}"));
            let (at_start, events) = workload::churn(&scenario);
            let measurement =
                Measurement { churn: events.collect(), ..Measurement::new(&scenario, at_start.len() as u32) };
            let along_path = same_path(&measurement.periods(&scenario)).hit_ratio().unwrap();
            let stationary = scenario.check().unwrap().request_weighted;
            assert!((along_path - stationary).abs() < 0.004, "{flags}: {along_path} against {stationary}");
        }
    }

    fn with(outcomes: &[Outcome], origin_requests: u64, fetches_at_risk: u64) -> Measurement {
        let mut measurement =
            Measurement { fetches_at_risk, ..Measurement::new(&Scenario::parse("--duration 2s"), 1) };
        for (second, outcome) in (0..).zip(outcomes) {
            measurement.count_request(Duration::from_secs(second), outcome.clone());
        }
        (0..origin_requests).for_each(|_| measurement.count_origin_request(Duration::ZERO));
        measurement
    }

    #[test]
    fn hits_are_counted_at_the_origin_and_interrupted_requests_apart() {
        use Outcome::{Hit, Interrupted, Miss};
        let totals = with(&[Miss, Hit, Interrupted, Hit, Hit], 2, 1).totals();
        assert_eq!((totals.hit_ratio(), totals.reported_hit_ratio()), (Some(0.5), Some(0.75)));
    }

    #[test]
    fn only_a_crash_excuses_a_fetch_that_no_node_reported() {
        let outcomes = [Outcome::Miss, Outcome::Hit];
        assert!(with(&outcomes, 1, 0).check().is_ok());
        assert!(with(&outcomes, 2, 1).check().is_ok());
        assert!(with(&outcomes, 2, 0).check().is_err());
        assert!(with(&outcomes, 0, 1).check().is_err());
    }

    #[test]
    fn the_first_failure_is_the_one_shown() {
        let failures = ["wrong body", "status 502"].map(|cause| Outcome::Failed(cause.into()));
        let message = with(&failures, 0, 0).check().unwrap_err().to_string();
        assert!(message.starts_with("2 of") && message.ends_with("wrong body"), "{message}");
    }
}

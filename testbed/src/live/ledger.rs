//! What the clients and the origin count, and whether their two stories agree.

use std::collections::BTreeSet;

use anyhow::{Result, bail, ensure};
use lanstash_sim::Recorder;
use lanstash_sim::measurement::{Counts, Live, NodeLoad};

/// The copies of only this many objects are looked for at the end.
pub(super) const MOST_LOCATED: usize = 5000;

/// How one client request ended.
#[derive(Debug, Clone, PartialEq)]
pub(super) enum Outcome {
    /// The body was right. It is a `hit` if the node said that the origin was not asked for it.
    Answered {
        hit: bool,
        bytes: u64,
        seconds: f64,
    },
    /// The node that was asked was stopped meanwhile.
    Interrupted,
    Failed(String),
}

pub(super) struct Ledger {
    pub recorder: Recorder,
    pub live: Live,
    pub load: Vec<NodeLoad>,
    /// The lowest-numbered objects that were asked for: one more than are located, if there are that many.
    pub objects: BTreeSet<u64>,
    /// Fetches that no node need report. Each departure adds the requests that were under way anywhere just then,
    /// since the node may have fetched any of them. Lost fragments are fetched after `Cache-Status` has gone out.
    pub excused_fetches: u64,
    /// With the warm-up, whose end may fall between a request and its fetch.
    pub whole_run: Counts,
    sent: u64,
}

impl Ledger {
    pub fn new(recorder: Recorder, nodes: usize) -> Self {
        Self {
            recorder,
            live: Live::default(),
            load: vec![NodeLoad::default(); nodes],
            objects: BTreeSet::new(),
            excused_fetches: 0,
            whole_run: Counts::default(),
            sent: 0,
        }
    }

    pub fn count_sending(&mut self, object: u64, node: Option<usize>, lag: f64) {
        self.sent += 1;
        self.live.request_lag_seconds = self.live.request_lag_seconds.max(lag);
        self.live.mean_request_lag_seconds += (lag - self.live.mean_request_lag_seconds) / self.sent as f64;
        if let Some(node) = node.filter(|_| self.recorder.is_counting()) {
            self.load[node].requests += 1;
        }
        if self.objects.insert(object) && self.objects.len() > MOST_LOCATED + 1 {
            self.objects.pop_last();
        }
    }

    pub fn count_outcome(&mut self, sent_at: f64, outcome: Outcome) {
        match outcome {
            Outcome::Answered { hit, bytes, seconds } => {
                let counts =
                    Counts { requests: 1, bytes, reported_misses: u64::from(!hit), ..Counts::default() };
                self.whole_run += counts;
                self.recorder.request(sent_at, counts, seconds);
            }
            Outcome::Interrupted => self.live.interrupted_requests += 1,
            Outcome::Failed(cause) => {
                self.live.failed_requests += 1;
                self.live.first_failure.get_or_insert(format!("{sent_at:.1} s into the run: {cause}"));
            }
        }
    }

    pub fn count_origin_request(&mut self, time: f64, bytes: u64) {
        let counts = Counts { origin_requests: 1, origin_bytes: bytes, ..Counts::default() };
        self.whole_run += counts;
        self.recorder.add(time, counts);
    }

    /// Fails if a request did, or if the nodes' story and the origin's differ by more than is excused.
    pub fn verdict(&self) -> Result<()> {
        if let Some(first) = &self.live.first_failure {
            bail!("{} of the requests failed, the first of them {first}", self.live.failed_requests);
        }
        let Counts { origin_requests, reported_misses, .. } = self.whole_run;
        ensure!(
            (reported_misses..=reported_misses + self.excused_fetches).contains(&origin_requests),
            "the origin counted {origin_requests} requests and the nodes reported {reported_misses} misses, though \
             departures and lost fragments can hide at most {}: either the machine is overloaded or the nodes are at fault",
            self.excused_fetches
        );
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use lanstash_sim::Scenario;

    use super::*;

    const HIT: Outcome = Outcome::Answered { hit: true, bytes: 1, seconds: 0.0 };
    const MISS: Outcome = Outcome::Answered { hit: false, bytes: 1, seconds: 0.0 };

    fn with(outcomes: &[Outcome], origin_requests: u64, excused_fetches: u64) -> Ledger {
        let recorder = Recorder::new(&Scenario::parse("--duration 2s").unwrap(), &[0]);
        let mut ledger = Ledger { excused_fetches, ..Ledger::new(recorder, 1) };
        for (second, outcome) in (0u32..).zip(outcomes) {
            ledger.count_outcome(second.into(), outcome.clone());
        }
        (0..origin_requests).for_each(|_| ledger.count_origin_request(0.0, 1));
        ledger
    }

    #[test]
    fn hits_are_counted_at_the_origin_and_interrupted_requests_apart() {
        let counts = with(&[MISS, HIT, Outcome::Interrupted, HIT, HIT], 2, 1).recorder.counts();
        assert_eq!((counts.hit_ratio(), counts.reported_hit_ratio()), (Some(0.5), Some(0.75)));
    }

    #[test]
    fn a_fetch_that_no_node_reported_needs_an_excuse() {
        assert!(with(&[MISS, HIT], 1, 0).verdict().is_ok());
        assert!(with(&[MISS, HIT], 2, 1).verdict().is_ok());
        assert!(with(&[MISS, HIT], 2, 0).verdict().is_err());
        assert!(with(&[MISS, HIT], 0, 1).verdict().is_err());
    }

    #[test]
    fn the_first_failure_is_the_one_shown() {
        let failures = ["wrong body", "status 502"].map(|cause| Outcome::Failed(cause.into()));
        let message = with(&failures, 0, 0).verdict().unwrap_err().to_string();
        assert!(message.starts_with("2 of") && message.ends_with("wrong body"), "{message}");
    }
}

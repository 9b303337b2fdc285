//! What a chaos run has seen so far.

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::ops::Range;

use super::checker::{self, Breach, Finding, Tally, Verdict};
use super::client::{Exchange, url};
use super::schedule::Spell;
use super::usage::Usage;

const MOST_FINDINGS: usize = 1000;

#[derive(Default)]
pub(super) struct Record {
    /// One that is still in force ends at infinity.
    pub spells: Vec<Spell>,
    /// By the second in which requests ended. Excused ones are left out.
    pub seconds: Vec<Tally>,
    /// By node.
    pub usage: BTreeMap<usize, Vec<Usage>>,
    pub excused: BTreeMap<&'static str, u64>,
    pub failed_requests: u64,
    /// The first of `finding_count`.
    pub findings: Vec<Finding>,
    pub finding_count: u64,
    /// The settled halves of the two quiet stretches.
    pub before: Tally,
    pub after: Tally,
}

impl Record {
    pub fn count(&mut self, exchange: Exchange, node: usize, origin: SocketAddr) {
        match checker::judge(&exchange, node, &self.spells) {
            Verdict::Good => {}
            Verdict::Excused(reason) => return *self.excused.entry(reason).or_default() += 1,
            Verdict::Broke(breach) => {
                self.failed_requests += 1;
                let range =
                    exchange.wish.range.as_ref().map_or(String::new(), |range| format!(", for {range}"));
                let breach = (breach.0, breach.1 + &range);
                self.keep(Finding {
                    url: Some(url(origin, exchange.wish.object)),
                    cache_status: exchange.cache_status.clone(),
                    ..Finding::new(breach, Some(node), exchange.sent..exchange.ended, &self.spells)
                });
            }
        }
        let second = exchange.ended as usize;
        self.seconds.resize(self.seconds.len().max(second + 1), Tally::default());
        self.seconds[second].requests += 1;
        self.seconds[second].hits += u64::from(exchange.is_hit());
    }

    pub fn find(&mut self, breach: Breach, node: Option<usize>, time: f64) {
        self.keep(Finding::new(breach, node, time..time, &self.spells));
    }

    /// Applies the rules about a whole run, given its two quiet stretches.
    pub fn conclude(&mut self, first: Range<f64>, last: Range<f64>) {
        let settled = |stretch: &Range<f64>| stretch.start.midpoint(stretch.end);
        let tally = |stretch: &Range<f64>| {
            Tally::sum(self.seconds.iter().take(stretch.end.ceil() as usize).skip(settled(stretch) as usize))
        };
        (self.before, self.after) = (tally(&first), tally(&last));
        let mut breaches =
            Vec::from_iter(checker::recovery(self.before, self.after).map(|breach| (breach, None)));
        for (&node, samples) in &self.usage {
            let until = |time| samples.partition_point(|sample| sample.time < time);
            let (early, late) = (&samples[..until(last.end / 3.0)], &samples[until(settled(&last))..]);
            breaches.extend(checker::growth(early, late).into_iter().map(|breach| (breach, Some(node))));
        }
        for (breach, node) in breaches {
            self.find(breach, node, last.end);
        }
    }

    fn keep(&mut self, finding: Finding) {
        self.finding_count += 1;
        if self.findings.len() < MOST_FINDINGS {
            self.findings.push(finding);
        }
    }
}

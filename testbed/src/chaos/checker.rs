//! The rules of a chaos run. They take what was seen, and do no I/O.

use std::fmt;
use std::ops::Range;

use lanstash_proto::control::fault::Kind;
use serde::Serialize;

use super::client::{Exchange, Failure};
use super::objects::Validator;
use super::schedule::Spell;
use super::usage::Usage;

/// HTTP counts ages in whole seconds.
const AGE_ROUNDING: f64 = 1.0;
const MEMORY_ALLOWANCE: u64 = 16 << 20;
/// In a shorter run a node may not yet have filled its pool of fragments for readers when the `early` samples end.
const WARM_AFTER: f64 = 120.0;
const READERS_POOL: u64 = 24 << 20;
const DESCRIPTOR_ALLOWANCE: u64 = 8;
const HIT_RATIO_ALLOWANCE: f64 = 0.03;
const STANDARD_ERRORS: f64 = 4.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Rule {
    WrongAnswer,
    Stale,
    FailedRequest,
    Memory,
    Descriptors,
    HitRatio,
    NodeLost,
}

pub(super) type Breach = (Rule, String);

#[derive(Debug, PartialEq)]
pub(super) enum Verdict {
    Good,
    /// It failed visibly, for this reason that no cache can help.
    Excused(&'static str),
    Broke(Breach),
}

#[derive(Serialize)]
pub(super) struct Finding {
    pub rule: &'static str,
    pub what: String,
    pub seconds: f64,
    /// From 1.
    pub node: Option<usize>,
    pub url: Option<String>,
    pub cache_status: Option<String>,
    pub faults: Vec<String>,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Tally {
    pub requests: u64,
    pub hits: u64,
}

pub(super) fn judge(exchange: &Exchange, node: usize, spells: &[Spell]) -> Verdict {
    let (object, time) = (exchange.wish.object, exchange.sent..exchange.ended);
    let in_force = || spells.iter().filter(|spell| spell.overlaps(&time));
    let own = |is_it: fn(&Kind) -> bool| in_force().any(|spell| spell.node == node && is_it(&spell.kind));
    let cuts_origin: fn(&Kind) -> bool = |kind| matches!(kind, Kind::OriginFailure(_));

    if let Err(Failure::Wrong(cause)) = &exchange.result {
        return Verdict::Broke((Rule::WrongAnswer, format!("{cause:#}")));
    }
    if let Some(what) = staleness(exchange, in_force().any(|spell| cuts_origin(&spell.kind))) {
        return Verdict::Broke((Rule::Stale, what));
    }
    let Err(Failure::Visible(cause)) = &exchange.result else { return Verdict::Good };
    // No other fault excuses even its own node. And until it has sent a head, a node can start afresh.
    match exchange.stamp {
        _ if own(|kind| matches!(kind, Kind::Crash(_))) => Verdict::Excused("its node crashed"),
        _ if own(cuts_origin) => Verdict::Excused("its node could not reach the origin"),
        Some(stamp) if stamp.version != object.version_at(time.end) => Verdict::Excused("its file changed"),
        Some(_) if object.validator() != Validator::Strong => Verdict::Excused("no validator to resume by"),
        _ => {
            Verdict::Broke((Rule::FailedRequest, format!("{cause:#}, after {:.1} s", time.end - time.start)))
        }
    }
}

/// Ages count up to when the request was sent, so a slow machine cannot make an answer look stale.
fn staleness(exchange: &Exchange, is_origin_cut_off: bool) -> Option<String> {
    let (object, age) = (exchange.wish.object, exchange.sent - exchange.stamp?.issued);
    if exchange.wish.is_reload {
        return (age > 0.0).then(|| format!("a reload got an answer from {age:.3} s before it"));
    }
    let says_so = exchange.cache_status.as_ref().is_some_and(|status| status.contains("why=origin-failed"));
    let stands_in = is_origin_cut_off && says_so && !object.must_revalidate();
    let allowed = (object.max_age() + object.stale_while_revalidate()) as f64;
    (age > allowed + AGE_ROUNDING && !stands_in)
        .then(|| format!("the answer was {age:.1} s old, and its headers allow {allowed} s"))
}

/// Use comes in bursts, so growth is the least of the `late` samples passing the most of the `early` ones.
pub(super) fn growth(early: &[Usage], late: &[Usage]) -> Vec<Breach> {
    let check = |rule, figure: fn(&Usage) -> u64, allowance, unit| {
        let (before, after) = (early.iter().map(figure).max()?, late.iter().map(figure).min()?);
        (after > before + allowance).then(|| (rule, format!("it grew from {before} to {after} {unit}")))
    };
    let is_warm = early.last().is_some_and(|usage| usage.time >= WARM_AFTER);
    let allowance = MEMORY_ALLOWANCE + if is_warm { 0 } else { READERS_POOL };
    let memory = check(Rule::Memory, |usage| usage.memory, allowance, "bytes");
    let descriptors =
        check(Rule::Descriptors, |usage| usage.descriptors, DESCRIPTOR_ALLOWANCE, "descriptors");
    memory.into_iter().chain(descriptors).collect()
}

pub(super) fn recovery(before: Tally, after: Tally) -> Option<Breach> {
    let (Some(old), Some(new)) = (before.ratio(), after.ratio()) else {
        return Some((Rule::HitRatio, "no request ended in a quiet stretch".into()));
    };
    let variance = old * (1.0 - old) / before.requests as f64 + new * (1.0 - new) / after.requests as f64;
    (new < old - HIT_RATIO_ALLOWANCE - STANDARD_ERRORS * variance.sqrt())
        .then(|| (Rule::HitRatio, format!("it was {old:.3} before the faults, and {new:.3} after them")))
}

impl Tally {
    pub fn ratio(self) -> Option<f64> {
        (self.requests > 0).then(|| self.hits as f64 / self.requests as f64)
    }

    pub fn sum<'a>(parts: impl IntoIterator<Item = &'a Self>) -> Self {
        let add = |sum: Self, part: &Self| Self {
            requests: sum.requests + part.requests,
            hits: sum.hits + part.hits,
        };
        parts.into_iter().fold(Self::default(), add)
    }
}

impl Finding {
    pub fn new((rule, what): Breach, node: Option<usize>, time: Range<f64>, spells: &[Spell]) -> Self {
        let rule = match rule {
            Rule::WrongAnswer => "wrong-answer",
            Rule::Stale => "stale",
            Rule::FailedRequest => "failed-request",
            Rule::Memory => "memory",
            Rule::Descriptors => "descriptors",
            Rule::HitRatio => "hit-ratio",
            Rule::NodeLost => "node-lost",
        };
        let in_force = spells.iter().filter(|spell| spell.overlaps(&time));
        let faults = in_force.map(|spell| format!("{} on node {}", spell.fault(), spell.node + 1)).collect();
        let node = node.map(|node| node + 1);
        Self { rule, what, seconds: time.start, node, url: None, cache_status: None, faults }
    }
}

impl fmt::Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} at {:.1} s", self.rule, self.seconds)?;
        if let Some(node) = self.node {
            write!(f, " on node {node}")?;
        }
        if let Some(url) = &self.url {
            write!(f, ", {url} (Cache-Status: {})", self.cache_status.as_deref().unwrap_or("none"))?;
        }
        let faults = if self.faults.is_empty() { "none".to_owned() } else { self.faults.join(", ") };
        write!(f, ": {}. Faults in force: {faults}", self.what)
    }
}

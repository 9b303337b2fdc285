//! Every setting: a flag of `run` and `sim`, and by the same name a key of a scenario file.

use anyhow::{Result, ensure};
use lanstash_workload::Sizes;

use super::draft::Draft;
use super::values::{
    MOST_NODES, MOST_SLOTS, choice, hours, number, percent, period, seconds, share, size, switch, tiers,
};
use super::{Length, Storage};

pub struct Setting {
    pub name: &'static str,
    pub value_name: &'static str,
    pub help: &'static str,
    pub apply: Apply,
}

type Apply = fn(&mut Draft, &str) -> Result<()>;

const fn setting(name: &'static str, value_name: &'static str, help: &'static str, apply: Apply) -> Setting {
    Setting { name, value_name, help, apply }
}

fn set<T>(field: &mut T, value: Result<impl Into<T>>) -> Result<()> {
    *field = value?.into();
    Ok(())
}

/// Two ways to say one thing. A flag overrides a file's other way, but one file or one line gives only one.
pub const RIVALS: [[&str; 2]; 9] = [
    ["duration", "requests"],
    ["slots", "disk-size"],
    ["rate", "gamma"],
    ["lifetime", "alpha"],
    ["up", "rho"],
    ["trace", "objects"],
    ["trace", "zipf"],
    ["trace", "workload"],
    ["object-size", "sizes"],
];

/// Under their headings, in the order in which they are applied.
pub const SECTIONS: [(&str, &[Setting]); 5] =
    [("Requests", REQUESTS), ("Run", RUN), ("Nodes", NODES), ("Churn", CHURN), ("Simulator only", SIMULATOR)];

pub fn all() -> impl Iterator<Item = &'static Setting> {
    SECTIONS.into_iter().flat_map(|(_, settings)| settings)
}

const REQUESTS: &[Setting] = &[
    setting("trace", "FILE", "Play a recorded trace, all of it counted", Draft::set_trace),
    setting("speed", "FACTOR", "How many times faster a trace with times is played", Draft::set_speed),
    setting("objects", "N", "How many objects the origin has", Draft::set_objects),
    setting("zipf", "EXPONENT", "Zipf popularity; 0 for equal popularity", Draft::set_zipf),
    setting("rate", "N", "Requests a second, of all clients together", |draft, text| {
        draft.gamma = None;
        set(&mut draft.rate, number(text, 1e-6..=1e9))
    }),
    setting("gamma", "X", "Or: how often a node asks for each object during one stay", |draft, text| {
        set(&mut draft.gamma, number(text, 1e-9..=1e9))
    }),
    setting("clients", "WHOM", "Whom clients ask: own-node, any-node or outside", |draft, text| {
        choice(text).map(|whom| draft.scenario.clients = whom)
    }),
    setting("object-size", "SIZE", "One size for all objects", |draft, text| {
        set(&mut draft.sizes, size(text).map(|size| Sizes::Fixed { size }))
    }),
    setting("lifetime", "TIME", "How long a response stays fresh on average, or never", |draft, text| {
        draft.alpha = None;
        draft.lifetime = if text.eq_ignore_ascii_case("never") { None } else { Some(period(text)?) };
        Ok(())
    }),
    setting(
        "alpha",
        "X",
        "Or: how often an object expires for each time that a node asks for it",
        |draft, text| set(&mut draft.alpha, number(text, 0.0..=1e9)),
    ),
    setting("fixed-lifetime", "BOOL", "One lifetime for all, instead of exponential ones", |draft, text| {
        set(&mut draft.fixed_lifetime, switch(text))
    }),
];

const RUN: &[Setting] = &[
    setting("seed", "N", "Fixes the churn and the requests", |draft, text| {
        set(&mut draft.scenario.seed, number(text, 0..=u64::MAX))
    }),
    setting("duration", "TIME", "How long the run lasts", |draft, text| {
        ensure!(seconds(text)? >= 1.0, "must be at least 1s, not {text}");
        set(&mut draft.length, seconds(text).map(Length::Seconds))
    }),
    setting("requests", "N", "Or: how many requests it has", |draft, text| {
        set(&mut draft.length, number(text, 1..=1_000_000_000_000).map(Length::Requests))
    }),
    setting("warm-up", "SHARE", "The part of the run that is not counted", |draft, text| {
        ensure!(share(text)? < 1.0, "must be less than the whole run");
        set(&mut draft.scenario.warm_up, share(text))
    }),
];

const NODES: &[Setting] = &[
    setting("nodes", "N", "How many nodes there are, up or down", |draft, text| {
        set(&mut draft.scenario.nodes, number(text, 1..=MOST_NODES))
    }),
    setting("slots", "N", "Each node's room, in objects of one size", |draft, text| {
        set(&mut draft.scenario.storage, number(text, 1..=MOST_SLOTS).map(Storage::Slots))
    }),
    setting("disk-size", "SIZE", "Or: each node's disk, or ample", |draft, text| {
        let ample = text.eq_ignore_ascii_case("ample");
        set(
            &mut draft.scenario.storage,
            if ample { Ok(Storage::Ample) } else { size(text).map(Storage::Disk) },
        )
    }),
    setting("local-share", "PERCENT", "The local cache's part of that room", |draft, text| {
        set(&mut draft.scenario.local_share, percent(text))
    }),
    setting("replication", "MODE", "top-k-mfr, home-store, top-k-lru or none", |draft, text| {
        choice(text).map(|mode| draft.scenario.replication = mode)
    }),
    setting("winners", "K", "How many nodes may hold an object", |draft, text| {
        set(&mut draft.scenario.winners, number(text, 1..=64usize))
    }),
    setting("placement", "MODE", "winning, kademlia or partition", |draft, text| {
        choice(text).map(|mode| draft.scenario.placement = mode)
    }),
    setting("eviction", "MODE", "lru, fifo or random, where replication is not MFR", |draft, text| {
        choice(text).map(|mode| draft.scenario.eviction = mode)
    }),
];

const CHURN: &[Setting] = &[
    setting("up", "SHARE", "The share of the time that a node is up", |draft, text| {
        ensure!(share(text)? >= 1e-6, "must be at least 0.000001, or no node is ever up");
        set(&mut draft.scenario.churn.up, share(text))
    }),
    setting("rho", "X", "Or: a node's mean time up over its mean time down", |draft, text| {
        set(&mut draft.scenario.churn.up, number(text, 1e-6..=1e9).map(|rho: f64| rho / (1.0 + rho)))
    }),
    setting("mean-uptime", "TIME", "How long a node stays up on average", |draft, text| {
        set(&mut draft.mean_uptime, period(text))
    }),
    setting("announced", "SHARE", "The departures that hand over; the others are crashes", |draft, text| {
        set(&mut draft.scenario.churn.announced, share(text))
    }),
    setting(
        "disks",
        "FATE",
        "While a node is down: kept, lost, or emptied under the same identity",
        |draft, text| choice(text).map(|fate| draft.scenario.churn.disks = fate),
    ),
    setting(
        "office-hours",
        "FROM-TO",
        "Nodes are up at these hours, on the share --up of the days",
        |draft, text| {
            draft.office_hours = if text.eq_ignore_ascii_case("none") { None } else { Some(hours(text)?) };
            Ok(())
        },
    ),
    setting("day", "TIME", "How long an office day lasts, night included", |draft, text| {
        set(&mut draft.day_seconds, period(text))
    }),
];

const SIMULATOR: &[Setting] = &[
    setting("scheme", "NAME", "cluster, or a baseline: central or directory", |draft, text| {
        choice(text).map(|scheme| draft.scenario.experiment.scheme = scheme)
    }),
    setting("asking", "HOW", "Winners are asked in-turn or in parallel", |draft, text| {
        choice(text).map(|how| draft.scenario.experiment.asking = how)
    }),
    setting(
        "misplaced",
        "FATE",
        "A copy whose holder stops being a winner is kept or dropped",
        |draft, text| choice(text).map(|fate| draft.scenario.experiment.misplaced = fate),
    ),
    setting("fragments", "N", "Cut every object into this many parts", |draft, text| {
        set(&mut draft.scenario.experiment.fragments, number(text, 1..=1000))
    }),
    setting("refusing-nodes", "SHARE", "The nodes that refuse questions", |draft, text| {
        set(&mut draft.scenario.experiment.refusing_nodes, share(text))
    }),
    setting("refused-share", "SHARE", "The questions that those refuse", |draft, text| {
        set(&mut draft.scenario.experiment.refused_share, share(text))
    }),
    setting(
        "tiers",
        "LEVELS",
        "A line or tree of caches instead, such as 4x25:random,1x100:lru",
        |draft, text| set(&mut draft.scenario.experiment.tiers, tiers(text)),
    ),
    setting("lan-latency", "TIME", "One round trip to another node", |draft, text| {
        set(&mut draft.scenario.hops.lan_seconds, seconds(text))
    }),
    setting("origin-latency", "TIME", "One fetch from the origin", |draft, text| {
        set(&mut draft.scenario.hops.origin_seconds, seconds(text))
    }),
];

//! Plays a scenario on the daemon's own policy code. Requests take no time, so none overlaps another.

mod cluster;
mod directory;
mod items;
mod nodes;
mod store;
mod tiers;

use anyhow::Result;
use lanstash_policy::ItemId;

use crate::arrivals::{Arrival, Arrivals, Entry};
use crate::churn::{self, ChurnEvent, Schedule};
use crate::measurement::{Counts, Measurement, NodeLoad, Recorder, Replicas};
use crate::scenario::{Length, Scenario, Scheme};
use items::{Cutter, Item};

const REQUESTS_PER_REPORT: u64 = 1 << 16;

/// One way of arranging caches.
trait Caches {
    /// `asker` is None for a client outside.
    fn fetch(&mut self, asker: Option<usize>, item: &Item, load: &mut Load) -> Delivery;
    fn change(&mut self, event: ChurnEvent, load: &mut Load);
    /// Each item once for each copy, in any order.
    fn replicas(&self) -> Vec<ItemId>;

    fn start_counting(&mut self) {}

    fn tier_requests(&self) -> Vec<u64> {
        Vec::new()
    }
}

#[derive(Clone, Copy)]
struct Delivery {
    hit: bool,
    /// Round trips on the LAN, one after another.
    hops: u32,
}

/// By node.
struct Load(Vec<NodeLoad>);

pub fn simulate(scenario: &Scenario) -> Result<Measurement> {
    simulate_with_progress(scenario, &mut |_, _| {})
}

/// `progress` is now and then told the requests so far, and the share of the run that they are if that is known.
pub fn simulate_with_progress(
    scenario: &Scenario,
    progress: &mut dyn FnMut(u64, Option<f64>),
) -> Result<Measurement> {
    if let Some(first) = scenario.faults.first() {
        anyhow::bail!(
            "the simulator cannot play [[faults]] such as {:?}; `lanstash testbed run` can",
            first.fault
        );
    }
    let schedule = Schedule::new(scenario);
    let up = &schedule.up_at_start;
    match scenario.experiment.scheme {
        _ if !scenario.experiment.tiers.is_empty() => {
            play(scenario, tiers::Tiers::tree(scenario), schedule, progress)
        }
        Scheme::Central => play(scenario, tiers::Tiers::central(scenario), schedule, progress),
        Scheme::Cluster => match tiers::Tiers::lone_node(scenario) {
            Some(cache) => play(scenario, cache, schedule, progress),
            None => play(scenario, cluster::Cluster::new(scenario, up), schedule, progress),
        },
        Scheme::Directory => play(scenario, directory::Directory::new(scenario, up), schedule, progress),
    }
}

fn play(
    scenario: &Scenario,
    mut caches: impl Caches,
    Schedule { up_at_start: mut up, events }: Schedule,
    progress: &mut dyn FnMut(u64, Option<f64>),
) -> Result<Measurement> {
    let mut events = events.peekable();
    let mut recorder = Recorder::new(scenario, &up);
    let mut load = Load::new(scenario.nodes);
    let mut arrivals = Arrivals::new(scenario)?;
    let cutter = Cutter::new(scenario);
    for (serial, arrival) in (0..).zip(&mut arrivals) {
        let arrival = arrival?;
        while let Some(event) = events.next_if(|event| event.time <= arrival.time) {
            recorder.churn(event)?;
            churn::apply(&mut up, event);
            caches.change(event, &mut load);
        }
        if arrival.counted && !recorder.is_counting() {
            recorder.count_from(arrival.time);
            caches.start_counting();
            load = Load::new(scenario.nodes);
        }
        if serial % REQUESTS_PER_REPORT == 0 {
            progress(serial, share_done(scenario.length, serial, arrival.time));
        }
        let asker = match arrival.entry(scenario.clients, &up) {
            Entry::Dropped => continue,
            Entry::Outside => None,
            Entry::Node(node) => Some(node),
        };
        let (counts, seconds) =
            request(scenario, &mut caches, asker, cutter.cut(&arrival, serial), &arrival, &mut load);
        recorder.request(arrival.time, counts, seconds);
    }
    if let Length::Seconds(end) = scenario.length {
        events.take_while(|event| event.time < end).try_for_each(|event| recorder.churn(event))?;
    }
    Ok(Measurement {
        replicas: by_object(caches.replicas()),
        tier_requests: caches.tier_requests(),
        notes: arrivals.notes(),
        ..recorder.finish(load.0)?
    })
}

/// It is a hit if all its items are, and takes as long as the slowest.
#[inline]
fn request(
    scenario: &Scenario,
    caches: &mut impl Caches,
    asker: Option<usize>,
    items: impl Iterator<Item = Item>,
    arrival: &Arrival,
    load: &mut Load,
) -> (Counts, f64) {
    let mut counts = Counts { requests: 1, bytes: arrival.size, ..Counts::default() };
    let mut seconds: f64 = 0.0;
    for item in items {
        let Delivery { hit, hops } = caches.fetch(asker, &item, load);
        let mut took = f64::from(hops) * scenario.hops.lan_seconds;
        if !hit {
            (counts.origin_requests, counts.reported_misses) = (1, 1);
            counts.origin_bytes += item.copy.bytes;
            took += scenario.hops.origin_seconds;
        }
        seconds = seconds.max(took);
    }
    if let Some(asker) = asker {
        load.0[asker].requests += 1;
    }
    (counts, seconds)
}

fn share_done(length: Length, requests: u64, time: f64) -> Option<f64> {
    match length {
        Length::Seconds(all) => Some(time / all),
        Length::Requests(all) => Some(requests as f64 / all as f64),
        Length::Whole => None,
    }
}

fn by_object(copies: Vec<ItemId>) -> Vec<Replicas> {
    let mut held: Vec<u64> = copies.into_iter().filter_map(items::object_starting_with).collect();
    held.sort_unstable();
    held.chunk_by(|a, b| a == b)
        .map(|copies| Replicas { object: copies[0], copies: copies.len() as u32 })
        .collect()
}

impl Load {
    fn new(nodes: usize) -> Self {
        Self(vec![NodeLoad { hit_bytes: Some(0), ..NodeLoad::default() }; nodes])
    }

    /// A body that `from` passes on. Nothing is sent within one node.
    #[inline]
    fn pass(&mut self, from: usize, to: Option<usize>, bytes: u64) {
        let node = &mut self.0[from];
        node.sent_bytes = node.sent_bytes.saturating_add(if to == Some(from) { 0 } else { bytes });
    }

    /// A body from its store.
    #[inline]
    fn serve(&mut self, from: usize, to: Option<usize>, bytes: u64) {
        self.pass(from, to, bytes);
        if let Some(served) = self.0[from].hit_bytes.as_mut().filter(|_| to != Some(from)) {
            *served = served.saturating_add(bytes);
        }
    }
}

//! When nodes come and go. It depends on the scenario and its seed, and on nothing that happens in a run.

use rand::Rng;
use rand_distr::Exp1;
use serde::Serialize;

use crate::draws::Stream;
use crate::scenario::{Disks, Scenario};

/// People arrive and leave up to this share of a day early or late: half an hour.
const UNPUNCTUALITY: f64 = 1.0 / 48.0;

#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
pub struct Churn {
    /// The share of the time that a node is up; with office hours, the share of the days that it comes in.
    pub up: f64,
    pub mean_uptime_seconds: f64,
    /// The share of departures that hand over. The others are crashes.
    pub announced: f64,
    pub disks: Disks,
    pub office_hours: Option<OfficeHours>,
}

/// A run starts at midnight.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
pub struct OfficeHours {
    /// As shares of a day.
    pub opens: f64,
    pub closes: f64,
    pub day_seconds: f64,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Change {
    Join,
    Crash,
    /// Announced, with a hand-over.
    Leave,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
pub struct ChurnEvent {
    /// Seconds from the start.
    pub time: f64,
    pub node: usize,
    pub change: Change,
}

/// The nodes that are up at the start, in ascending order, and what happens after, without end.
pub struct Schedule {
    pub up_at_start: Vec<usize>,
    pub events: Box<dyn Iterator<Item = ChurnEvent> + Send>,
}

impl Churn {
    /// λ/μ: time up over time down.
    pub fn rho(&self) -> f64 {
        self.up / (1.0 - self.up)
    }

    /// Whether any node is ever down.
    pub fn happens(&self) -> bool {
        self.up < 1.0 || self.office_hours.is_some()
    }
}

impl Schedule {
    pub fn new(scenario: &Scenario) -> Self {
        let Scenario { seed, nodes, churn, .. } = *scenario;
        let Self { up_at_start, events } = match churn.office_hours {
            Some(hours) => by_office_hours(seed, nodes, churn.up, hours),
            None if churn.happens() => at_random(seed, nodes, churn),
            None => Self { up_at_start: (0..nodes).collect(), events: Box::new(std::iter::empty()) },
        };
        let announce = move |(number, event): (u64, ChurnEvent)| match event.change {
            Change::Crash if Stream::Announcements.fraction(seed, number) < churn.announced => {
                ChurnEvent { change: Change::Leave, ..event }
            }
            _ => event,
        };
        Self { up_at_start, events: Box::new((0..).zip(events).map(announce)) }
    }
}

/// Exponential times up and down, starting from their long-run distribution.
fn at_random(seed: u64, nodes: usize, churn: Churn) -> Schedule {
    let mut random = Stream::Churn.generator(seed);
    let leave_rate = churn.mean_uptime_seconds.recip();
    let join_rate = churn.rho() * leave_rate;
    let (mut up, mut down): (Vec<_>, Vec<_>) = (0..nodes).partition(|_| random.random::<f64>() < churn.up);
    let (up_at_start, mut time) = (up.clone(), 0.0);
    let events = std::iter::repeat_with(move || {
        let (joins, leaves) = (join_rate * down.len() as f64, leave_rate * up.len() as f64);
        time += random.sample::<f64, _>(Exp1) / (joins + leaves);
        let (change, from, to) = if random.random::<f64>() < joins / (joins + leaves) || up.is_empty() {
            (Change::Join, &mut down, &mut up)
        } else {
            (Change::Crash, &mut up, &mut down)
        };
        let node = from.swap_remove(random.random_range(0..from.len()));
        to.push(node);
        ChurnEvent { time, node, change }
    });
    Schedule { up_at_start, events: Box::new(events) }
}

fn by_office_hours(seed: u64, nodes: usize, attendance: f64, hours: OfficeHours) -> Schedule {
    let mut random = Stream::Churn.generator(seed);
    let spread = UNPUNCTUALITY.min((hours.closes - hours.opens) / 4.0);
    let day = move |number: u32| {
        let mut events = Vec::new();
        for node in 0..nodes {
            let comes_in = random.random::<f64>() < attendance;
            for (due, change) in [(hours.opens, Change::Join), (hours.closes, Change::Crash)] {
                let actual = (due + spread * random.random_range(-1.0..1.0)).clamp(0.0, 1.0);
                let time = (f64::from(number) + actual) * hours.day_seconds;
                events.extend(comes_in.then_some(ChurnEvent { time, node, change }));
            }
        }
        events.sort_by(|a, b| a.time.total_cmp(&b.time));
        events
    };
    Schedule { up_at_start: Vec::new(), events: Box::new((0..u32::MAX).flat_map(day)) }
}

/// Keeps a list of the nodes that are up in ascending order.
pub fn apply(up: &mut Vec<usize>, event: ChurnEvent) {
    match (event.change, up.binary_search(&event.node)) {
        (Change::Join, Err(place)) => up.insert(place, event.node),
        (Change::Crash | Change::Leave, Ok(place)) => drop(up.remove(place)),
        _ => {}
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn schedule(line: &str) -> Schedule {
        Schedule::new(&Scenario::parse(line).unwrap())
    }

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn only_live_nodes_leave_and_only_dead_ones_join(
            seed: u64,
            nodes in 1..20usize,
            rho in 0.05..20.0f64,
            hours in prop::sample::select(&["", "--office-hours 9-17", "--office-hours 0:00-24:00"]),
        ) {
            let Schedule { up_at_start: mut up, events } =
                schedule(&format!("--seed {seed} --nodes {nodes} --rho {rho} --announced 50% {hours}"));
            let mut now = 0.0;
            for event in events.take(300) {
                prop_assert!(now <= event.time && event.node < nodes);
                prop_assert_eq!(up.contains(&event.node), event.change != Change::Join);
                apply(&mut up, event);
                now = event.time;
            }
        }
    }

    #[test]
    fn a_seed_fixes_the_churn_whatever_is_requested() {
        let events = |line| schedule(line).events.take(50).collect::<Vec<_>>();
        assert_eq!(events("--seed 4"), events("--seed 4 --objects 7"));
        assert_ne!(events("--seed 4"), events("--seed 5"));
    }

    #[test]
    fn the_given_share_of_departures_is_announced() {
        let events = schedule("--announced 30%").events.take(4000);
        assert!((540..660).contains(&events.filter(|event| event.change == Change::Leave).count()));
    }

    #[test]
    fn the_office_is_full_at_noon_and_empty_at_night() {
        let up_at = |hour: f64| {
            let events = schedule("--nodes 200 --up 0.8 --office-hours 09:00-17:30 --day 24s").events;
            let mut up = Vec::new();
            events.take_while(|event| event.time < hour).for_each(|event| apply(&mut up, event));
            up.len()
        };
        assert_eq!([up_at(8.4), up_at(18.1), up_at(24.0 + 8.4)], [0; 3]);
        assert!([9.6, 16.9, 24.0 + 12.0].iter().all(|&hour| (140..180).contains(&up_at(hour))));
    }
}

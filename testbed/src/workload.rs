//! Everything that is drawn at random, as a function of the scenario and its seed alone.
//!
//! Each of the N machines has a slot, which is empty while its node is down.

use std::time::Duration;

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::Exp1;

use crate::scenario::Scenario;

/// The `max-age` of an object that never expires: a year.
const FOREVER: f64 = 365.0 * 24.0 * 3600.0;

/// Separate streams, so that changing the requests leaves the churn of a seed as it was.
#[derive(Clone, Copy)]
enum Stream {
    Churn,
    Requests,
    Lifetimes,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Change {
    Join,
    Crash,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct ChurnEvent {
    pub at: Duration,
    pub slot: usize,
    pub change: Change,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Arrival {
    pub at: Duration,
    pub slot: usize,
    pub object: u32,
}

/// Events at exponential intervals until the scenario's end.
struct Clock {
    random: ChaCha8Rng,
    now: f64,
    end: f64,
}

impl Clock {
    fn new(scenario: &Scenario, stream: Stream) -> Self {
        Self { random: random(scenario, stream), now: 0.0, end: scenario.duration.as_secs_f64() }
    }

    fn next_event(&mut self, rate: f64) -> Option<Duration> {
        self.now += self.random.sample::<f64, _>(Exp1) / rate;
        (self.now < self.end).then(|| Duration::from_secs_f64(self.now))
    }
}

fn random(scenario: &Scenario, stream: Stream) -> ChaCha8Rng {
    let mut random = ChaCha8Rng::seed_from_u64(scenario.seed);
    random.set_stream(stream as u64);
    random
}

/// The slots that are up at the start, drawn from the long-run distribution, and what happens after.
pub(crate) fn churn(scenario: &Scenario) -> (Vec<usize>, impl Iterator<Item = ChurnEvent> + use<>) {
    let mut clock = Clock::new(scenario, Stream::Churn);
    let (join_rate, crash_rate) = (scenario.join_rate(), scenario.crash_rate());
    let up_share = scenario.rho / (1.0 + scenario.rho);
    let (mut up, mut down): (Vec<_>, Vec<_>) =
        (0..scenario.nodes as usize).partition(|_| clock.random.random::<f64>() < up_share);
    let at_start = up.clone();
    let events = std::iter::from_fn(move || {
        let (joins, crashes) = (join_rate * down.len() as f64, crash_rate * up.len() as f64);
        let at = clock.next_event(joins + crashes)?;
        let (change, from, to) = if clock.random.random::<f64>() < joins / (joins + crashes) {
            (Change::Join, &mut down, &mut up)
        } else {
            (Change::Crash, &mut up, &mut down)
        };
        let slot = from.swap_remove(clock.random.random_range(0..from.len()));
        to.push(slot);
        Some(ChurnEvent { at, slot, change })
    });
    (at_start, events)
}

/// Poisson requests for every slot, up or down. Dropping those of empty slots leaves each live node its
/// own Poisson stream, and keeps the draws independent of when nodes really came up.
pub(crate) fn arrivals(scenario: &Scenario) -> impl Iterator<Item = Arrival> + use<> {
    let mut clock = Clock::new(scenario, Stream::Requests);
    let (rate, slots, objects) = (scenario.peak_request_rate(), scenario.nodes as usize, scenario.objects);
    std::iter::from_fn(move || {
        let at = clock.next_event(rate)?;
        Some(Arrival {
            at,
            slot: clock.random.random_range(0..slots),
            object: clock.random.random_range(0..objects),
        })
    })
}

/// The `max-age` of the origin's `serial`th response: exponential, as the model assumes. It can only be
/// whole seconds, so it is rounded up or down at random, which keeps the mean.
pub(crate) fn lifetime(scenario: &Scenario, serial: u64) -> u64 {
    const WORDS_PER_DRAW: u128 = 64;
    let mut random = random(scenario, Stream::Lifetimes);
    random.set_word_pos(u128::from(serial) * WORDS_PER_DRAW);
    let seconds = random.sample::<f64, _>(Exp1) / scenario.expiry_rate().abs();
    (seconds + random.random::<f64>()).min(FOREVER) as u64
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;
    use proptest::prelude::*;

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn only_live_nodes_crash_and_only_dead_ones_join(seed: u64, nodes in 1..20u32, rho in 0.05..20.0f64) {
            let scenario = Scenario { seed, nodes, rho, ..Scenario::parse("") };
            let (at_start, events) = churn(&scenario);
            let mut up: HashSet<_> = at_start.into_iter().collect();
            let mut now = Duration::ZERO;
            for ChurnEvent { at, slot, change } in events {
                prop_assert!(now <= at && at <= scenario.duration && slot < nodes as usize);
                let applied = if change == Change::Join { up.insert(slot) } else { up.remove(&slot) };
                prop_assert!(applied);
                now = at;
            }
        }
    }

    #[test]
    fn a_seed_fixes_the_draws() {
        let draws = |flags| {
            let scenario = Scenario::parse(flags);
            (churn(&scenario).1.collect::<Vec<_>>(), arrivals(&scenario).take(50).collect::<Vec<_>>())
        };
        assert_eq!(draws("--seed 4"), draws("--seed 4"));
        assert_eq!(draws("--seed 4").0, draws("--seed 4 --objects 7").0);
        assert_ne!(draws("--seed 4").0, draws("--seed 5").0);
        assert_ne!(draws("--seed 4").1, draws("--seed 5").1);
    }

    #[test]
    fn each_node_asks_for_each_object_gamma_times_a_stay() {
        let scenario = Scenario::parse("--nodes 4 --objects 5 --gamma 3 --mean-uptime 2s --duration 2000s");
        let of_one_pair =
            arrivals(&scenario).filter(|arrival| (arrival.slot, arrival.object) == (3, 4)).count();
        assert!((2_800..3_200).contains(&of_one_pair), "{of_one_pair}");
    }

    #[test]
    fn whole_second_lifetimes_keep_their_mean() {
        let scenario = Scenario::parse("--alpha 2 --mean-uptime 1s");
        let mean = (0..20_000).map(|serial| lifetime(&scenario, serial)).sum::<u64>() as f64 / 20_000.0;
        assert!((mean - 0.5).abs() < 0.015, "{mean}");
        assert_eq!(lifetime(&Scenario::parse("--alpha 0"), 0), FOREVER as u64);
    }
}

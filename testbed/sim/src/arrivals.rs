//! The requests of a scenario: who asks for what, and when.

use anyhow::Result;
use lanstash_workload::{Request, Requests, Sizes};

use crate::draws::{Stream, pick};
use crate::scenario::{Clients, Length, Scenario, Storage};

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Arrival {
    /// Seconds from the start.
    pub time: f64,
    pub object: u64,
    pub size: u64,
    /// The client's own node, which may be down.
    pub node: usize,
    /// Whether the warm-up is over.
    pub counted: bool,
    /// Picks another node in the place of one that is down.
    spare: u32,
}

/// Where a request enters the cache.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Entry {
    Node(usize),
    /// Straight to the winners, if any node is up.
    Outside,
    /// The client is down with its node, and asks for nothing.
    Dropped,
}

impl Arrival {
    /// `up` is in ascending order.
    #[inline]
    pub fn entry(&self, clients: Clients, up: &[usize]) -> Entry {
        // While all lower nodes are up, a node's place is its number.
        let is_up = || up.get(self.node) == Some(&self.node) || up.binary_search(&self.node).is_ok();
        match clients {
            Clients::Outside => Entry::Outside,
            _ if is_up() => Entry::Node(self.node),
            Clients::OwnNode => Entry::Dropped,
            Clients::AnyNode => {
                up.get(pick(self.spare, up.len())).map_or(Entry::Outside, |&node| Entry::Node(node))
            }
        }
    }
}

/// Requests for every node, up or down. That keeps the draws independent of when nodes really came up.
pub struct Arrivals {
    requests: Requests,
    seed: u64,
    nodes: usize,
    sizes: Sizes,
    /// Slots hold objects of one size, whatever a trace says.
    heed_own_sizes: bool,
    drawn: u64,
    end: (u64, f64),
    warm: (u64, f64),
}

impl Arrivals {
    pub fn new(scenario: &Scenario) -> Result<Self> {
        let requests = || scenario.workload.requests(scenario.seed, scenario.rate);
        let share_of = |count: u64| (count as f64 * scenario.warm_up) as u64;
        let end = match scenario.length {
            Length::Requests(count) => (count, f64::INFINITY),
            Length::Seconds(seconds) => (u64::MAX, seconds),
            Length::Whole => (u64::MAX, f64::INFINITY),
        };
        let warm = match scenario.length {
            // It may end sooner than the scenario would end it.
            _ if scenario.workload.ends() && scenario.warm_up > 0.0 => {
                let played = (0..end.0).zip(requests()?).map_while(|(_, request)| request.ok());
                (share_of(played.take_while(|request| request.time < end.1).count() as u64), 0.0)
            }
            Length::Requests(count) => (share_of(count), 0.0),
            Length::Seconds(seconds) => (0, seconds * scenario.warm_up),
            Length::Whole => (0, 0.0),
        };
        Ok(Self {
            requests: requests()?,
            seed: scenario.seed,
            nodes: scenario.nodes,
            sizes: scenario.sizes,
            heed_own_sizes: !matches!(scenario.storage, Storage::Slots(_)),
            drawn: 0,
            end,
            warm,
        })
    }

    /// What a trace's reader skipped or could not read so far, as sentences.
    pub fn notes(&self) -> Vec<String> {
        self.requests.reading().map(|reading| reading.notes()).unwrap_or_default()
    }

    #[inline]
    fn arrival(&mut self, request: Request) -> Arrival {
        let bits = Stream::Askers.bits(self.seed, self.drawn);
        let counted = self.drawn >= self.warm.0 && request.time >= self.warm.1;
        self.drawn += 1;
        let own_size = request.size.filter(|_| self.heed_own_sizes);
        Arrival {
            time: request.time,
            object: request.object,
            size: own_size.unwrap_or_else(|| self.sizes.of(self.seed, request.object)),
            node: request.client.map_or(pick(bits as u32, self.nodes), |client| client as usize % self.nodes),
            counted,
            spare: (bits >> 32) as u32,
        }
    }
}

impl Iterator for Arrivals {
    type Item = Result<Arrival>;

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        if self.drawn >= self.end.0 {
            return None;
        }
        match self.requests.next()? {
            Ok(request) => (request.time < self.end.1).then(|| Ok(self.arrival(request))),
            Err(error) => Some(Err(error.into())),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn arrivals(line: &str) -> Vec<Arrival> {
        Arrivals::new(&Scenario::parse(line).unwrap()).unwrap().map(Result::unwrap).collect()
    }

    #[test]
    fn each_node_asks_for_each_object_gamma_times_a_stay() {
        let all = arrivals("--nodes 4 --objects 5 --gamma 3 --mean-uptime 2s --duration 2000s");
        let of_one_pair = all.iter().filter(|arrival| (arrival.node, arrival.object) == (3, 4)).count();
        assert!((2_800..3_200).contains(&of_one_pair), "{of_one_pair}");
    }

    #[test]
    fn the_warm_up_is_a_share_of_what_is_played() {
        for line in ["steady --requests 1000", "steady --duration 1s", "shot-noise --requests 1000"] {
            let all = arrivals(&format!("{line} --warm-up 30%"));
            let uncounted = all.iter().take_while(|arrival| !arrival.counted).count();
            assert!(all[uncounted..].iter().all(|arrival| arrival.counted));
            assert!((uncounted as f64 / all.len() as f64 - 0.3).abs() < 0.04, "{line}: {uncounted}");
        }
    }

    #[test]
    fn the_clients_of_a_node_that_is_down_stop_or_spread_over_the_others() {
        let all = arrivals("steady --nodes 3 --requests 3000");
        let count = |clients, up: &[usize], entry| {
            all.iter().filter(|arrival| arrival.entry(clients, up) == entry).count()
        };
        assert!((900..1100).contains(&count(Clients::OwnNode, &[0, 2], Entry::Dropped)));
        assert!((1400..1600).contains(&count(Clients::AnyNode, &[0, 2], Entry::Node(2))));
        assert_eq!(count(Clients::AnyNode, &[], Entry::Outside), 3000);
    }
}

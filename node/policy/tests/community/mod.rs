//! Nodes that come and go, made of nothing but this crate's ranking, walk and shelves.

use lanstash_policy::{
    Eviction, ItemId, Placement, Ranking, Replication, Reply, Shelf, Shelves, ShelvesConfig, Step, Walk,
};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::{Distribution, Geometric, Zipf};

const WINNERS: usize = 5;
const REQUESTS_PER_REDRAW: usize = 20;

#[derive(Clone, Copy)]
pub struct Setting {
    pub nodes: usize,
    /// Every object takes one.
    pub slots: u64,
    /// The chance that a node is up. It keeps its disk while it is down.
    pub up: f64,
}

impl Setting {
    /// The share of hits among the requests that follow the first `warm_up`.
    pub fn hit_ratio(self, replication: Replication, requests: &[ItemId], warm_up: usize) -> f64 {
        let mut random = ChaCha8Rng::seed_from_u64(1);
        let mut community = Community::new(self, replication, &mut random);
        let mut hits = 0;
        for (number, &id) in requests.iter().enumerate() {
            if number % REQUESTS_PER_REDRAW == 0 {
                community.set_up(random.random_range(0..self.nodes), random.random_bool(self.up));
            }
            hits += usize::from(community.request(id) && number >= warm_up);
        }
        hits as f64 / (requests.len() - warm_up) as f64
    }

    /// The hit ratio of the best fixed replica counts: each slot goes where it adds most.
    pub fn optimum(self, objects: usize, zipf: f64) -> f64 {
        let weights: Vec<f64> = (1..=objects).map(|rank| (rank as f64).powf(-zipf)).collect();
        let gain = |weight: f64, copies: usize| weight * self.up * (1.0 - self.up).powi(copies as i32);
        let mut gains: Vec<f64> = weights
            .iter()
            .flat_map(|&weight| (0..self.nodes).map(move |copies| gain(weight, copies)))
            .collect();
        gains.sort_unstable_by(|a, b| b.total_cmp(a));
        gains.iter().take(self.nodes * self.slots as usize).sum::<f64>() / weights.iter().sum::<f64>()
    }
}

/// Zipf requests. With a `lifetime`, each object gives way to a new one after about that many requests.
pub fn requests(count: usize, objects: usize, zipf: f64, lifetime: Option<f64>) -> Vec<ItemId> {
    let mut random = ChaCha8Rng::seed_from_u64(2);
    let Ok(ranks) = Zipf::new(objects as f64, zipf) else { return Vec::new() };
    let lifetimes = lifetime.and_then(|mean| Geometric::new(1.0 / mean).ok());
    let mut current = vec![(0, 0); objects];
    let request = |now: u64| {
        let rank = ranks.sample(&mut random) as usize - 1;
        let (born, dies) = &mut current[rank];
        if let Some(lifetimes) = lifetimes.filter(|_| now >= *dies) {
            (*born, *dies) = (now, now + 1 + lifetimes.sample(&mut random));
        }
        (rank as ItemId) << 64 | ItemId::from(*born)
    };
    (0..count as u64).map(request).collect()
}

struct Community {
    shelves: Vec<Shelves>,
    up: Vec<bool>,
    live: Vec<usize>,
    ranking: Ranking,
}

impl Community {
    fn new(setting: Setting, replication: Replication, random: &mut impl Rng) -> Self {
        let config = |seed| ShelvesConfig {
            capacity: setting.slots,
            local_share: 0.0,
            replication,
            eviction: Eviction::Lru,
            seed,
        };
        let up: Vec<bool> = (0..setting.nodes).map(|_| random.random_bool(setting.up)).collect();
        let (live, ranking) = rank(&up);
        Self { shelves: (0..setting.nodes as u64).map(config).map(Shelves::new).collect(), up, live, ranking }
    }

    fn set_up(&mut self, node: usize, up: bool) {
        if std::mem::replace(&mut self.up[node], up) != up {
            (self.live, self.ranking) = rank(&self.up);
        }
    }

    fn request(&mut self, id: ItemId) -> bool {
        let mut winners = self.ranking.winners(id, WINNERS);
        winners.iter_mut().for_each(|winner| *winner = self.live[*winner]);
        let mut walk = Walk::new(winners.len());
        loop {
            match walk.next() {
                Step::Ask { winner, as_home } => {
                    let shelves = &mut self.shelves[winners[winner]];
                    shelves.asked(id);
                    if shelves.holds(id, Shelf::Shared) {
                        return true;
                    }
                    match shelves.wants(id, None) {
                        true if as_home => return self.fill(id, winners[winner], &winners),
                        true => walk.record(Reply::Wanted),
                        false => walk.record(Reply::Declined),
                    }
                }
                Step::Fill { winner } => {
                    let hit = self.fill(id, winners[winner], &winners);
                    if let Some(keeper) = walk.keeper() {
                        self.shelves[winners[keeper]].offer(id, 1, Shelf::Shared, false);
                    }
                    return hit;
                }
                Step::Alone => return false,
            }
        }
    }

    fn fill(&mut self, id: ItemId, home: usize, winners: &[usize]) -> bool {
        let hit = winners.iter().any(|&winner| self.shelves[winner].holds(id, Shelf::Shared));
        self.shelves[home].offer(id, 1, Shelf::Shared, !hit);
        hit
    }
}

fn rank(up: &[bool]) -> (Vec<usize>, Ranking) {
    let live: Vec<usize> = (0..up.len()).filter(|&node| up[node]).collect();
    let names: Vec<[u8; 8]> = live.iter().map(|&node| (node as u64).to_le_bytes()).collect();
    (live, Ranking::new(Placement::Winning, names.iter().map(|name| (name.as_slice(), 1))))
}

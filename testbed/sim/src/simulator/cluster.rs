//! lanstash itself. Each function here mirrors its namesake in the daemon's `fetch` module.

use lanstash_policy::{ItemId, Replication, Reply, Shelf, Step, Walk};

use super::items::Item;
use super::nodes::Nodes;
use super::store::Copy;
use super::{Caches, Delivery, Load};
use crate::churn::{Change, ChurnEvent};
use crate::draws::Stream;
use crate::scenario::{Asking, Misplaced, Scenario};

/// As in the daemon: a hand-over gives an item up after this many winners have refused it.
const MAX_REFUSALS: usize = 2;

pub struct Cluster<'a> {
    scenario: &'a Scenario,
    nodes: Nodes,
    winners: usize,
    refusing_nodes: usize,
    walks: u64,
}

/// One item on its way.
struct Errand<'a> {
    asker: Option<usize>,
    item: &'a Item,
    winners: Vec<usize>,
    hops: u32,
    load: &'a mut Load,
}

/// The copy, and whether a store had it.
type Found = (Copy, bool);

impl<'a> Cluster<'a> {
    pub fn new(scenario: &'a Scenario, up: &[usize]) -> Self {
        Self {
            scenario,
            nodes: Nodes::new(scenario, scenario.replication, up),
            winners: if scenario.replication == Replication::None { 0 } else { scenario.winners },
            refusing_nodes: scenario.refusing_nodes(),
            walks: 0,
        }
    }

    fn ask_winners(&mut self, errand: &mut Errand) -> Found {
        let mut walk = Walk::new(errand.winners.len());
        let found = loop {
            let step = walk.next();
            let (Step::Ask { winner, .. } | Step::Fill { winner }) = step else { break self.alone(errand) };
            let node = errand.winners[winner];
            errand.hops += u32::from(errand.asker != Some(node));
            match self.answer(node, step, errand) {
                Ok(found) => break found,
                Err(reply) => walk.record(reply),
            }
        };
        if let Some(keeper) = walk.keeper() {
            self.put(errand.winners[keeper], found.0, errand);
        }
        found
    }

    /// The experiment in which every winner counts every request, and each that wants a copy gets one.
    fn ask_in_parallel(&mut self, errand: &mut Errand) -> Found {
        let willing: Vec<usize> =
            errand.winners.iter().copied().filter(|&node| !self.refuses(node, errand)).collect();
        willing.iter().for_each(|&node| self.nodes.stores[node].asked(errand.item.id));
        errand.hops += 1;
        let holder =
            willing.iter().find_map(|&node| Some((node, self.nodes.stores[node].fresh(errand.item)?)));
        let found = match (holder, willing.first()) {
            (Some((node, copy)), _) => errand.serve(node, copy),
            (None, Some(&home)) => {
                errand.hops += 1;
                self.forward(home, errand)
            }
            (None, None) => self.alone(errand),
        };
        for node in willing {
            let store = &self.nodes.stores[node];
            if store.fresh(errand.item).is_none() && store.wants(errand.item) {
                self.put(node, found.0, errand);
            }
        }
        found
    }

    fn alone(&mut self, errand: &mut Errand) -> Found {
        errand.asker.map_or((errand.item.copy, false), |asker| self.lead(asker, errand))
    }

    fn answer(&mut self, node: usize, step: Step, errand: &mut Errand) -> Result<Found, Reply> {
        if self.refuses(node, errand) {
            return Err(Reply::Unavailable);
        }
        let store = &mut self.nodes.stores[node];
        if matches!(step, Step::Ask { .. }) {
            store.asked(errand.item.id);
        }
        if let Some(copy) = store.fresh(errand.item) {
            return Ok(errand.serve(node, copy));
        }
        match step {
            Step::Ask { .. } if !store.wants(errand.item) => Err(Reply::Declined),
            Step::Ask { as_home: false, .. } => Err(Reply::Wanted),
            _ => Ok(self.lead(node, errand)),
        }
    }

    fn lead(&mut self, home: usize, errand: &mut Errand) -> Found {
        let Some(copy) = self.take_over(home, errand) else { return self.forward(home, errand) };
        errand.load.pass(home, errand.asker, copy.bytes);
        (copy, true)
    }

    fn forward(&mut self, home: usize, errand: &mut Errand) -> Found {
        let Item { id, copy, .. } = *errand.item;
        let shelf = if errand.winners.contains(&home) { Shelf::Shared } else { Shelf::Local };
        self.nodes.stores[home].keep(id, copy, shelf, true);
        errand.load.pass(home, errand.asker, copy.bytes);
        (copy, false)
    }

    fn take_over(&mut self, home: usize, errand: &mut Errand) -> Option<Copy> {
        let id = errand.item.id;
        errand.hops += u32::from(errand.winners.iter().any(|&node| node != home));
        let others =
            errand.winners.iter().copied().filter(|&node| node != home && !self.refuses(node, errand));
        let holders: Vec<(usize, Copy)> =
            others.filter_map(|node| Some((node, self.nodes.stores[node].copy(id)?))).collect();
        let fresh = holders.iter().filter(|(_, copy)| copy.expires > errand.item.now());
        let newest = fresh.min_by(|a, b| b.1.fetched.total_cmp(&a.1.fetched)).copied();
        let rank = errand.winners.iter().position(|&node| node == home);

        if let Some((holder, copy)) = newest {
            errand.hops += 1;
            errand.load.serve(holder, Some(home), copy.bytes);
            if rank.is_some() && !self.nodes.stores[home].keep(id, copy, Shelf::Shared, false) {
                return Some(copy);
            }
        }
        if let Some(rank) = rank.filter(|_| self.scenario.replication.drops_after_takeover()) {
            let outranked = holders.iter().filter(|(holder, _)| !errand.winners[..rank].contains(holder));
            outranked.for_each(|&(holder, _)| self.nodes.stores[holder].release(id));
        }
        newest.map(|(_, copy)| copy)
    }

    /// The asker gives a winner the copy that it wanted.
    fn put(&mut self, keeper: usize, copy: Copy, errand: &mut Errand) {
        self.nodes.stores[keeper].keep(errand.item.id, copy, Shelf::Shared, false);
        if let Some(asker) = errand.asker {
            errand.load.pass(asker, Some(keeper), copy.bytes);
        }
    }

    /// A node decides once for each walk, and never refuses its own clients.
    #[inline]
    fn refuses(&self, node: usize, errand: &Errand) -> bool {
        let draw = || Stream::Refusals.fraction(self.scenario.seed.wrapping_add(node as u64), self.walks);
        node < self.refusing_nodes
            && errand.asker != Some(node)
            && draw() < self.scenario.experiment.refused_share
    }

    fn hand_over(&mut self, leaver: usize, load: &mut Load) {
        for (id, copy, popularity) in self.nodes.stores[leaver].most_used_first() {
            for winner in self.nodes.winners(id, self.winners.min(MAX_REFUSALS)) {
                load.pass(leaver, Some(winner), copy.bytes);
                if self.nodes.stores[winner].accept(id, copy, popularity) {
                    break;
                }
            }
        }
    }

    fn drop_misplaced(&mut self) {
        for node in self.nodes.up.clone() {
            let mut held: Vec<ItemId> = self.nodes.stores[node].replicas().collect();
            held.retain(|&id| !self.nodes.winners(id, self.winners).contains(&node));
            // The order of a hash table must not reach the result.
            held.sort_unstable();
            held.into_iter().for_each(|id| self.nodes.stores[node].release(id));
        }
    }
}

impl Errand<'_> {
    fn serve(&mut self, holder: usize, copy: Copy) -> Found {
        self.load.serve(holder, self.asker, copy.bytes);
        (copy, true)
    }
}

impl Caches for Cluster<'_> {
    #[inline]
    fn fetch(&mut self, asker: Option<usize>, item: &Item, load: &mut Load) -> Delivery {
        if asker.is_some_and(|asker| self.nodes.stores[asker].serves_own(item)) {
            return Delivery { hit: true, hops: 0 };
        }
        self.walks += 1;
        let mut errand =
            Errand { asker, item, winners: self.nodes.winners(item.id, self.winners), hops: 0, load };
        let (copy, hit) = match self.scenario.experiment.asking {
            Asking::Parallel if !errand.winners.is_empty() => self.ask_in_parallel(&mut errand),
            _ => self.ask_winners(&mut errand),
        };
        if let Some(asker) = asker {
            self.nodes.stores[asker].keep(item.id, copy, Shelf::Local, false);
        }
        Delivery { hit, hops: errand.hops }
    }

    fn change(&mut self, event: ChurnEvent, load: &mut Load) {
        self.nodes.change(event);
        if event.change == Change::Leave {
            self.hand_over(event.node, load);
        }
        self.nodes.power_off(event);
        if self.scenario.experiment.misplaced == Misplaced::Dropped {
            self.drop_misplaced();
        }
    }

    fn replicas(&self) -> Vec<ItemId> {
        self.nodes.replicas()
    }
}

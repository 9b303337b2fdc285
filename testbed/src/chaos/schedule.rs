//! Which node suffers which fault when. One seed gives one schedule.

use std::net::SocketAddr;
use std::ops::Range;

use lanstash_proto::control::fault::{Kind, Partition, Plain};
use rand::Rng;
use rand::seq::{IndexedRandom, SliceRandom};

use super::client::url;
use super::objects::Object;

const KINDS: usize = Kind::NAMES.len();
const LONGEST_GAP: f64 = 3.0;

/// A fault on a node, as planned or as it happened. Times are seconds of the run.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Spell {
    pub node: usize,
    pub kind: Kind,
    pub during: Range<f64>,
}

impl Spell {
    pub fn overlaps(&self, time: &Range<f64>) -> bool {
        self.during.start <= time.end && time.start <= self.during.end
    }

    /// As `ctl fault` spells it, but that a partition gives only how many peers it names.
    pub fn fault(&self) -> String {
        let amount = match &self.kind {
            Kind::DelayMillis(millis) => format!("{millis}ms"),
            Kind::DropShare(share) | Kind::DiskErrorShare(share) => format!("{:.0}%", share * 100.0),
            Kind::ThrottleBytesPerSecond(rate) => format!("{}KiB/s", rate >> 10),
            Kind::Partition(partition) => format!("from {}", partition.peers.len()),
            Kind::CorruptUrl(url) => url.clone(),
            Kind::ClockSkewMillis(millis) => format!("{}s", millis / 1000),
            _ => return self.kind.name().to_owned(),
        };
        format!("{} {amount}", self.kind.name())
    }
}

/// Kinds are dealt like cards, so that even a short run has them all. `ids` are those of two nodes or more.
pub(super) fn draw(
    random: &mut impl Rng,
    window: Range<f64>,
    ids: &[String],
    origin: SocketAddr,
) -> Vec<Spell> {
    let count = (((window.end - window.start) / LONGEST_GAP) as usize).max(KINDS);
    let gap = (window.end - window.start) / count as f64;
    let longest = gap * (ids.len() as f64 / 2.0).min(4.0);
    let (mut deck, mut free_from): (Vec<_>, _) = ((0..KINDS).collect(), vec![0.0; ids.len()]);
    let mut spells = Vec::new();
    for turn in 0..count {
        if turn % KINDS == 0 {
            deck.shuffle(random);
        }
        let (card, start) = (deck[turn % KINDS], window.start + gap * turn as f64);
        // A restart would hide a leak, so a third of the nodes never crash.
        let candidates = if card == 0 { ids.len() / 3 } else { 0 }..ids.len();
        let free: Vec<_> = candidates.clone().filter(|&node| free_from[node] <= start).collect();
        let node = free.choose(random).copied().unwrap_or(candidates.start);
        let end = (start + longest * random.random_range(0.1..1.0)).min(window.end);
        free_from[node] = end;
        spells.push(Spell { node, kind: kind(card, random, node, ids, origin), during: start..end });
    }
    spells
}

fn kind(card: usize, random: &mut impl Rng, node: usize, ids: &[String], origin: SocketAddr) -> Kind {
    match card {
        0 => Kind::Crash(Plain {}),
        1 => Kind::Freeze(Plain {}),
        2 => Kind::DelayMillis(random.random_range(20..1500)),
        3 => Kind::DropShare(random.random_range(0.05..0.9)),
        4 => Kind::ThrottleBytesPerSecond(random.random_range(16..2048) << 10),
        5 => {
            let mut peers = ids.to_vec();
            peers.remove(node);
            peers.shuffle(random);
            peers.truncate(random.random_range(1..ids.len()));
            Kind::Partition(Partition { peers })
        }
        6 => Kind::OriginFailure(Plain {}),
        7 => Kind::DiskFull(Plain {}),
        8 => Kind::DiskErrorShare(random.random_range(0.1..1.0)),
        9 => {
            // Every node is likely to hold a fragment of a large one.
            let large = std::iter::repeat_with(|| Object::draw(random)).find(|object| object.is_large());
            Kind::CorruptUrl(url(origin, large.unwrap_or(Object(0))))
        }
        10 => Kind::Wipe(Plain {}),
        // From a second, which is less than a copy's age, to some weeks.
        _ => {
            Kind::ClockSkewMillis((1000 << random.random_range(0..22)) * if random.random() { 1 } else { -1 })
        }
    }
}

//! The order in which nodes are asked for a key. Every member computes the same one.

use xxhash_rust::xxh3::xxh3_64;

use crate::Placement;
use crate::mix::{hash, mix, slice_of};

#[derive(Clone, Debug)]
pub struct Ranking {
    placement: Placement,
    /// Sorted by point, so that the caller's order breaks no tie.
    nodes: Vec<Node>,
    equal_disks: bool,
}

#[derive(Clone, Debug)]
struct Node {
    point: u64,
    per_byte: f64,
    index: usize,
}

impl Ranking {
    /// Takes each node's stable name and the bytes of its disk.
    pub fn new<'a>(placement: Placement, nodes: impl IntoIterator<Item = (&'a [u8], u64)>) -> Self {
        let node = |(index, (name, disk)): (usize, (&[u8], u64))| Node {
            point: xxh3_64(name),
            per_byte: 1.0 / disk.max(1) as f64,
            index,
        };
        let mut nodes: Vec<Node> = nodes.into_iter().enumerate().map(node).collect();
        nodes.sort_unstable_by_key(|node| (node.point, node.index));
        let equal_disks = nodes.windows(2).all(|pair| pair[0].per_byte == pair[1].per_byte);
        Self { placement, nodes, equal_disks }
    }

    /// Up to `k` nodes, best first, as indexes in the order that [`Ranking::new`] was given.
    pub fn winners(&self, key: u128, k: usize) -> Vec<usize> {
        let key = hash(key, 0);
        let k = k.min(self.nodes.len());
        match self.placement {
            Placement::Winning if self.equal_disks => self.nearest(k, |node, _| mix(key ^ node.point)),
            Placement::Winning => self.nearest(k, |node, limit| weighted_distance(key, node, limit)),
            Placement::Kademlia => self.nearest(k, |node, _| key ^ node.point),
            Placement::Partition => {
                let (before, from_owner) = self.nodes.split_at(slice_of(key, self.nodes.len()));
                from_owner.iter().chain(before).take(k).map(|node| node.index).collect()
            }
        }
    }

    /// `distance` is told the distance to beat, and may give up on a node that cannot.
    fn nearest(&self, k: usize, distance: impl Fn(&Node, u64) -> u64) -> Vec<usize> {
        if k == 0 {
            return Vec::new();
        }
        let mut best: Vec<(u64, usize)> = Vec::with_capacity(k);
        let mut limit = u64::MAX;
        for node in &self.nodes {
            let entry = (distance(node, limit), node.index);
            if best.len() < k {
                best.push(entry);
            } else if entry.0 >= limit {
                continue;
            }
            let mut at = best.len() - 1;
            while at > 0 && best[at - 1].0 > entry.0 {
                best[at] = best[at - 1];
                at -= 1;
            }
            best[at] = entry;
            limit = best.get(k - 1).map_or(u64::MAX, |last| last.0);
        }
        best.into_iter().map(|(_, index)| index).collect()
    }
}

/// An exponential draw whose rate is the disk's size: the least of them falls to each node in proportion.
/// It rises with the hash that ranks equal disks, so one odd disk reorders no other two nodes.
/// Floats that are not negative sort as their bits do.
fn weighted_distance(key: u64, node: &Node, limit: u64) -> u64 {
    let uniform = (mix(key ^ node.point) >> 11) as f64 / (1u64 << 53) as f64;
    let lower_bound = (uniform * node.per_byte).to_bits();
    if lower_bound >= limit {
        return lower_bound;
    }
    // The platform's logarithm may differ in its last bit from one machine to the next; libm's does not.
    (libm::log1p(-uniform).abs() * node.per_byte).to_bits()
}

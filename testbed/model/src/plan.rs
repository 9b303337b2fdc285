//! What a LAN would get from its disks. This model is ours: it joins [`crate::optimal`] to the Squirrel
//! model's expiry.
//!
//! An object with k copies misses when all k machines are off, and that miss makes one more copy, up to the
//! number that the object is allotted. Expiry ends all its copies. Disk goes to the copies that gain the most
//! hits for each byte. With no expiry this is the optimal replication; with machines always on and ample
//! disks it is the level at which the Squirrel model's cache settles.

use std::cmp::Ordering;
use std::collections::BinaryHeap;

use crate::parameter::{self, ParameterError};

/// A copy that adds less than this to its object's hit probability is not worth following.
const NEGLIGIBLE: f64 = 1e-7;

/// An hour a day. It bounds how many copies of an object can matter, and with that the work.
const LEAST_UP: f64 = 1.0 / 24.0;

/// Objects that are alike in size and popularity.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Group {
    pub objects: u64,
    /// The requests for each, in any unit.
    pub requests: f64,
    /// The size of each.
    pub bytes: f64,
    /// The share of its requests that a perfect cache would answer: 0 if it cannot be stored.
    pub reuse: f64,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Lan {
    pub machines: u64,
    /// The probability that a given machine is on when a request is made.
    pub up: f64,
}

#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Outcome {
    pub hit_ratio: f64,
    pub byte_hit_ratio: f64,
}

/// One more copy of every object in a group.
struct Offer {
    group: Group,
    /// How many copies they have without it.
    held: u64,
    /// The probability that all those are off.
    all_off: f64,
    /// The probability that this copy has been made since the object last expired.
    made: f64,
    /// What it adds to the object's hit probability.
    gain: f64,
    hits_per_byte: f64,
}

impl Lan {
    /// The outcome with each of `disks`: one machine's storage in bytes, ascending. Infinity is allowed.
    pub fn outcomes(&self, groups: &[Group], disks: &[f64]) -> Result<Vec<Outcome>, ParameterError> {
        parameter::count("machines", self.machines)?;
        parameter::require((LEAST_UP..=1.0).contains(&self.up), "hours", "from 1 to 24", self.up * 24.0)?;
        let (mut requests, mut bytes) = (f64::MIN_POSITIVE, f64::MIN_POSITIVE);
        for group in groups {
            parameter::non_negative("requests", group.requests)?;
            parameter::positive("object-size", group.bytes)?;
            parameter::share("reuse", group.reuse)?;
            requests += group.objects as f64 * group.requests;
            bytes += group.objects as f64 * group.requests * group.bytes;
        }

        let mut offers: BinaryHeap<_> =
            groups.iter().filter_map(|&group| self.offer(group, 0, 1.0, 1.0)).collect();
        let (mut used, mut taken) = (0.0, Outcome::default());
        let with = |taken: Outcome, offer: &Offer, part: f64| {
            let hits = part * offer.group.objects as f64 * offer.group.requests * offer.gain;
            Outcome {
                hit_ratio: taken.hit_ratio + hits / requests,
                byte_hit_ratio: taken.byte_hit_ratio + hits * offer.group.bytes / bytes,
            }
        };
        let outcome = |disk: &f64| {
            let capacity = disk * self.machines as f64;
            while let Some(offer) = offers.pop() {
                let size = offer.group.objects as f64 * offer.group.bytes;
                if used + size > capacity {
                    let partly = with(taken, &offer, (capacity - used).max(0.0) / size);
                    offers.push(offer);
                    return partly;
                }
                (used, taken) = (used + size, with(taken, &offer, 1.0));
                offers.extend(self.offer(
                    offer.group,
                    offer.held + 1,
                    offer.all_off * (1.0 - self.up),
                    offer.made,
                ));
            }
            taken
        };
        Ok(disks.iter().map(outcome).collect())
    }

    /// The copy after `held` others, the last of which exists with the probability `last_made`.
    fn offer(&self, group: Group, held: u64, all_off: f64, last_made: f64) -> Option<Offer> {
        // A race between the next miss and expiry.
        let missing = group.reuse * all_off;
        let made = last_made * missing / (missing + (1.0 - group.reuse));
        let gain = made * all_off * self.up;
        let hits_per_byte = gain * group.requests / group.bytes;
        (held < self.machines && gain > NEGLIGIBLE).then_some(Offer {
            group,
            held,
            all_off,
            made,
            gain,
            hits_per_byte,
        })
    }
}

impl Ord for Offer {
    fn cmp(&self, other: &Self) -> Ordering {
        self.hits_per_byte.total_cmp(&other.hits_per_byte)
    }
}

impl PartialOrd for Offer {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Offer {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Offer {}

//! Cuts an object into the items that are stored and asked for, and measures them as a store does.

use lanstash_policy::ItemId;

use super::store::Copy;
use crate::arrivals::Arrival;
use crate::scenario::{Scenario, Storage};
use crate::{Lifetimes, footprint};

/// An object of more MiB than this gets larger fragments, which bounds the work for one request.
const MOST_FRAGMENTS: u64 = 4096;
const FRAGMENT_BITS: u32 = 32;

pub struct Item {
    pub id: ItemId,
    /// What the origin would send now.
    pub copy: Copy,
    /// A node knows a fragment's size before it has seen it.
    pub size_hint: Option<u64>,
}

pub struct Cutter {
    seed: u64,
    lifetimes: Lifetimes,
    fragments: Option<u64>,
    /// Otherwise every item takes one unit of room.
    by_bytes: bool,
    /// Of objects that fill slots, which are all alike.
    items_per_slot: u64,
}

impl Item {
    pub fn now(&self) -> f64 {
        self.copy.fetched
    }
}

impl Cutter {
    pub fn new(scenario: &Scenario) -> Self {
        let mut cutter = Self {
            seed: scenario.seed,
            lifetimes: scenario.lifetimes,
            fragments: scenario.experiment.fragments,
            by_bytes: matches!(scenario.storage, Storage::Disk(_)) && scenario.experiment.tiers.is_empty(),
            items_per_slot: 1,
        };
        cutter.items_per_slot = cutter.parts(scenario.sizes.of(scenario.seed, 0)).0;
        cutter
    }

    /// In the units that items are charged in.
    pub fn capacity(&self, storage: Storage) -> u64 {
        match storage {
            Storage::Ample => u64::MAX,
            Storage::Slots(slots) => slots.saturating_mul(self.items_per_slot),
            Storage::Disk(bytes) => footprint::capacity(bytes),
        }
    }

    #[inline]
    pub fn cut(&self, arrival: &Arrival, serial: u64) -> impl Iterator<Item = Item> {
        let Arrival { time, object, size, .. } = *arrival;
        let (count, each) = self.parts(size);
        let expires = time + self.lifetimes.of(self.seed, serial);
        (0..count).map(move |index| {
            let bytes = each.min(size.saturating_sub(index * each));
            let charge = if self.by_bytes { footprint::charge(bytes) } else { 1 };
            Item {
                id: ItemId::from(object) << FRAGMENT_BITS | ItemId::from(index),
                copy: Copy { bytes, charge, fetched: time, expires },
                size_hint: (count > 1).then_some(charge),
            }
        })
    }

    /// How many, and the bytes of each but the last.
    #[inline]
    fn parts(&self, size: u64) -> (u64, u64) {
        match self.fragments {
            Some(count) => (count, size.div_ceil(count)),
            None if size <= footprint::FRAGMENT => (1, size),
            None => {
                let each = footprint::FRAGMENT.max(size.div_ceil(MOST_FRAGMENTS));
                (size.div_ceil(each), each)
            }
        }
    }
}

/// None for a later fragment.
pub fn object_starting_with(id: ItemId) -> Option<u64> {
    (id.trailing_zeros() >= FRAGMENT_BITS).then_some((id >> FRAGMENT_BITS) as u64)
}

//! Slots from oldest to newest: a linked list in one vector, at eight bytes a slot.

use super::table::{Slot, grown};

#[derive(Default)]
pub struct Order {
    /// A ring. Link 0 joins its two ends, and slot `n` has link `n + 1`.
    links: Vec<Link>,
    len: usize,
}

#[derive(Clone, Copy, PartialEq)]
struct Link {
    older: u32,
    newer: u32,
}

const UNLINKED: Link = Link { older: u32::MAX, newer: u32::MAX };

impl Order {
    pub fn len(&self) -> usize {
        self.len
    }

    pub fn contains(&self, slot: Slot) -> bool {
        self.links.get(slot as usize + 1).is_some_and(|&link| link != UNLINKED)
    }

    /// Makes the slot the newest, whether or not it was here.
    pub fn touch(&mut self, slot: Slot) {
        self.remove(slot);
        let ends = grown(&mut self.links, 0, Link { older: 0, newer: 0 });
        let newest = std::mem::replace(&mut ends.older, slot + 1);
        self.links[newest as usize].newer = slot + 1;
        *grown(&mut self.links, slot + 1, UNLINKED) = Link { older: newest, newer: 0 };
        self.len += 1;
    }

    pub fn remove(&mut self, slot: Slot) -> bool {
        if !self.contains(slot) {
            return false;
        }
        let link = std::mem::replace(&mut self.links[slot as usize + 1], UNLINKED);
        self.links[link.older as usize].newer = link.newer;
        self.links[link.newer as usize].older = link.older;
        self.len -= 1;
        true
    }

    pub fn oldest(&self) -> Option<Slot> {
        self.links.first()?.newer.checked_sub(1)
    }

    pub fn oldest_first(&self) -> impl Iterator<Item = Slot> {
        std::iter::successors(self.oldest(), |&slot| self.links[slot as usize + 1].newer.checked_sub(1))
    }
}

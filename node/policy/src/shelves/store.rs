//! What the shelves need from a shared store's policy.

use super::table::{Slot, Table};

/// Requests for an item, as they weigh now under each half-life.
pub type Counts = [f32; 4];

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Standing {
    /// Counted, but not held.
    Remembered,
    Newcomer,
    Held,
}

/// It orders the items and picks victims; the shelves count the bytes and say when one must go.
/// The defaults suit a policy that admits everything and knows only what it holds.
pub trait SharedStore: Send + Sync {
    fn holds(&self, slot: Slot) -> bool;
    fn insert(&mut self, slot: Slot, newcomer: bool, table: &Table);
    fn remove(&mut self, slot: Slot, table: &Table);
    /// `room` is what the shared store may fill at present.
    fn asked(&mut self, slot: Slot, room: u64, table: &Table);
    /// The next to go. It is `spared` only if the policy really ranks that one last.
    fn victim(&mut self, spared: Option<Slot>) -> Option<Slot>;

    fn popularity(&self, slot: Slot) -> f32;
    /// Raises the item's counts to at least these.
    fn inherit(&mut self, slot: Slot, counts: Counts, table: &Table);
    fn counts(&self, slot: Slot) -> Counts;
    /// Everything it knows. Where age matters, the older come first.
    fn known(&self) -> Box<dyn Iterator<Item = (Slot, Standing)> + '_>;

    /// The size to assume for an item never seen, or `None` if only held items are counted.
    fn typical_size(&self) -> Option<u64> {
        None
    }

    fn knows(&self, slot: Slot) -> bool {
        self.holds(slot)
    }

    /// Forgets one item that is not held, if too many are remembered.
    fn forget_one(&mut self, _table: &Table) -> Option<Slot> {
        None
    }

    /// Shows `enough` the items that this one would push out, until it is satisfied or they run out.
    fn outranks(&self, _slot: Option<Slot>, _size: u64, _enough: &mut dyn FnMut(Slot) -> bool) -> bool {
        true
    }

    fn window_takes(&self, _size: u64) -> bool {
        false
    }

    fn resized(&mut self, _slot: Slot, _old_size: u64, _table: &Table) {}

    fn set_capacity(&mut self, _capacity: u64, _table: &Table) {}

    /// Which of the counts rank the items.
    fn half_life(&self) -> u8 {
        0
    }

    fn follow(&mut self, _half_life: u8, _table: &Table) {}
}

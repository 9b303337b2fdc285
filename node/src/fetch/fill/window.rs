//! What a fill shares with its readers: its latest fragments, where they went, and how far anyone has asked.

use std::{
    collections::{BTreeMap, VecDeque},
    time::{Duration, Instant},
};

use tokio::sync::{OwnedSemaphorePermit, watch};

use super::Order;
use crate::{
    failure::Failure,
    fetch::piece::{Piece, PieceWriter},
    mesh::PeerId,
    object::{FRAGMENT_SIZE, fragment_start},
};

/// How far a fill runs ahead of its fastest reader when the stores have no free room.
const LEAD: u32 = 2;
/// Fragments that no store took stay this long, which covers the lead and the readers' read-ahead.
const HELD_UNPLACED: u32 = 8;
/// Placed fragments stay this long if memory is spare, in case a full store drops them before they are read.
const HELD_SPARE: u32 = 12;
/// A reader this far ahead does better with a request of its own.
const FAR_AHEAD: u32 = 32;
/// A fragment that takes longer to arrive is streamed from the filler: to one more reader each time that this
/// passes, so that a crowd cannot swamp it.
const SLOW: Duration = Duration::from_millis(250);
/// From this reader on they all wait equally long, since clients give up on a silent transfer.
const LAST_IN_LINE: u32 = 16;
/// With this many readers on other nodes, the filler's uplink is what bounds them.
const CROWD: u32 = 3;
/// A fill that nobody has asked for this long stops.
pub const IDLE: Duration = Duration::from_secs(30);

pub enum Pulled {
    Piece(Piece),
    /// Readers get it from its winner, which spreads a crowd's load over every uplink.
    At(PeerId),
}

#[derive(Clone, Copy, PartialEq)]
enum Place {
    Pending,
    At(PeerId),
    Nowhere,
}

struct Slot {
    piece: Option<Piece>,
    began: Instant,
    place: Place,
    spare: Option<OwnedSemaphorePermit>,
}

struct State {
    slots: BTreeMap<u32, Slot>,
    /// The first fragment not yet begun.
    next: u32,
    /// The fragment before which it stops.
    until: u32,
    origin_seeks: bool,
    /// The furthest fragment asked for, and when one last was.
    wanted: u32,
    wanted_at: Instant,
    /// How many readers on other nodes have asked for each of the latest fragments.
    askers: BTreeMap<u32, u32>,
    /// Where the latest fragments were sent for a crowd, oldest first.
    holders: VecDeque<PeerId>,
    /// The last fragment went into free room.
    roomy: bool,
    void: bool,
    end: Option<Result<(), Failure>>,
}

pub struct Fill {
    pub order: Order,
    state: watch::Sender<State>,
}

impl Fill {
    pub fn new(order: Order) -> Self {
        let start = order.fragments.start;
        let state = State {
            slots: BTreeMap::new(),
            next: start,
            until: order.fragments.end,
            origin_seeks: order.origin_seeks,
            wanted: start,
            wanted_at: Instant::now(),
            askers: BTreeMap::new(),
            holders: VecDeque::new(),
            roomy: false,
            void: false,
            end: None,
        };
        Self { order, state: watch::Sender::new(state) }
    }

    /// How long a fragment is, if the body's length is known.
    pub fn length_of(&self, index: u32) -> Option<u64> {
        self.order.head.length.map(|length| length.saturating_sub(fragment_start(index)).min(FRAGMENT_SIZE))
    }

    pub fn until(&self) -> u32 {
        self.state.borrow().until
    }

    pub fn stop_seeking(&self, until: u32) {
        self.state.send_modify(|state| (state.until, state.origin_seeks) = (until, false));
    }

    /// Whether it is reading a whole body, at least as far as this.
    pub fn streams_to(&self, horizon: u32) -> bool {
        let state = self.state.borrow();
        !state.origin_seeks && state.end.is_none() && state.until >= horizon
    }

    pub fn begin(&self, index: u32) -> (PieceWriter, Piece) {
        let expected = self.length_of(index).unwrap_or(if index == 0 { 0 } else { FRAGMENT_SIZE });
        let (writer, piece) = Piece::growing(expected as usize);
        self.state.send_modify(|state| {
            let slot = Slot {
                piece: Some(piece.clone()),
                began: Instant::now(),
                place: Place::Pending,
                spare: None,
            };
            state.slots.insert(index, slot);
            state.next = index + 1;
            state.slots.retain(|held, slot| match slot.place {
                Place::Pending => true,
                _ if slot.spare.is_some() => index - held < HELD_SPARE,
                Place::At(_) => index - held < FAR_AHEAD,
                Place::Nowhere => index - held < HELD_UNPLACED,
            });
        });
        (writer, piece)
    }

    pub fn placed(
        &self,
        index: u32,
        holder: Option<PeerId>,
        roomy: bool,
        spare: Option<OwnedSemaphorePermit>,
    ) {
        self.state.send_modify(|state| {
            state.roomy = roomy;
            if let Some(slot) = state.slots.get_mut(&index) {
                slot.place = holder.map_or(Place::Nowhere, Place::At);
                slot.spare = spare.filter(|_| !roomy);
                if holder.is_some() && slot.spare.is_none() {
                    slot.piece = None;
                }
            }
        });
    }

    /// Waits until there is a reason to fetch this fragment. False if none comes.
    pub async fn is_due(&self, index: u32) -> bool {
        let due = |state: &State| {
            index <= state.wanted.saturating_add(LEAD)
                || (state.roomy && !state.void && state.wanted_at.elapsed() < IDLE)
        };
        let mut changes = self.state.subscribe();
        while !due(&changes.borrow_and_update()) {
            if tokio::time::timeout(IDLE, changes.changed()).await.is_err() {
                return false;
            }
        }
        true
    }

    pub fn end(&self, result: Result<(), Failure>) {
        self.state.send_modify(|state| state.end = Some(result));
    }

    pub async fn ended(&self) {
        let _ = self.state.subscribe().wait_for(|state| state.end.is_some()).await;
    }

    /// Waits until its readers have had time to take what it still holds.
    pub async fn linger(&self) {
        let unplaced = self.state.borrow().slots.values().any(|slot| slot.place == Place::Nowhere);
        tokio::time::sleep(if unplaced { IDLE } else { Duration::from_secs(1) }).await;
    }

    pub fn void(&self) {
        self.state.send_modify(|state| state.void = true);
    }

    pub fn is_void(&self) -> bool {
        self.state.borrow().void
    }

    /// Whether it has the fragment's bytes, or soon will.
    pub fn will_have(&self, index: u32) -> bool {
        let state = self.state.borrow();
        let head = &self.order.head;
        let seekable =
            state.origin_seeks && head.length.is_some() && head.response.strong_validator().is_some();
        let is_coming = state.end.is_none() && (state.next..state.until).contains(&index);
        state
            .slots
            .get(&index)
            .is_some_and(|slot| slot.piece.as_ref().is_some_and(|piece| !piece.is_broken()))
            || (is_coming && (!seekable || index - state.next < FAR_AHEAD))
    }

    pub fn knows_of(&self, index: u32) -> bool {
        self.will_have(index)
            || self.state.borrow().slots.get(&index).is_some_and(|slot| slot.place != Place::Pending)
    }

    /// A reader has come to a fragment that this fill has already fetched.
    pub fn note_reader_at(&self, index: u32) {
        let fetched = self.order.fragments.start..self.state.borrow().next;
        if fetched.contains(&index) {
            self.want(index);
        }
    }

    fn want(&self, index: u32) {
        self.state.send_if_modified(|state| {
            let was_held_up = index > state.wanted || state.wanted_at.elapsed() >= IDLE;
            (state.wanted, state.wanted_at) = (state.wanted.max(index), Instant::now());
            was_held_up
        });
    }

    fn count_asker(&self, index: u32) -> u32 {
        let mut count = 0;
        self.state.send_if_modified(|state| {
            count =
                *state.askers.entry(index).and_modify(|count| *count = count.saturating_add(1)).or_insert(1);
            if state.askers.len() > 2 * FAR_AHEAD as usize {
                state.askers.pop_first();
            }
            false
        });
        count
    }

    /// A crowd keeps a fragment's holder busy for long, so the winner that has had the longest rest goes first.
    /// The filler goes last: its uplink already carries the whole file.
    pub fn spread_for_a_crowd(&self, winners: &mut [PeerId], filler: PeerId) {
        self.state.send_if_modified(|state| {
            if state.askers.values().any(|count| *count >= CROWD) {
                let last_used = |winner: &PeerId| state.holders.iter().rposition(|holder| holder == winner);
                winners.sort_by_key(|winner| (*winner == filler, last_used(winner)));
                state.holders.extend(winners.first());
                if state.holders.len() > FAR_AHEAD as usize {
                    state.holders.pop_front();
                }
            }
            false
        });
    }

    pub async fn pull(&self, index: u32, direct: bool) -> Result<Option<Pulled>, Failure> {
        self.want(index);
        let place_in_line = if direct { 1 } else { self.count_asker(index) };
        let mut changes = self.state.subscribe();
        loop {
            let mut patience = IDLE;
            {
                let state = changes.borrow_and_update();
                match state.slots.get(&index) {
                    Some(Slot { piece: Some(piece), place, .. }) if direct || *place == Place::Nowhere => {
                        return Ok(Some(Pulled::Piece(piece.clone())));
                    }
                    Some(Slot { place: Place::At(holder), .. }) => return Ok(Some(Pulled::At(*holder))),
                    Some(Slot { piece: Some(piece), began, .. }) if piece.if_whole().is_none() => {
                        patience = (SLOW * place_in_line.min(LAST_IN_LINE)).saturating_sub(began.elapsed());
                        if index == 0 || patience.is_zero() {
                            return Ok(Some(Pulled::Piece(piece.clone())));
                        }
                    }
                    Some(_) => {}
                    None if index < state.next => return Ok(None),
                    None => {
                        if let Some(end) = &state.end {
                            return end.clone().map(|()| None);
                        }
                    }
                }
            }
            let _ = tokio::time::timeout(patience, changes.changed()).await;
        }
    }
}

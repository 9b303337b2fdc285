//! One fetch for all who wait: the flights under way at a home, and the URLs that nobody should queue for.

use std::{
    collections::HashMap,
    sync::Arc,
    time::{Duration, Instant},
};

use hashlink::LruCache;
use parking_lot::Mutex;
use tokio::sync::watch;

use super::found::{Found, Unshared};
use crate::{
    object::{ItemId, Target},
    semantics::Url,
};

const UNSTORABLE_URLS: usize = 16_384;
const UNSTORABLE_FOR: Duration = Duration::from_secs(120);

#[derive(Clone)]
pub enum Landing {
    Found(Found),
    /// There is nothing to share. Everyone asks the origin for themselves.
    Scatter,
}

#[derive(Clone)]
pub struct Flight(watch::Receiver<Option<Landing>>);

impl Flight {
    /// `None` if the leader gave up, so that the next in line may lead.
    pub async fn landing(&mut self) -> Option<Landing> {
        self.0.wait_for(Option::is_some).await.ok()?.clone()
    }
}

pub enum Seat {
    Lead(Lease),
    Wait(Flight),
}

pub struct Flights {
    under_way: Mutex<HashMap<ItemId, (Url, Flight)>>,
    unstorable: Mutex<LruCache<ItemId, Instant>>,
}

impl Default for Flights {
    fn default() -> Self {
        Self { under_way: Mutex::default(), unstorable: Mutex::new(LruCache::new(UNSTORABLE_URLS)) }
    }
}

impl Flights {
    /// Joins the flight for `id`, or starts one if there is none but `useless`.
    pub fn board(self: &Arc<Self>, url: &Url, id: ItemId, useless: Option<&Flight>) -> Seat {
        let mut under_way = self.under_way.lock();
        if let Some((_, flight)) = under_way.get(&id)
            && !useless.is_some_and(|useless| useless.0.same_channel(&flight.0))
        {
            return Seat::Wait(flight.clone());
        }
        let (landing, flight) = watch::channel(None);
        under_way.insert(id, (url.clone(), Flight(flight)));
        Seat::Lead(Lease { flights: self.clone(), id, landing })
    }

    /// Later requests do not join what is under way for a URL that has changed.
    pub fn close_boarding(&self, target: &Target) {
        if !matches!(target, Target::Superseded { .. } | Target::Withdrawn { .. }) {
            self.under_way.lock().retain(|_, (url, _)| !target.covers_url(url.as_str()));
        }
    }

    pub fn is_unstorable(&self, id: ItemId) -> bool {
        self.unstorable.lock().peek(&id.with_part(0)).is_some_and(|since| since.elapsed() < UNSTORABLE_FOR)
    }

    pub fn proved_storable(&self, id: ItemId) {
        self.unstorable.lock().remove(&id.with_part(0));
    }
}

/// The right to fetch. Until it is dropped, late arrivals get its landing too.
pub struct Lease {
    flights: Arc<Flights>,
    id: ItemId,
    landing: watch::Sender<Option<Landing>>,
}

impl Lease {
    pub fn land(&self, found: &Found) {
        let for_others = Found::new(found.head.clone(), found.first.clone(), found.outcome.clone());
        self.landing.send_replace(Some(Landing::Found(for_others)));
    }

    pub fn give_up(self, why: Unshared) {
        if why == Unshared::Unstorable {
            self.flights.unstorable.lock().insert(self.id.with_part(0), Instant::now());
        }
        if why != Unshared::Particular {
            self.landing.send_replace(Some(Landing::Scatter));
        }
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        let own = self.landing.subscribe();
        let mut under_way = self.flights.under_way.lock();
        if under_way.get(&self.id).is_some_and(|(_, flight)| flight.0.same_channel(&own)) {
            under_way.remove(&self.id);
        }
    }
}

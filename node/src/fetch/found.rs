//! What a search for an object comes back with, and the search of this node's own stores.

use std::sync::Arc;

use bytes::Bytes;
use http::{HeaderMap, StatusCode};
pub use lanstash_proto::peer::unshared::Kind as Unshared;

use super::{Cache, Forward, Outcome, piece::Piece};
use crate::{
    clock,
    failure::Failure,
    object::{Fragment, Head, Item, ItemId},
    origin::{Chunks, Reach},
    semantics::{Request, Reuse, Why},
};

/// An object that can be shared.
#[derive(Clone)]
pub struct Found {
    pub head: Arc<Head>,
    /// Fragment 0, if it came with the head. For an object that is not fragmented, that is the body.
    pub first: Option<Piece>,
    pub outcome: Outcome,
    /// Fields for the client that caused the origin request, and no other.
    pub private: HeaderMap,
    /// It answers this request and is not kept.
    pub transient: bool,
}

impl Found {
    pub fn new(head: Arc<Head>, first: Option<Piece>, outcome: Outcome) -> Self {
        Self { head, first, outcome, private: HeaderMap::new(), transient: false }
    }

    /// The item to store, if that takes no waiting.
    pub fn item_now(&self) -> Option<Item> {
        match self.head.length {
            _ if self.transient => None,
            Some(_) if self.head.is_fragmented() => Some(Item::Object(self.head.clone(), Bytes::new())),
            _ => Some(item_of(&self.head, self.first.as_ref()?.if_whole()?)),
        }
    }

    /// The item to store, once enough of the body has come to know it.
    pub async fn item(&self) -> Option<Item> {
        match (self.item_now(), self.first.clone()) {
            (None, Some(first)) if !self.transient => Some(item_of(&self.head, first.whole().await.ok()?)),
            (item, _) => item,
        }
    }
}

/// The object item for a head and its fragment 0.
pub fn item_of(head: &Arc<Head>, first: Fragment) -> Item {
    match head.length {
        None if first.last => Item::Object(head.completed(first.bytes.len() as u64), first.bytes),
        _ if head.is_fragmented() => Item::Object(head.clone(), Bytes::new()),
        _ => Item::Object(head.clone(), first.bytes),
    }
}

/// An origin's answer that is passed to one client as it is.
pub struct Relay {
    pub status: StatusCode,
    pub headers: HeaderMap,
    pub length: Option<u64>,
    pub body: Chunks,
    pub outcome: Outcome,
    /// What it means for others who wait for the same URL.
    pub unshared: Unshared,
}

pub enum Fetched {
    Found(Found),
    Relay(Relay),
}

/// For whom a request is answered, as far as loopback and link-local origins go.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Scope {
    /// A client of this machine, asking for a URL that leads elsewhere.
    Here,
    /// A client of this machine, asking for a URL that leads to a machine-local address.
    MachineLocal,
    /// A client of another machine.
    Elsewhere,
}

impl Scope {
    pub fn admits(self, head: &Head) -> bool {
        match self {
            Scope::Here => true,
            Scope::MachineLocal => head.machine_local,
            Scope::Elsewhere => !head.machine_local,
        }
    }

    pub fn reach(self) -> Reach {
        if self == Scope::Elsewhere { Reach::BeyondThisMachine } else { Reach::Anywhere }
    }
}

/// A request, and the terms on which a stored copy answers it.
#[derive(Clone)]
pub struct Want {
    pub request: Arc<Request>,
    pub scope: Scope,
    /// This is the revalidation behind a stale answer, so a stale copy will not do.
    pub refreshing: bool,
}

impl Want {
    pub fn fits(&self, head: &Head) -> bool {
        head.url == *self.request.url() && self.scope.admits(head) && head.response.matches(&self.request)
    }

    pub fn may_use_origin(&self) -> Result<(), Failure> {
        if self.request.only_if_cached() { Err(Failure::not_cached()) } else { Ok(()) }
    }

    /// The most recent head that fits.
    pub fn best_of<'a>(&self, heads: &'a [Arc<Head>]) -> Option<&'a Arc<Head>> {
        heads.iter().filter(|head| self.fits(head)).max_by_key(|head| head.requested)
    }

    /// Why the origin must be asked in spite of this copy, if it must.
    pub fn objection(&self, head: &Head) -> Option<Forward> {
        match head.response.reuse(&self.request, clock::now()) {
            Reuse::Fresh => None,
            Reuse::Stale | Reuse::StaleWhileRevalidate => self.refreshing.then_some(Forward::Stale),
            Reuse::Validate(Why::Stale) => Some(Forward::Stale),
            Reuse::Validate(Why::Request) => Some(Forward::Request),
        }
    }
}

/// What this node's stores have for a request.
pub struct Stored {
    /// The most recent copy that fits, fresh or not.
    pub copy: Option<Found>,
    /// The id that the answer has, as far as the stored heads tell.
    pub id: ItemId,
    /// `None` if the copy answers the request.
    pub objection: Option<Forward>,
}

impl Stored {
    pub fn take_hit(&mut self) -> Option<Found> {
        self.copy.take_if(|_| self.objection.is_none())
    }

    pub fn forward(&self) -> Forward {
        self.objection.unwrap_or(Forward::UriMiss)
    }

    /// Takes a copy from elsewhere in place of an older one.
    pub fn consider(&mut self, want: &Want, other: Found) {
        if self.copy.as_ref().is_none_or(|own| own.head.requested <= other.head.requested) {
            self.objection = want.objection(&other.head);
            self.copy = Some(other);
        }
    }
}

impl Cache {
    pub(super) async fn want(&self, request: Arc<Request>, same_machine: bool) -> Want {
        let scope = match same_machine && !request.terms().beyond_this_machine {
            false => Scope::Elsewhere,
            true if self.origin.is_machine_local(request.url()).await => Scope::MachineLocal,
            true => Scope::Here,
        };
        Want { request, scope, refreshing: false }
    }

    pub(super) async fn look_up(&self, want: &Want) -> Stored {
        if let Some((id, head, body)) = self.store.sole_copy_at_hand(want.request.url())
            && want.fits(&head)
        {
            let first = (!head.is_fragmented()).then(|| Piece::Whole(Fragment::only(body)));
            return Stored {
                id,
                objection: want.objection(&head),
                copy: Some(Found::new(head, first, Outcome::default())),
            };
        }
        Box::pin(self.look_through_variants(want)).await
    }

    async fn look_through_variants(&self, want: &Want) -> Stored {
        let heads = self.store.heads(want.request.url()).await;
        let fitting = want.best_of(&heads);
        if let Some(head) = fitting
            && let Some(copy) = self.stored_copy(head).await
        {
            return Stored { id: head.id(), objection: want.objection(head), copy: Some(copy) };
        }
        let variant = heads.first().map_or(0, |head| head.response.variant_for(&want.request));
        let objection = if variant == 0 || fitting.is_some() { Forward::UriMiss } else { Forward::VaryMiss };
        Stored { copy: None, id: ItemId::object(want.request.url(), variant), objection: Some(objection) }
    }

    pub(super) async fn stored_copy(&self, head: &Arc<Head>) -> Option<Found> {
        let first = match head.is_fragmented() {
            true => None,
            false => Some(Piece::Whole(Fragment::only(self.store.body(head).await?))),
        };
        Some(Found::new(head.clone(), first, Outcome::default()))
    }
}

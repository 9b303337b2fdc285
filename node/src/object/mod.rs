//! The things that a cache holds: heads, fragments, their names, and what invalidates them.

mod id;
mod invalidation;
mod record;

use std::{sync::Arc, time::SystemTime};

use bytes::Bytes;
pub use id::{ItemId, Version};
pub use invalidation::{Invalidation, Target};
use libp2p::PeerId;
pub use record::{Malformed, decode_fields, decode_status, encode_fields, from_micros, micros};

use crate::semantics::{Response, Url};

/// Bodies longer than this are cut into fragments of this size.
pub const FRAGMENT_SIZE: u64 = 1 << 20;

/// The longest body whose fragments can be numbered.
pub const MAX_LENGTH: u64 = FRAGMENT_SIZE * (u32::MAX as u64 - 1);

/// The index of the fragment that holds a byte.
pub fn fragment_at(offset: u64) -> u32 {
    u32::try_from(offset / FRAGMENT_SIZE).unwrap_or(u32::MAX)
}

/// How many fragments it takes to hold this many bytes.
pub fn fragments_in(length: u64) -> u32 {
    u32::try_from(length.div_ceil(FRAGMENT_SIZE)).unwrap_or(u32::MAX)
}

pub fn fragment_start(index: u32) -> u64 {
    u64::from(index) * FRAGMENT_SIZE
}

/// An object without its body.
#[derive(Clone, Debug)]
pub struct Head {
    pub url: Url,
    pub response: Response,
    pub version: Version,
    /// Unknown until a chunked body has ended.
    pub length: Option<u64>,
    /// It came from a loopback or link-local address, and must stay on this machine.
    pub machine_local: bool,
    /// The node that is fetching the body.
    pub filler: Option<PeerId>,
    /// When the origin was asked. An invalidation voids what was asked before it.
    pub requested: SystemTime,
}

impl Head {
    pub fn id(&self) -> ItemId {
        ItemId::object(&self.url, self.response.variant())
    }

    /// Whether the body is stored in fragments, apart from the head.
    pub fn is_fragmented(&self) -> bool {
        self.length.is_none_or(|length| length > FRAGMENT_SIZE)
    }

    /// This head as it stands once its body has arrived.
    pub fn completed(&self, length: u64) -> Arc<Head> {
        Arc::new(Head { length: Some(length), filler: None, ..self.clone() })
    }

    pub fn label(&self, index: u32) -> Label {
        Label { url: self.url.clone(), version: self.version, index, machine_local: self.machine_local }
    }
}

/// Which part of which body a fragment is.
#[derive(Clone, Debug)]
pub struct Label {
    pub url: Url,
    pub version: Version,
    pub index: u32,
    pub machine_local: bool,
}

#[derive(Clone, Debug, Default)]
pub struct Fragment {
    pub bytes: Bytes,
    /// Nothing follows it. A reader that does not know the length stops here.
    pub last: bool,
}

impl Fragment {
    /// A body that needs no second fragment.
    pub fn only(bytes: Bytes) -> Self {
        Self { bytes, last: true }
    }
}

/// The unit that stores keep, evict and hand over.
#[derive(Clone, Debug)]
pub enum Item {
    /// A head with its body, which is empty if the object is fragmented.
    Object(Arc<Head>, Bytes),
    Fragment(Label, Fragment),
}

impl Item {
    pub fn id(&self) -> ItemId {
        match self {
            Item::Object(head, _) => head.id(),
            Item::Fragment(label, _) => ItemId::fragment(label.version, label.index),
        }
    }

    pub fn into_head(self) -> Option<Arc<Head>> {
        match self {
            Item::Object(head, _) => Some(head),
            Item::Fragment(..) => None,
        }
    }

    pub fn version(&self) -> Version {
        match self {
            Item::Object(head, _) => head.version,
            Item::Fragment(label, _) => label.version,
        }
    }

    pub fn bytes(&self) -> &Bytes {
        match self {
            Item::Object(_, body) => body,
            Item::Fragment(_, fragment) => &fragment.bytes,
        }
    }

    pub fn machine_local(&self) -> bool {
        match self {
            Item::Object(head, _) => head.machine_local,
            Item::Fragment(label, _) => label.machine_local,
        }
    }

    /// Whether it has as many bytes as it claims.
    pub fn is_consistent(&self) -> bool {
        let length = self.bytes().len() as u64;
        match self {
            Item::Object(head, _) if head.is_fragmented() => length == 0,
            Item::Object(head, _) => head.length == Some(length),
            Item::Fragment(_, fragment) => {
                length == FRAGMENT_SIZE || (fragment.last && length < FRAGMENT_SIZE)
            }
        }
    }
}

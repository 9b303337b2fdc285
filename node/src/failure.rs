//! Why a request or a transfer failed, and whose fault it was.

use std::sync::Arc;

pub use lanstash_proto::peer::failed::Kind as Fault;

#[derive(Clone, Debug, thiserror::Error)]
#[error("{message}")]
pub struct Failure {
    pub fault: Fault,
    message: Arc<str>,
}

impl Failure {
    pub fn new(fault: Fault, message: impl AsRef<str>) -> Self {
        Self { fault, message: message.as_ref().into() }
    }

    pub fn not_cached() -> Self {
        Self::new(Fault::NotCached, "only-if-cached was asked, and no cache has it")
    }

    /// Whether another member, with its own routes and roots, might fare better at the origin.
    pub fn depends_on_the_node(&self) -> bool {
        matches!(self.fault, Fault::Unreachable | Fault::Untrusted)
    }

    /// `what` failed, for the innermost reason that `error` gives.
    pub fn caused(fault: Fault, what: impl std::fmt::Display, mut error: &dyn std::error::Error) -> Self {
        while let Some(source) = error.source() {
            error = source;
        }
        Self::new(fault, format!("{what}: {error}"))
    }
}

impl From<crate::mesh::PeerError> for Failure {
    fn from(error: crate::mesh::PeerError) -> Self {
        Self::new(Fault::Peer, format!("a peer failed: {error}"))
    }
}

impl From<crate::object::Malformed> for Failure {
    fn from(error: crate::object::Malformed) -> Self {
        Self::new(Fault::Peer, format!("a peer sent a {error}"))
    }
}

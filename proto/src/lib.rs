//! The protocols and the stored format of lanstash, and where a client finds a node.

pub mod defaults;

#[allow(clippy::large_enum_variant)]
mod generated {
    pub mod control {
        pub mod v1 {
            tonic::include_proto!("lanstash.control.v1");
        }
    }
    pub mod mesh {
        pub mod v1 {
            tonic::include_proto!("lanstash.mesh.v1");
        }
    }
    pub mod peer {
        pub mod v1 {
            tonic::include_proto!("lanstash.peer.v1");
        }
    }
    pub mod store {
        pub mod v1 {
            tonic::include_proto!("lanstash.store.v1");
        }
    }
}

pub use generated::{control::v1 as control, mesh::v1 as mesh, peer::v1 as peer, store::v1 as store};

impl control::Counters {
    pub fn requests(&self) -> u64 {
        [self.local_hits, self.peer_hits, self.misses, self.bypassed].into_iter().fold(0, u64::saturating_add)
    }
}

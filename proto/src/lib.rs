//! The protocols and the stored format of lanstash, and where a client finds a node.

pub mod defaults;
pub mod latency;

/// control.proto as a `FileDescriptorSet`, for reflection.
pub const CONTROL_DESCRIPTOR: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/control.descriptor"));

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

impl control::fault::Kind {
    pub const NAMES: [&str; 12] = [
        "crash",
        "freeze",
        "delay",
        "drop",
        "throttle",
        "partition",
        "origin-failure",
        "disk-full",
        "disk-errors",
        "corrupt",
        "wipe",
        "clock-skew",
    ];

    /// As the command line spells it.
    pub fn name(&self) -> &'static str {
        match self {
            Self::Crash(_) => "crash",
            Self::Freeze(_) => "freeze",
            Self::DelayMillis(_) => "delay",
            Self::DropShare(_) => "drop",
            Self::ThrottleBytesPerSecond(_) => "throttle",
            Self::Partition(_) => "partition",
            Self::OriginFailure(_) => "origin-failure",
            Self::DiskFull(_) => "disk-full",
            Self::DiskErrorShare(_) => "disk-errors",
            Self::CorruptUrl(_) => "corrupt",
            Self::Wipe(_) => "wipe",
            Self::ClockSkewMillis(_) => "clock-skew",
        }
    }
}

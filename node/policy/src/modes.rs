//! The choices an operator makes, and their names.

use std::fmt;
use std::str::FromStr;

/// What the shared stores hold.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Replication {
    /// At each node, what it is asked for most, per byte.
    #[default]
    TopKMfr,
    /// One copy, at the home.
    HomeStore,
    /// A copy at the home, and at any earlier home until it is evicted.
    TopKLru,
    /// Nothing: every node is on its own.
    None,
}

impl Replication {
    /// Whether a winner drops its copy once a new home has taken it over.
    pub fn drops_after_takeover(self) -> bool {
        self == Self::HomeStore
    }
}

/// How the nodes are ranked for a key.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Placement {
    /// Rendezvous hashing, weighted by disk size.
    #[default]
    Winning,
    /// XOR distance between the key and the node.
    Kademlia,
    /// Equal slices of the key space, cut anew whenever the members change.
    Partition,
}

/// The shared store's victim, where replication is not MFR.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Eviction {
    #[default]
    Lru,
    Fifo,
    Random,
}

/// A name that no mode has.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the choices are {}", .choices.join(", "))]
pub struct UnknownMode {
    pub choices: &'static [&'static str],
}

macro_rules! named {
    ($mode:ident { $($variant:ident => $name:literal),+ }) => {
        impl $mode {
            pub const ALL: &[Self] = &[$(Self::$variant),+];
            pub const NAMES: &[&str] = &[$($name),+];

            pub const fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $name),+
                }
            }
        }

        impl fmt::Display for $mode {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.pad(self.name())
            }
        }

        impl FromStr for $mode {
            type Err = UnknownMode;

            fn from_str(text: &str) -> Result<Self, UnknownMode> {
                let named = Self::ALL.iter().find(|mode| mode.name().eq_ignore_ascii_case(text.trim()));
                named.copied().ok_or(UnknownMode { choices: Self::NAMES })
            }
        }
    };
}

named!(Replication { TopKMfr => "top-k-mfr", HomeStore => "home-store", TopKLru => "top-k-lru", None => "none" });
named!(Placement { Winning => "winning", Kademlia => "kademlia", Partition => "partition" });
named!(Eviction { Lru => "lru", Fifo => "fifo", Random => "random" });

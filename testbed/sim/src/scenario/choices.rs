//! The settings that take one of a few names.

use std::fmt::{self, Display};
use std::str::FromStr;

use lanstash_policy::UnknownMode;
use serde::{Serialize, Serializer};

macro_rules! choice {
    ($(#[$about:meta])* $choice:ident { $($(#[$meaning:meta])* $variant:ident = $name:literal),+ }) => {
        $(#[$about])*
        #[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
        pub enum $choice {
            $($(#[$meaning])* #[serde(rename = $name)] $variant),+
        }

        impl Display for $choice {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.pad(match self { $(Self::$variant => $name),+ })
            }
        }

        impl FromStr for $choice {
            type Err = UnknownMode;

            fn from_str(text: &str) -> Result<Self, UnknownMode> {
                match text.to_ascii_lowercase().as_str() {
                    $($name => Ok(Self::$variant),)+
                    _ => Err(UnknownMode { choices: &[$($name),+] }),
                }
            }
        }
    };
}

choice! {
    /// Whom a client asks.
    Clients {
        /// It is down when its node is, as in Squirrel.
        OwnNode = "own-node",
        /// Another node while its own is down, and the origin while all are.
        AnyNode = "any-node",
        /// The winners themselves, as in the cache-cluster paper.
        Outside = "outside"
    }
}

choice! {
    /// What a node has when it returns.
    Disks {
        Kept = "kept",
        /// Nothing, not even its identity.
        Lost = "lost",
        /// An empty store, and its old place in every ranking.
        Emptied = "emptied"
    }
}

choice! {
    Scheme {
        Cluster = "cluster",
        /// One cache that is always up, with the storage of all nodes.
        Central = "central",
        /// Squirrel's other scheme: the home only points to nodes that fetched the object.
        Directory = "directory"
    }
}

choice! {
    /// How the winners are asked.
    Asking {
        InTurn = "in-turn",
        /// All at once, so each counts every request.
        Parallel = "parallel"
    }
}

choice! {
    /// What becomes of a copy whose holder is no longer a winner.
    Misplaced {
        Kept = "kept",
        Dropped = "dropped"
    }
}

pub(super) fn by_name<S: Serializer>(choice: &impl Display, to: S) -> Result<S::Ok, S::Error> {
    to.collect_str(choice)
}

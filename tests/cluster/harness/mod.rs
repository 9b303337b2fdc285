//! A test is a conversation between clients, a [`Cluster`] and an [`Origin`]:
//!
//! ```ignore
//! let (cluster, origin) = (Cluster::start(3), Origin::start());
//! let page = origin.serve(Reply::fresh("hello"));
//! cluster[0].get(&page.url).assert_is(200, "hello");
//! cluster[1].get(&page.url).assert_is(200, "hello").assert_cache("hit");
//! assert_eq!(page.count(), 1);
//! ```
//!
//! Order a race with a [`Gate`], and wait with [`eventually`]. Header fields are written as lines of
//! text, in which a value `{N}` is the date N seconds from now.

mod client;
mod cluster;
mod fields;
mod node;
mod origin;
mod page;
mod port;
mod process;
mod reply;
mod response;
mod scene;
mod waiting;
mod wire;

pub use client::{Ask, Client, Download};
pub use cluster::Cluster;
pub use fields::{Fields, date};
pub use node::{Node, NodeOptions};
pub use origin::Origin;
pub use page::{Page, Seen};
pub use port::Port;
pub use process::{lanstash, run};
pub use reply::{MIB, Reply, pattern};
pub use response::Response;
pub use scene::{Scene, Stage};
pub use waiting::{Gate, PATIENCE, eventually, in_parallel};
pub use wire::{Framing, Wire};

//! Fills: long origin requests that are cut into fragments and placed with their winners as they arrive.

mod refill;
mod resume;
mod run;
mod window;

use std::{collections::HashMap, ops::Range, sync::Arc};

use parking_lot::Mutex;
pub use window::{Fill, Pulled};

use super::{Cache, piece::Piece};
use crate::{
    failure::Failure,
    object::{Head, Invalidation, Version},
    origin::{Download, Reach},
    semantics::Request,
};

/// What a fill is to fetch.
pub struct Order {
    pub head: Arc<Head>,
    /// Open-ended if the length is unknown.
    pub fragments: Range<u32>,
    /// The end of the last gap that its reader will meet, which is worth reaching if the origin ignores ranges.
    pub horizon: u32,
    /// For resuming.
    pub request: Arc<Request>,
    pub reach: Reach,
    /// False if the origin has answered a range with the whole body.
    pub origin_seeks: bool,
}

/// The fills that this node is running, or has just ended.
#[derive(Default)]
pub struct Fills(Mutex<HashMap<Version, Vec<Arc<Fill>>>>);

impl Fills {
    pub fn of(&self, version: Version) -> Vec<Arc<Fill>> {
        self.0.lock().get(&version).cloned().unwrap_or_default()
    }

    /// A fill that an invalidation has overtaken serves its readers, but does not bring its head back.
    pub fn void(&self, invalidation: &Invalidation) {
        self.0
            .lock()
            .values()
            .flatten()
            .filter(|fill| invalidation.voids(&fill.order.head))
            .for_each(|fill| fill.void());
    }

    fn remove(&self, fill: &Arc<Fill>) {
        let mut fills = self.0.lock();
        let version = fill.order.head.version;
        if let Some(of_version) = fills.get_mut(&version) {
            of_version.retain(|other| !Arc::ptr_eq(other, fill));
            if of_version.is_empty() {
                fills.remove(&version);
            }
        }
    }

    /// The origin has answered a range with the whole body. Every later gap would cost another download from the
    /// start, so one fill takes them all.
    fn use_one_stream(&self, fill: &Fill) {
        let (fills, horizon) = (self.0.lock(), fill.order.horizon);
        let mut of_version = fills.get(&fill.order.head.version).into_iter().flatten();
        let is_covered = of_version.any(|other| other.streams_to(horizon));
        fill.stop_seeking(if is_covered { fill.until() } else { horizon });
    }

    /// Waits for a fragment that a fill has, or is about to have. With `direct`, its bytes if they are at hand.
    pub async fn pull(&self, version: Version, index: u32, direct: bool) -> Result<Option<Pulled>, Failure> {
        for fill in self.of(version).into_iter().rev() {
            fill.note_reader_at(index);
            if fill.knows_of(index)
                && let Some(pulled) = fill.pull(index, direct).await?
            {
                return Ok(Some(pulled));
            }
        }
        Ok(None)
    }
}

impl Cache {
    /// Starts the first fill of a version. Returns fragment 0, if it starts there.
    pub(super) fn start_fill(self: &Arc<Self>, order: Order, download: Download) -> Option<Piece> {
        let fill = Arc::new(Fill::new(order));
        let start = fill.order.fragments.start;
        let (writer, piece) = fill.begin(start);
        if fill.order.head.is_fragmented() {
            self.fills.0.lock().entry(fill.order.head.version).or_default().push(fill.clone());
        }
        tokio::spawn(run::first_fill(self.clone(), fill, download, writer));
        (start == 0).then_some(piece)
    }
}

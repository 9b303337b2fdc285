//! Removing what an invalidation voids, and keeping it from coming back.

use lanstash_proto::store::record;

use super::Store;
use crate::object::{Head, Invalidation, ItemId, Target, micros};

pub const DOUBT_NOTE: &[u8] = b"doubted-before";

impl Store {
    /// Returns the number of heads removed. Copies that arrive later are refused.
    pub async fn invalidate(&self, invalidation: &Invalidation) -> u64 {
        self.shared.index.lock().remember(invalidation.clone());
        let target = &invalidation.target;
        let mut candidates = match target {
            Target::PurgedPrefix(_) => self.scan(ItemId(0), target).await,
            Target::PurgedUrl(_) => self.scan(ItemId::FIRST_FRAGMENT, target).await,
            _ => Vec::new(),
        };
        self.shared.change(|index| {
            if let Some(url) = target.url() {
                candidates.extend(index.entries.range(ItemId::object(url, 0).siblings()).map(|(id, _)| *id));
            }
            let mut heads = 0;
            for id in candidates {
                let Some(entry) = index.entries.get(&id) else { continue };
                let dated = if id.is_fragment() { entry.stored_micros } else { entry.requested_micros };
                if dated <= micros(invalidation.at) && target.covers_copy(id.part(), entry.version) {
                    index.remove(id);
                    heads += u64::from(!id.is_fragment());
                }
            }
            heads
        })
    }

    /// The items from `first` on whose URL the target covers. Only their records know their URLs,
    /// so while those are out of reach, any item may be covered.
    pub(super) async fn scan(&self, first: ItemId, target: &Target) -> Vec<ItemId> {
        if self.shared.index.lock().entries.range(first..).next().is_none() {
            return Vec::new();
        }
        let opening = self.shared.disk.database.opening();
        self.flush().await;
        let (shared, target) = (self.shared.clone(), target.clone());
        let scan = move || {
            let covered = shared.disk.records(first).filter(|(_, record)| match &record.item {
                Some(record::Item::Head(head)) => target.covers_url(&head.url),
                Some(record::Item::Fragment(label)) => target.covers_url(&label.url),
                None => false,
            });
            covered.map(|(id, _)| id).collect()
        };
        match tokio::task::spawn_blocking(scan).await {
            Ok(covered) if opening.is_some() && opening == self.shared.disk.database.opening() => covered,
            _ => self.shared.index.lock().entries.range(first..).map(|(id, _)| *id).collect(),
        }
    }

    /// Whether a recent invalidation came after this head was asked for.
    pub fn is_void(&self, head: &Head) -> bool {
        self.shared.index.lock().is_void(head)
    }

    /// Invalidations were missed: everything that is here now counts as stale until it is revalidated.
    pub fn doubt_everything(&self) {
        let now = self.shared.change(|index| {
            index.doubted_before_micros = index.tick();
            index.doubted_before_micros
        });
        self.set_note(DOUBT_NOTE, b"", Some(now.to_be_bytes().to_vec()));
    }
}

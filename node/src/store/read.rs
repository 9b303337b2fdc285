//! Reading from the store: memory if possible, else the disk, where damage is found and removed.

use std::{sync::Arc, time::Duration};

use bytes::Bytes;
use lanstash_proto::control::FragmentRun;

use super::{
    Store,
    disk::{Disk, DiskError},
    index::{Entry, Index},
    memory::Cached,
};
use crate::{
    object::{Fragment, Head, Item, ItemId, Label, Version},
    semantics::{Response, Url},
};

/// The age that RFC 9111 section 1.2.2 gives to what is too old to tell.
const UNKNOWN_AGE: Duration = Duration::from_secs(1 << 31);
/// A body up to this size costs less to read in vain than to go to the disk for again.
const READ_WITH_ITS_HEAD: u32 = 32 << 10;

impl Store {
    /// The usual case, under one lock: the URL has one variant, which is in memory and above doubt.
    pub fn sole_copy_at_hand(&self, url: &Url) -> Option<(ItemId, Arc<Head>, Bytes)> {
        let variants = ItemId::object(url, 0).siblings();
        let mut index = self.shared.index.lock();
        let mut entries = index.entries.range(variants);
        let (Some((&id, entry)), None) = (entries.next(), entries.next()) else { return None };
        if entry.stored_micros < index.doubted_before_micros {
            return None;
        }
        let Cached { head, body } = index.at_hand(id)?;
        Some((id, head, body?))
    }

    /// Every stored variant of a URL.
    pub async fn heads(&self, url: &Url) -> Vec<Arc<Head>> {
        let variants = ItemId::object(url, 0).siblings();
        let describe = |(id, entry): (&ItemId, &Entry)| (*id, entry.file_length > READ_WITH_ITS_HEAD);
        let ids: Vec<(ItemId, bool)> =
            self.shared.index.lock().entries.range(variants).map(describe).collect();
        let mut heads = Vec::with_capacity(ids.len());
        for (id, is_large) in ids {
            let head = match is_large {
                true => self.head(id).await,
                false => self.item(id).await.and_then(Item::into_head),
            };
            heads.extend(head.filter(|head| head.url == *url));
        }
        heads
    }

    async fn head(&self, id: ItemId) -> Option<Arc<Head>> {
        let at_hand = |index: &mut Index| Some(index.at_hand(id)?.head);
        let remember = |index: &mut Index, head: &Arc<Head>| {
            if index.memory.get(id).is_none() {
                index.memory.insert(id, Cached { head: head.clone(), body: None });
            }
        };
        let (head, doubted) = self.read(id, at_hand, Disk::read_head, remember).await?;
        Some(if doubted { made_stale(&head) } else { head })
    }

    /// The body that is stored with this version's head: empty if it is fragmented.
    pub async fn body(&self, head: &Head) -> Option<Bytes> {
        match self.item(head.id()).await? {
            Item::Object(stored, body) if stored.version == head.version && stored.length == head.length => {
                Some(body)
            }
            _ => None,
        }
    }

    pub async fn fragment(&self, version: Version, index: u32) -> Option<(Label, Fragment)> {
        match self.item(ItemId::fragment(version, index)).await? {
            Item::Fragment(label, fragment) => Some((label, fragment)),
            Item::Object(..) => None,
        }
    }

    pub async fn item(&self, id: ItemId) -> Option<Item> {
        let at_hand = |index: &mut Index| match index.memory.get(id) {
            Some(Cached { head, body: Some(body) }) => Some(Item::Object(head.clone(), body.clone())),
            _ => index.unwritten.get(&id).cloned(),
        };
        let remember = |index: &mut Index, item: &Item| {
            if let Item::Object(head, body) = item {
                index.memory.insert(id, Cached { head: head.clone(), body: Some(body.clone()) });
            }
        };
        Some(match self.read(id, at_hand, Disk::read, remember).await? {
            (Item::Object(head, body), true) => Item::Object(made_stale(&head), body),
            (item, _) => item,
        })
    }

    /// Reads something of an item, and says whether the item may have missed an invalidation.
    async fn read<T: Send + 'static>(
        &self,
        id: ItemId,
        at_hand: impl Fn(&mut Index) -> Option<T>,
        from_disk: fn(&Disk, ItemId) -> Result<T, DiskError>,
        remember: impl Fn(&mut Index, &T),
    ) -> Option<(T, bool)> {
        // A second try is for an item that was replaced while the disk was being read.
        for _ in 0..2 {
            let (entry, doubted): (Entry, bool) = {
                let mut index = self.shared.index.lock();
                let entry = *index.entries.get(&id)?;
                let doubted = entry.stored_micros < index.doubted_before_micros;
                if let Some(found) = at_hand(&mut index) {
                    return Some((found, doubted));
                }
                (entry, doubted)
            };
            let shared = self.shared.clone();
            let read = tokio::task::spawn_blocking(move || from_disk(&shared.disk, id)).await.ok()?;
            let settled = self.shared.change(|index| {
                let current = index.is_current(id, &entry);
                match &read {
                    Ok(found) if current => remember(index, found),
                    Err(error) if current && error.is_damage() => index.remove(id),
                    _ => {}
                }
                current
            });
            if settled {
                let complain = |error: &DiskError| {
                    if !matches!(error, DiskError::Closed) {
                        self.shared
                            .troubles
                            .lock()
                            .note(format_args!("a stored item could not be used ({error})"));
                        self.shared.unreadable.make(format_args!("a stored item cannot be used: {error}"));
                    }
                };
                let found = read.inspect_err(complain).ok()?;
                return Some((found, doubted));
            }
        }
        None
    }

    /// The fragments of a version that are here, on either shelf.
    pub fn fragment_runs(&self, version: Version) -> Vec<FragmentRun> {
        let mut runs: Vec<FragmentRun> = Vec::new();
        for (id, _) in self.shared.index.lock().entries.range(ItemId::fragment(version, 0).siblings()) {
            match runs.last_mut() {
                Some(run) if run.last + 1 == id.part() => run.last = id.part(),
                _ => runs.push(FragmentRun { first: id.part(), last: id.part() }),
            }
        }
        runs
    }
}

/// The doubt is put into the age, so that it travels with any copy.
fn made_stale(head: &Head) -> Arc<Head> {
    let old = &head.response;
    let response = Response::restore(
        old.status(),
        old.headers().clone(),
        old.selectors().to_vec(),
        UNKNOWN_AGE,
        old.received(),
    );
    Arc::new(Head { response, ..head.clone() })
}

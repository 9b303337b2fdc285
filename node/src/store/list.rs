//! The objects of a store, a page at a time.

use lanstash_policy::Shelf;
use lanstash_proto::{
    control::{ListReply, ListedObject},
    store::record,
};

use super::Store;
use crate::{
    clock,
    object::{Head, ItemId, from_micros},
    semantics::{Terms, Url},
};

/// A page ends after this many records, so that a rare filter does not make one call read a whole index.
const MAX_SCANNED: usize = 50_000;
/// Keeps a page of long URLs within what gRPC clients accept.
const MAX_PAGE_BYTES: usize = 2 << 20;

impl Store {
    /// Up to `size` objects from `first` on whose URLs pass `filter`.
    pub async fn list(
        &self,
        first: ItemId,
        size: usize,
        filter: impl Fn(&str) -> bool + Send + 'static,
        terms_for: impl Fn(&Url) -> Terms + Send + 'static,
    ) -> ListReply {
        self.flush().await;
        let shared = self.shared.clone();
        let scan = move || {
            let (mut page, mut bytes) = (ListReply::default(), 0);
            let records = shared.disk.records(first).take_while(|(id, _)| !id.is_fragment());
            for (scanned, (id, record)) in records.enumerate() {
                if page.objects.len() == size || scanned == MAX_SCANNED || bytes > MAX_PAGE_BYTES {
                    page.next_page_token = hex::encode(id.encode());
                    break;
                }
                let Some(record::Item::Head(head)) =
                    record.item.filter(|item| matches!(item, record::Item::Head(head) if filter(&head.url)))
                else {
                    continue;
                };
                let Ok(head) = Head::decode(&head, from_micros(record.received_micros)) else { continue };
                let (index, now) = (shared.index.lock(), clock::now());
                bytes += head.url.as_str().len() + 100;
                page.objects.push(ListedObject {
                    url: head.url.to_string(),
                    version: head.version.to_string(),
                    status: head.response.status().as_u16().into(),
                    length: head.length,
                    age_seconds: head.response.age(now).as_secs(),
                    ttl_seconds: head.response.ttl(&terms_for(&head.url), now),
                    shared: index.holds(id, Shelf::Shared),
                    local: index.holds(id, Shelf::Local),
                    pinned: index.pinned.contains_key(&id),
                });
            }
            page
        };
        tokio::task::spawn_blocking(scan).await.unwrap_or_default()
    }
}

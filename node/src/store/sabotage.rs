//! Injected damage. It is done to the disk behind the index's back, so that reads must find it as they would any.

use super::{Store, disk::Disk, disk::DiskError};
use crate::{
    object::{ItemId, Target},
    semantics::Url,
};

impl Store {
    /// Flips a byte in every body and fragment of the URL that is here. Returns how many.
    pub async fn corrupt(&self, url: Url) -> u64 {
        let ids = self.scan(ItemId(0), &Target::PurgedUrl(url)).await;
        self.damage(ids, |disk, id, _| disk.flip_a_byte(id)).await
    }

    /// Deletes every item's file and record. Returns how many.
    pub async fn wipe(&self) -> u64 {
        self.flush().await;
        let ids: Vec<ItemId> = self.shared.index.lock().entries.keys().copied().collect();
        self.damage(ids, |disk, id, file| disk.delete(id, file).map(|()| true)).await
    }

    async fn damage(
        &self,
        ids: Vec<ItemId>,
        harm: fn(&Disk, ItemId, Option<crate::object::Version>) -> Result<bool, DiskError>,
    ) -> u64 {
        let shared = self.shared.clone();
        let is_harmed = move |id: &ItemId| {
            let Some(entry) = shared.index.lock().entries.get(id).copied() else { return false };
            let is_harmed = harm(&shared.disk, *id, entry.file()).unwrap_or(false);
            shared.index.lock().memory.remove(*id);
            is_harmed
        };
        tokio::task::spawn_blocking(move || ids.into_iter().filter(is_harmed).count() as u64)
            .await
            .unwrap_or(0)
    }
}

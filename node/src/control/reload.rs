//! What can change while a node runs: its cluster key, and the file behind its access log.

use std::sync::Arc;

use parking_lot::Mutex;

use crate::{activity::Activity, config::DataDir, fetch::Cache};

pub struct Reloader {
    pub cache: Arc<Cache>,
    pub activity: Arc<Activity>,
    pub data_dir: Arc<DataDir>,
    pub key: Mutex<crate::config::ClusterKey>,
}

impl Reloader {
    /// Says whether the key has changed. After a failure, the old key or file is still in use.
    pub async fn reload(self: Arc<Self>) -> anyhow::Result<bool> {
        tokio::task::spawn_blocking(move || {
            let reopened = self.activity.access_log.as_ref().map(|log| log.reopen()).transpose();
            let key_changed = self.reload_key()?;
            reopened.map(|_| key_changed)
        })
        .await?
    }

    fn reload_key(&self) -> anyhow::Result<bool> {
        let mut key = self.key.lock();
        let read = self.data_dir.cluster_key(Some(&key.path))?;
        if read.bytes == key.bytes {
            return Ok(false);
        }
        self.cache.mirrors.seal_with(&self.data_dir.link_keys(&read));
        self.cache.mesh().change_key(&read.bytes);
        *key = read;
        tracing::info!("the cluster key has changed; looking for members who have the new one");
        Ok(true)
    }
}

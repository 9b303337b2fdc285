//! The secret that makes a machine a member.

use std::fmt;
use std::path::{Path, PathBuf};

use anyhow::anyhow;
use lanstash_spelling::key::parse;

use super::text;

const WAY_OUT: &str = "copy the key file from a member, or start a new cluster with `lanstash keygen`";

#[derive(Clone)]
pub struct ClusterKey {
    pub bytes: [u8; 32],
    pub path: PathBuf,
    /// Made at this start, so no other machine has it yet.
    pub created: bool,
}

/// A new secret, as 64 hexadecimal digits.
pub fn keygen() -> String {
    hex::encode(rand::random::<[u8; 32]>())
}

impl ClusterKey {
    pub fn read(path: &Path) -> anyhow::Result<Self> {
        let file = path.display();
        let text = text::read(path).map_err(|cause| match cause.kind() {
            std::io::ErrorKind::PermissionDenied => {
                anyhow!("cannot read the cluster key {file}: {cause}; let the node's user read it")
            }
            _ => anyhow!("cannot read the cluster key {file}: {cause}; {WAY_OUT}"),
        })?;
        let bytes =
            parse(&text).map_err(|cause| anyhow!("{file} is not a cluster key: {cause}; {WAY_OUT}"))?;
        Ok(Self { bytes, path: path.to_owned(), created: false })
    }
}

impl fmt::Debug for ClusterKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ClusterKey").field("path", &self.path).finish_non_exhaustive()
    }
}

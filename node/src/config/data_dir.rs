//! The data directory: its lock, its secrets, and the address by which `ctl` finds the node.

use std::fs::{self, DirBuilder, File, OpenOptions, TryLockError};
use std::io::{self, Write};
use std::net::SocketAddr;
use std::os::unix::fs::{DirBuilderExt, OpenOptionsExt, PermissionsExt};
use std::path::{Path, PathBuf};

use anyhow::{anyhow, bail};
use lanstash_proto::defaults::{ADDRESS_FILE, CERTIFICATE_FILE, CERTIFICATE_NAME, KEY_FILE, TOKEN_FILE};

use super::cluster_key::{ClusterKey, keygen};
use super::text;

const CERTIFICATE_KEY_FILE: &str = "control.key";
const AUTHORITY_FILES: [&str; 3] = ["intercept.key", "intercept.crt", "intercept.hosts"];
const LINK_KEYS_FILE: &str = "link.keys";
/// The present one, and those of the eight cluster keys before it.
const LINK_KEYS: usize = 9;
const LOCK_FILE: &str = "lock";
/// With the most that their permissions may allow.
const SECRETS: [(&str, u32); 6] = [
    (KEY_FILE, 0o600),
    (LINK_KEYS_FILE, 0o600),
    ("node.key", 0o600),
    (CERTIFICATE_KEY_FILE, 0o600),
    (AUTHORITY_FILES[0], 0o600),
    (TOKEN_FILE, 0o640),
];

/// A directory that this process alone uses, until the value is dropped or the process dies.
#[derive(Debug)]
pub struct DataDir {
    path: PathBuf,
    _lock: File,
}

/// For the control port, in PEM.
pub struct Certificate {
    pub chain: Vec<u8>,
    pub key: Vec<u8>,
    pub path: PathBuf,
}

/// For interception, in PEM.
pub struct SavedAuthority {
    pub key: String,
    pub certificate: String,
    /// Those that it is constrained to.
    pub names: Vec<String>,
}

impl DataDir {
    pub fn open(path: &Path) -> anyhow::Result<Self> {
        let path = std::path::absolute(path).map_err(|cause| unusable(path, &cause))?;
        let lock = open_lock(&path).map_err(|cause| unusable(&path, &cause))?;
        match lock.try_lock() {
            Ok(()) => {}
            Err(TryLockError::WouldBlock) => bail!(
                "the data directory {} is in use by another node; stop that node, or give another --data-dir",
                path.display()
            ),
            Err(TryLockError::Error(cause)) => return Err(unusable(&path, &cause)),
        }
        remove_if_present(&path.join(ADDRESS_FILE)).map_err(|cause| unusable(&path, &cause))?;
        for (name, allowed) in SECRETS {
            restrict(&path.join(name), allowed);
        }
        Ok(Self { path, _lock: lock })
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Only the default file is ever made: a mistyped path must not quietly found a second cluster.
    pub fn cluster_key(&self, given: Option<&Path>) -> anyhow::Result<ClusterKey> {
        if let Some(path) = given {
            return ClusterKey::read(path);
        }
        let path = self.path.join(KEY_FILE);
        let created = path.symlink_metadata().is_err_and(|cause| cause.kind() == io::ErrorKind::NotFound);
        if created {
            self.write_line(KEY_FILE, &keygen(), 0o600)?;
        }
        Ok(ClusterKey { created, ..ClusterKey::read(&path)? })
    }

    /// The keys that seal links, newest first. No cluster key can be worked out from them.
    pub fn link_keys(&self, cluster_key: &ClusterKey) -> Vec<[u8; 32]> {
        let present = blake3::derive_key("lanstash 1 mirror links", &cluster_key.bytes);
        let saved = fs::read_to_string(self.path.join(LINK_KEYS_FILE)).unwrap_or_default();
        let earlier = saved.lines().filter_map(|line| hex::decode(line).ok()?.try_into().ok());
        let keys: Vec<_> =
            [present].into_iter().chain(earlier.filter(|key| *key != present)).take(LINK_KEYS).collect();
        let text = keys.iter().map(hex::encode).collect::<Vec<_>>().join("\n");
        if text != saved.trim()
            && let Err(error) = self.write_line(LINK_KEYS_FILE, &text, 0o600)
        {
            tracing::warn!("links in lock files will not outlast a change of key: {error}");
        }
        keys
    }

    /// The same token at every start, so that copies of it stay good.
    pub fn control_token(&self) -> anyhow::Result<String> {
        let path = self.path.join(TOKEN_FILE);
        let saved = match text::read(&path) {
            Ok(text) => text.trim().to_owned(),
            Err(cause) if cause.kind() == io::ErrorKind::NotFound => String::new(),
            Err(cause) => bail!("cannot read {}: {cause}; remove it to get a new token", path.display()),
        };
        if saved.is_empty() {
            let token = keygen();
            self.write_line(TOKEN_FILE, &token, if self.is_shared_with_group() { 0o640 } else { 0o600 })?;
            return Ok(token);
        }
        if !saved.bytes().all(|byte| byte.is_ascii_graphic()) {
            bail!("{} is not one word of ASCII; remove it to get a new token", path.display());
        }
        Ok(saved)
    }

    /// Self-signed, made when first needed, and then the same at every start.
    pub fn control_certificate(&self) -> anyhow::Result<Certificate> {
        let path = self.path.join(CERTIFICATE_FILE);
        if !path.exists() {
            let made = rcgen::generate_simple_self_signed([CERTIFICATE_NAME.to_owned()])?;
            self.write_line(CERTIFICATE_KEY_FILE, made.key_pair.serialize_pem().trim(), 0o600)?;
            self.write_line(CERTIFICATE_FILE, made.cert.pem().trim(), 0o644)?;
        }
        let read = |file: &Path| {
            fs::read(file).map_err(|cause| {
                anyhow!("cannot read {}: {cause}; remove {CERTIFICATE_FILE} to get a new one", file.display())
            })
        };
        Ok(Certificate { chain: read(&path)?, key: read(&self.path.join(CERTIFICATE_KEY_FILE))?, path })
    }

    pub fn authority(&self) -> anyhow::Result<Option<SavedAuthority>> {
        let [key, certificate, names] = AUTHORITY_FILES.map(|name| fs::read_to_string(self.path.join(name)));
        let read = || {
            let names = names?.lines().map(str::to_owned).collect();
            io::Result::Ok(SavedAuthority { key: key?, certificate: certificate?, names })
        };
        match read() {
            Err(cause) if cause.kind() == io::ErrorKind::NotFound => Ok(None),
            saved => saved.map(Some).map_err(|cause| unusable(&self.path, &cause)),
        }
    }

    /// The list of names goes first and comes last, so that a crash leaves no mismatched set.
    pub fn save_authority(&self, authority: &SavedAuthority) -> anyhow::Result<()> {
        let [key, certificate, names] = AUTHORITY_FILES;
        remove_if_present(&self.path.join(names)).map_err(|cause| unusable(&self.path, &cause))?;
        self.write_line(key, authority.key.trim(), 0o600)?;
        self.write_line(certificate, authority.certificate.trim(), 0o644)?;
        self.write_line(names, &authority.names.join("\n"), 0o644)
    }

    pub fn publish_control_address(&self, address: SocketAddr) -> anyhow::Result<()> {
        let scheme = if address.ip().to_canonical().is_loopback() { "" } else { "https://" };
        self.write_line(ADDRESS_FILE, &format!("{scheme}{address}"), 0o644)
    }

    /// Open to its group and closed to others, as the service's directory is: that group may use `ctl`.
    fn is_shared_with_group(&self) -> bool {
        self.path.metadata().is_ok_and(|metadata| metadata.permissions().mode() & 0o057 == 0o050)
    }

    /// Written aside and then renamed, so that neither a reader nor a crash meets half of it.
    fn write_line(&self, name: &str, line: &str, mode: u32) -> anyhow::Result<()> {
        let draft = self.path.join(format!("{name}.new"));
        let write = || {
            remove_if_present(&draft)?;
            let mut file = OpenOptions::new().write(true).create_new(true).mode(mode).open(&draft)?;
            writeln!(file, "{line}")?;
            file.sync_all()?;
            fs::rename(&draft, self.path.join(name))
        };
        write().map_err(|cause| unusable(&self.path, &cause))
    }
}

impl Drop for DataDir {
    fn drop(&mut self) {
        // If this fails, the next start removes it.
        let _ = fs::remove_file(self.path.join(ADDRESS_FILE));
    }
}

fn open_lock(dir: &Path) -> io::Result<File> {
    if dir.is_file() {
        return Err(io::ErrorKind::NotADirectory.into());
    }
    DirBuilder::new().recursive(true).mode(0o700).create(dir)?;
    OpenOptions::new().append(true).create(true).mode(0o600).open(dir.join(LOCK_FILE))
}

/// A secret that was copied in has the permissions of any new file. A link's target is not ours to change.
fn restrict(file: &Path, allowed: u32) {
    if let Ok(metadata) = file.symlink_metadata()
        && let mode = metadata.permissions().mode()
        && metadata.is_file()
        && mode & 0o077 & !allowed != 0
        && let Err(cause) = fs::set_permissions(file, fs::Permissions::from_mode(mode & allowed))
        && mode & 0o007 != 0
    {
        tracing::warn!("other users can read {}, and this node cannot change that: {cause}", file.display());
    }
}

fn remove_if_present(path: &Path) -> io::Result<()> {
    match fs::remove_file(path) {
        Err(cause) if cause.kind() == io::ErrorKind::NotFound => Ok(()),
        result => result,
    }
}

fn unusable(dir: &Path, cause: &io::Error) -> anyhow::Error {
    anyhow!(
        "cannot use the data directory {}: {cause}; give a --data-dir that this user can write to",
        dir.display()
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    fn mode(path: &Path) -> u32 {
        path.metadata().unwrap().permissions().mode() & 0o777
    }

    #[test]
    fn one_node_at_a_time() {
        let temp = tempfile::tempdir().unwrap();
        let address = temp.path().join(ADDRESS_FILE);
        fs::write(&address, "stale").unwrap();
        let first = DataDir::open(temp.path()).unwrap();
        assert!(!address.exists());

        first.publish_control_address(([127, 0, 0, 1], 7).into()).unwrap();
        assert!(DataDir::open(temp.path()).unwrap_err().to_string().contains("in use"));
        assert_eq!(fs::read_to_string(&address).unwrap(), "127.0.0.1:7\n");

        drop(first);
        assert!(!address.exists());
        DataDir::open(temp.path()).unwrap();
    }

    #[test]
    fn secrets_are_made_once_and_kept_private() {
        let temp = tempfile::tempdir().unwrap();
        let dir = DataDir::open(&temp.path().join("new/node")).unwrap();
        let (first, second) = (dir.cluster_key(None).unwrap(), dir.cluster_key(None).unwrap());
        assert_eq!((first.created, second.created, first.bytes), (true, false, second.bytes));
        assert_eq!(dir.control_token().unwrap(), dir.control_token().unwrap());
        assert_eq!([dir.path(), &first.path, &dir.path().join(TOKEN_FILE)].map(mode), [0o700, 0o600, 0o600]);
    }

    #[test]
    fn a_named_key_file_is_never_made() {
        let temp = tempfile::tempdir().unwrap();
        let missing = temp.path().join("typo.key");
        let error = DataDir::open(temp.path()).unwrap().cluster_key(Some(&missing)).unwrap_err();
        assert!(error.to_string().contains("typo.key") && !missing.exists());
    }
}

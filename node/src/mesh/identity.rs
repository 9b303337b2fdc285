//! The key pair that gives a node its id, and so its share of the keys.

use std::{
    fs,
    io::{self, Write},
    os::unix::fs::OpenOptionsExt,
    path::Path,
};

use anyhow::Context;
use libp2p::{PeerId, identity::Keypair};

#[derive(Clone)]
pub struct Identity(Keypair);

impl Identity {
    pub fn generate() -> Identity {
        Identity(Keypair::generate_ed25519())
    }

    pub fn load_or_create(path: &Path) -> anyhow::Result<Identity> {
        let name = path.display();
        match fs::read(path) {
            Ok(bytes) => Keypair::from_protobuf_encoding(&bytes).ok().map(Identity).with_context(|| {
                format!("the identity file {name} is damaged; delete it, and the node joins under a new id")
            }),
            Err(error) if error.kind() == io::ErrorKind::NotFound => {
                let identity = Identity::generate();
                write_secret(path, &identity.0.to_protobuf_encoding()?)
                    .with_context(|| format!("cannot write the identity file {name}"))?;
                Ok(identity)
            }
            Err(error) => Err(error).with_context(|| format!("cannot read the identity file {name}")),
        }
    }

    pub fn id(&self) -> PeerId {
        self.0.public().to_peer_id()
    }

    pub(super) fn keypair(&self) -> &Keypair {
        &self.0
    }
}

fn write_secret(path: &Path, bytes: &[u8]) -> io::Result<()> {
    let unfinished = path.with_added_extension("new");
    // One left by a crash would keep its own mode.
    let _ = fs::remove_file(&unfinished);
    let mut file = fs::File::options().write(true).create_new(true).mode(0o600).open(&unfinished)?;
    file.write_all(bytes)?;
    file.sync_all()?;
    fs::rename(unfinished, path)
}

#[cfg(test)]
mod tests {
    use std::os::unix::fs::PermissionsExt;

    use super::*;

    #[test]
    fn is_private_and_survives_a_restart() {
        let dir = tempfile::tempdir().unwrap();
        let path = dir.path().join("identity");
        fs::write(dir.path().join("identity.new"), "left by a crash").unwrap();
        let id = Identity::load_or_create(&path).unwrap().id();
        assert_eq!(Identity::load_or_create(&path).unwrap().id(), id);
        assert_eq!(fs::metadata(&path).unwrap().permissions().mode() & 0o777, 0o600);
    }

    #[test]
    fn damage_is_reported_and_not_overwritten() {
        let dir = tempfile::tempdir().unwrap();
        let path = dir.path().join("identity");
        Identity::load_or_create(&path).unwrap();
        let mut flipped = fs::read(&path).unwrap();
        flipped[10] ^= 1;
        for damaged in [flipped, Vec::new()] {
            fs::write(&path, &damaged).unwrap();
            assert!(Identity::load_or_create(&path).err().unwrap().to_string().contains("is damaged"));
            assert_eq!(fs::read(&path).unwrap(), damaged);
        }
    }
}

//! The handshake that keeps out whoever lacks the cluster key, before any protocol is spoken.

use std::{
    io,
    net::Ipv4Addr,
    ops::Deref,
    sync::{Arc, Weak},
};

use futures::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use futures_rustls::{TlsAcceptor, TlsConnector, TlsStream};
use libp2p::{PeerId, tls::certificate};
use parking_lot::Mutex;
use rustls::{ConnectionCommon, pki_types::ServerName};

use super::{Identity, liveness::Liveness, tls};

const EXPORTER_LABEL: &[u8] = b"EXPORTER-lanstash-admission";
const KEY_CONTEXT: &str = "lanstash admission 1";
/// Sent in place of a proof, so that a stranger learns why and nothing derived from the key.
const NO_PROOF: [u8; 32] = [0; 32];

#[derive(Debug, thiserror::Error)]
pub enum Refusal {
    #[error("it has another cluster key")]
    OtherKey,
    #[error("it did not complete the handshake in time")]
    TimedOut,
    #[error(transparent)]
    Io(#[from] io::Error),
}

pub struct Admission {
    id: PeerId,
    key: Mutex<[u8; 32]>,
    /// Every connection that was, or is being, admitted under that key.
    connections: Mutex<Vec<Weak<Liveness>>>,
    acceptor: TlsAcceptor,
    connector: TlsConnector,
}

impl Admission {
    pub fn new(identity: &Identity, cluster_key: &[u8; 32]) -> anyhow::Result<Admission> {
        Ok(Admission {
            id: identity.id(),
            key: Mutex::new(blake3::derive_key(KEY_CONTEXT, cluster_key)),
            connections: Mutex::default(),
            acceptor: tls::acceptor(identity.keypair())?,
            connector: tls::connector(identity.keypair())?,
        })
    }

    /// For a connection that is about to be admitted.
    pub fn close_on_change(&self, connection: &Arc<Liveness>) {
        let mut connections = self.connections.lock();
        connections.retain(|known| known.strong_count() > 0);
        connections.push(Arc::downgrade(connection));
    }

    pub fn change_key(&self, cluster_key: &[u8; 32]) {
        let mut connections = self.connections.lock();
        *self.key.lock() = blake3::derive_key(KEY_CONTEXT, cluster_key);
        connections.drain(..).filter_map(|known| known.upgrade()).for_each(|connection| connection.close());
    }

    pub async fn connect<S>(&self, socket: S) -> Result<(PeerId, TlsStream<S>), Refusal>
    where
        S: AsyncRead + AsyncWrite + Unpin,
    {
        let unnamed = ServerName::from(Ipv4Addr::UNSPECIFIED);
        let mut stream = self.connector.connect(unnamed, socket).await?;
        let (peer, session) = peer_and_session(stream.get_ref().1)?;
        write_proof(&mut stream, self.proof(b'D', self.id, peer, &session).as_bytes()).await?;
        if read_proof(&mut stream).await? != self.proof(b'L', self.id, peer, &session) {
            return Err(Refusal::OtherKey);
        }
        Ok((peer, stream.into()))
    }

    pub async fn accept<S>(&self, socket: S) -> Result<(PeerId, TlsStream<S>), Refusal>
    where
        S: AsyncRead + AsyncWrite + Unpin,
    {
        let mut stream = self.acceptor.accept(socket).await?;
        let (peer, session) = peer_and_session(stream.get_ref().1)?;
        if read_proof(&mut stream).await? != self.proof(b'D', peer, self.id, &session) {
            write_proof(&mut stream, &NO_PROOF).await?;
            return Err(Refusal::OtherKey);
        }
        write_proof(&mut stream, self.proof(b'L', peer, self.id, &session).as_bytes()).await?;
        Ok((peer, stream.into()))
    }

    /// The role (dialler or listener) stops a proof from being reflected, and the session secret
    /// from being relayed. Hashes compare in constant time.
    fn proof(&self, role: u8, dialler: PeerId, listener: PeerId, session: &[u8; 32]) -> blake3::Hash {
        blake3::Hasher::new_keyed(&self.key.lock())
            .update(&[role])
            .update(&dialler.to_bytes())
            .update(&listener.to_bytes())
            .update(session)
            .finalize()
    }
}

fn peer_and_session<Side>(
    tls: &impl Deref<Target = ConnectionCommon<Side>>,
) -> io::Result<(PeerId, [u8; 32])> {
    let Some([presented]) = tls.peer_certificates() else {
        return Err(io::Error::other("expected exactly one certificate"));
    };
    let peer = certificate::parse(presented).map_err(io::Error::other)?.peer_id();
    let session = tls.export_keying_material([0; 32], EXPORTER_LABEL, None).map_err(io::Error::other)?;
    Ok((peer, session))
}

async fn write_proof(stream: &mut (impl AsyncWrite + Unpin), proof: &[u8; 32]) -> io::Result<()> {
    stream.write_all(proof).await?;
    stream.flush().await
}

async fn read_proof(stream: &mut (impl AsyncRead + Unpin)) -> io::Result<blake3::Hash> {
    let mut proof = [0; 32];
    stream.read_exact(&mut proof).await?;
    Ok(proof.into())
}

#[cfg(test)]
mod tests {
    use tokio::io::{DuplexStream, duplex};
    use tokio_util::compat::{Compat, TokioAsyncReadCompatExt};

    use super::*;

    fn with_key(key: u8) -> Admission {
        Admission::new(&Identity::generate(), &[key; 32]).unwrap()
    }

    fn sockets() -> (Compat<DuplexStream>, Compat<DuplexStream>) {
        let (near, far) = duplex(1 << 16);
        (near.compat(), far.compat())
    }

    #[tokio::test]
    async fn members_learn_each_others_ids_and_use_aes() {
        let (dialler, listener, (near, far)) = (with_key(1), with_key(1), sockets());
        let (dialled, accepted) = tokio::try_join!(dialler.connect(near), listener.accept(far)).unwrap();
        assert_eq!((dialled.0, accepted.0), (listener.id, dialler.id));
        let suite = dialled.1.get_ref().1.negotiated_cipher_suite().unwrap().suite();
        assert_eq!(suite, rustls::CipherSuite::TLS13_AES_128_GCM_SHA256);
    }

    #[tokio::test]
    async fn both_sides_refuse_another_key() {
        let (dialler, listener, (near, far)) = (with_key(1), with_key(2), sockets());
        let outcomes = tokio::join!(dialler.connect(near), listener.accept(far));
        assert!(matches!(outcomes, (Err(Refusal::OtherKey), Err(Refusal::OtherKey))));
    }

    #[tokio::test]
    async fn an_echoed_proof_is_refused() {
        let (dialler, stranger, (near, far)) = (with_key(1), with_key(2), sockets());
        let echo = async {
            let mut stream = stranger.acceptor.accept(far).await.unwrap();
            let proof = read_proof(&mut stream).await.unwrap();
            write_proof(&mut stream, proof.as_bytes()).await.unwrap();
            stream
        };
        assert!(matches!(tokio::join!(dialler.connect(near), echo).0, Err(Refusal::OtherKey)));
    }
}

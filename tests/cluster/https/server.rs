//! HTTPS origins with certificates of their own.

use std::net::SocketAddr;
use std::sync::Arc;

use bytes::Bytes;
use rcgen::{BasicConstraints, CertificateParams, DnType, IsCa, KeyPair, date_time_ymd};
use rustls::{ServerConfig, pki_types::PrivatePkcs8KeyDer};
use tempfile::NamedTempFile;
use tokio::net::{TcpListener, TcpStream};
use tokio::runtime::Runtime;
use tokio_rustls::{TlsAcceptor, server::TlsStream};

use crate::harness::Port;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Certificate {
    Good,
    Expired,
    ForAnotherName,
    /// The root itself, as `openssl req -x509` makes it.
    OwnRoot,
    ExpiredOwnRoot,
}

pub struct Server {
    pub base: String,
    pub address: SocketAddr,
    root: NamedTempFile,
    _runtime: Runtime,
    _port: Port,
}

impl Server {
    /// Ends TLS in front of a plain origin.
    pub fn before(origin: SocketAddr, certificate: Certificate) -> Self {
        Self::start(certificate, b"http/1.1", move |mut stream| async move {
            let mut origin = TcpStream::connect(origin).await.ok()?;
            tokio::io::copy_bidirectional(&mut stream, &mut origin).await.ok().map(drop)
        })
    }

    /// Speaks only HTTP/2. It sends `body` without a length, and for `/reset` ends with a reset that claims no error.
    pub fn http2(body: Bytes) -> Self {
        Self::start(Certificate::Good, b"h2", move |stream| {
            let body = body.clone();
            async move {
                let mut connection = h2::server::handshake(stream).await.ok()?;
                while let Ok((request, mut reply)) = connection.accept().await? {
                    let head =
                        http::Response::builder().header("cache-control", "max-age=60").body(()).unwrap();
                    let (mut sending, is_whole) =
                        (reply.send_response(head, false).ok()?, request.uri().path() != "/reset");
                    sending.send_data(body.clone(), is_whole).ok()?;
                    tokio::spawn(async move {
                        if !is_whole {
                            // A reset would discard what is still queued, so it waits for that to go.
                            sending.reserve_capacity(1);
                            std::future::poll_fn(|cx| sending.poll_capacity(cx)).await;
                            sending.send_reset(h2::Reason::NO_ERROR);
                        }
                    });
                }
                None
            }
        })
    }

    pub fn root(&self) -> &str {
        self.root.path().to_str().unwrap()
    }

    fn start<F: Future<Output = Option<()>> + Send>(
        certificate: Certificate,
        protocol: &[u8],
        serve: impl Fn(TlsStream<TcpStream>) -> F + Send + Sync + 'static,
    ) -> Self {
        let (mut config, pem) = credentials(certificate);
        config.alpn_protocols = vec![protocol.to_vec()];
        let (acceptor, serve) = (TlsAcceptor::from(Arc::new(config)), Arc::new(serve));
        let (port, root) = (Port::reserve(), NamedTempFile::new().unwrap());
        std::fs::write(&root, pem).unwrap();
        let runtime =
            tokio::runtime::Builder::new_multi_thread().worker_threads(1).enable_all().build().unwrap();
        let listener = port.listen();
        listener.set_nonblocking(true).unwrap();
        runtime.spawn(async move {
            let listener = TcpListener::from_std(listener).unwrap();
            while let Ok((stream, _)) = listener.accept().await {
                let (accepting, serve) = (acceptor.accept(stream), serve.clone());
                tokio::spawn(async move { serve(accepting.await.ok()?).await });
            }
        });
        Self {
            base: format!("https://{}", port.address),
            address: port.address,
            root,
            _runtime: runtime,
            _port: port,
        }
    }
}

/// With the root, in PEM.
fn credentials(certificate: Certificate) -> (ServerConfig, String) {
    use Certificate::*;
    let name = if certificate == ForAnotherName { "example.org" } else { "127.0.0.1" };
    let [mut root, mut leaf] = [(); 2].map(|()| CertificateParams::new([name.to_owned()]).unwrap());
    root.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
    root.distinguished_name.push(DnType::CommonName, "test root");
    match certificate {
        Expired => leaf.not_after = date_time_ymd(2001, 1, 1),
        ExpiredOwnRoot => root.not_after = date_time_ymd(2001, 1, 1),
        _ => {}
    }
    let [root_key, leaf_key] = [(); 2].map(|()| KeyPair::generate().unwrap());
    let root = root.self_signed(&root_key).unwrap();
    let (presented, key) = match certificate {
        OwnRoot | ExpiredOwnRoot => (root.der().clone(), root_key),
        _ => (leaf.signed_by(&leaf_key, &root, &root_key).unwrap().into(), leaf_key),
    };
    let builder = ServerConfig::builder_with_provider(rustls::crypto::aws_lc_rs::default_provider().into());
    let builder = builder.with_safe_default_protocol_versions().unwrap().with_no_client_auth();
    let key = PrivatePkcs8KeyDer::from(key.serialize_der()).into();
    (builder.with_single_cert(vec![presented], key).unwrap(), root.pem())
}

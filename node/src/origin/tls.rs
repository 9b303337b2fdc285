//! TLS to origins, verified against the system's roots and those of `--upstream-ca`.

use std::{io, sync::Arc};

use rustls::{
    CertificateError, ClientConfig, DigitallySignedStruct, RootCertStore, SignatureScheme,
    client::{
        WebPkiServerVerifier,
        danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier},
        verify_server_name,
    },
    pki_types::{CertificateDer, ServerName, UnixTime},
    server::ParsedCertificate,
};
use tokio::sync::OnceCell;
use tokio_rustls::{TlsConnector, client::TlsStream};

use super::{Duplex, connector::BoxError};

#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Untrusted(String);

struct Offers {
    http1: TlsConnector,
    both: TlsConnector,
}

pub struct Tls {
    added: Vec<CertificateDer<'static>>,
    /// The system's roots take time and memory, which a node that speaks no HTTPS is spared.
    offers: OnceCell<Offers>,
}

impl Tls {
    pub fn new(added: Vec<CertificateDer<'static>>) -> Self {
        Self { added, offers: OnceCell::new() }
    }

    pub async fn connect(
        &self,
        host: &str,
        stream: Box<dyn Duplex>,
        offer_h2: bool,
    ) -> Result<TlsStream<Box<dyn Duplex>>, BoxError> {
        let load = async || {
            let added = self.added.clone();
            tokio::task::spawn_blocking(|| offers(added)).await?
        };
        let offers = self.offers.get_or_try_init(load).await?;
        let name = ServerName::try_from(host.trim_matches(['[', ']']).to_owned())?;
        let connector = if offer_h2 { &offers.both } else { &offers.http1 };
        connector.connect(name, stream).await.map_err(explained)
    }
}

fn offers(added: Vec<CertificateDer<'static>>) -> Result<Offers, BoxError> {
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
    roots.add_parsable_certificates(added.iter().cloned());
    let provider = Arc::new(rustls::crypto::aws_lc_rs::default_provider());
    let chains = WebPkiServerVerifier::builder_with_provider(roots.into(), provider.clone())
        .build()
        .map_err(|_| {
            Untrusted("this machine has no root certificates; install them, or give --upstream-ca".to_owned())
        })?;
    let verifier = Arc::new(Verifier { chains, added });
    let builder = ClientConfig::builder_with_provider(provider).with_safe_default_protocol_versions()?;
    let config = builder.dangerous().with_custom_certificate_verifier(verifier).with_no_client_auth();
    let offer = |protocols: &[&[u8]]| {
        let mut config = config.clone();
        config.alpn_protocols = protocols.iter().map(|protocol| protocol.to_vec()).collect();
        TlsConnector::from(Arc::new(config))
    };
    Ok(Offers { http1: offer(&[b"http/1.1"]), both: offer(&[b"h2", b"http/1.1"]) })
}

fn explained(error: io::Error) -> BoxError {
    match error.get_ref().and_then(|inner| inner.downcast_ref()) {
        Some(rustls::Error::InvalidCertificate(cause))
            if *cause == CertificateError::UnknownIssuer || is_authority_itself(cause) =>
        {
            Untrusted("its issuer is unknown; to trust that issuer, give it with --upstream-ca".to_owned())
                .into()
        }
        Some(rustls::Error::InvalidCertificate(cause)) => Untrusted(cause.to_string()).into(),
        _ => error.into(),
    }
}

/// rustls has no name of its own for this error.
fn is_authority_itself(cause: &CertificateError) -> bool {
    matches!(cause, CertificateError::Other(other) if format!("{other:?}").contains("CaUsedAsEndEntity"))
}

/// The usual checks, but a server may present an added root itself, as `openssl req -x509` has people do.
#[derive(Debug)]
struct Verifier {
    chains: Arc<WebPkiServerVerifier>,
    added: Vec<CertificateDer<'static>>,
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        presented: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        name: &ServerName<'_>,
        ocsp: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, rustls::Error> {
        match self.chains.verify_server_cert(presented, intermediates, name, ocsp, now) {
            // Its dates are checked before this error is raised.
            Err(rustls::Error::InvalidCertificate(cause))
                if is_authority_itself(&cause) && self.added.iter().any(|added| added == presented) =>
            {
                verify_server_name(&ParsedCertificate::try_from(presented)?, name)?;
                Ok(ServerCertVerified::assertion())
            }
            verdict => verdict,
        }
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        self.chains.verify_tls12_signature(message, certificate, signature)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        self.chains.verify_tls13_signature(message, certificate, signature)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.chains.supported_verify_schemes()
    }
}

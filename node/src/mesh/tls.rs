//! libp2p's TLS, with AES first: its stock client prefers ChaCha20, which is slower on most CPUs.

use std::sync::Arc;

use futures_rustls::{TlsAcceptor, TlsConnector};
use libp2p::{identity::Keypair, tls::certificate};
use rustls::{
    CertificateError, ClientConfig, DigitallySignedStruct, Error, NoKeyLog, SignatureScheme,
    client::{
        Resumption,
        danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier},
    },
    crypto::aws_lc_rs::{self, cipher_suite},
    pki_types::{CertificateDer, ServerName, UnixTime},
};

/// Versions of all that follows the TLS handshake (admission, then yamux), newest first.
const VERSIONS: [&[u8]; 1] = [b"lanstash/1"];

pub fn acceptor(keypair: &Keypair) -> anyhow::Result<TlsAcceptor> {
    let mut config = libp2p::tls::make_server_config(keypair)?;
    config.alpn_protocols = VERSIONS.map(Vec::from).into();
    config.send_tls13_tickets = 0;
    config.key_log = Arc::new(NoKeyLog);
    Ok(Arc::new(config).into())
}

pub fn connector(keypair: &Keypair) -> anyhow::Result<TlsConnector> {
    let mut provider = aws_lc_rs::default_provider();
    provider.cipher_suites =
        vec![cipher_suite::TLS13_AES_128_GCM_SHA256, cipher_suite::TLS13_CHACHA20_POLY1305_SHA256];
    let own_certificate = libp2p::tls::make_client_config(keypair, None)?.client_auth_cert_resolver;
    let mut config = ClientConfig::builder_with_provider(provider.into())
        .with_protocol_versions(&[&rustls::version::TLS13])?
        .dangerous()
        .with_custom_certificate_verifier(Arc::new(PeerCertificate))
        .with_client_cert_resolver(own_certificate);
    config.alpn_protocols = VERSIONS.map(Vec::from).into();
    config.resumption = Resumption::disabled();
    Ok(Arc::new(config).into())
}

/// Accepts a certificate signed by the peer id that it names. Admission decides if that peer is a member.
#[derive(Debug)]
struct PeerCertificate;

impl ServerCertVerifier for PeerCertificate {
    fn verify_server_cert(
        &self,
        presented: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        _: &ServerName<'_>,
        _: &[u8],
        _: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        if intermediates.is_empty() && certificate::parse(presented).is_ok() {
            Ok(ServerCertVerified::assertion())
        } else {
            Err(CertificateError::BadEncoding.into())
        }
    }

    fn verify_tls12_signature(
        &self,
        _: &[u8],
        _: &CertificateDer<'_>,
        _: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        Err(rustls::PeerIncompatible::Tls12NotOffered.into())
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        presented: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        certificate::parse(presented)
            .map_err(|_| CertificateError::BadEncoding)?
            .verify_signature(signed.scheme, message, signed.signature())
            .map_err(|_| CertificateError::BadSignature)?;
        Ok(HandshakeSignatureValid::assertion())
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        vec![SignatureScheme::ECDSA_NISTP256_SHA256, SignatureScheme::ED25519]
    }
}

//! CONNECT to a listed host ends at the node.

use std::fs;
use std::io::{self, Read, Write};
use std::net::SocketAddr;

use rcgen::{CertificateParams, DistinguishedName, DnType, KeyPair};
use rustls::client::{WebPkiServerVerifier, danger::ServerCertVerifier};
use rustls::crypto::aws_lc_rs::default_provider;
use rustls::pki_types::{CertificateDer, ServerName, UnixTime, pem::PemObject};
use rustls::{ClientConfig, ClientConnection, RootCertStore, StreamOwned};

use super::{Certificate, Server};
use crate::harness::{Ask, Cluster, Node, Origin, Reply};

fn roots(pem: &[u8]) -> RootCertStore {
    let mut roots = RootCertStore::empty();
    roots.add(CertificateDer::from_pem_slice(pem).unwrap()).unwrap();
    roots
}

fn authority_of(node: &Node) -> Vec<u8> {
    node.ctl_output(&["ca"]).stdout
}

/// The whole answer to a GET through CONNECT, for a client that trusts `root` alone.
fn get(node: &Node, root: &[u8], server: SocketAddr, path: &str, host: &str) -> io::Result<String> {
    let mut client = node.connect();
    client.ask(&Ask::new("CONNECT", &server.to_string())).assert_status(200);
    let builder = ClientConfig::builder_with_provider(default_provider().into());
    let builder = builder.with_safe_default_protocol_versions().unwrap();
    let config = builder.with_root_certificates(roots(root)).with_no_client_auth();
    let session = ClientConnection::new(config.into(), server.ip().into()).unwrap();
    let (mut stream, mut answer) = (StreamOwned::new(session, client.wire.socket()), String::new());
    write!(stream, "GET {path} HTTP/1.0\r\nHost: {host}\r\n\r\n")?;
    while !answer.ends_with('\n') || !answer.contains("\r\n\r\n") || answer.ends_with("\r\n") {
        let mut byte = [0];
        stream.read_exact(&mut byte)?;
        answer.push(byte[0].into());
    }
    Ok(answer)
}

#[test]
fn a_listed_host_is_cached_under_each_nodes_own_authority() {
    let origin = Origin::start();
    let (page, server) =
        (origin.serve(Reply::fresh("hello\n")), Server::before(origin.address(), Certificate::Good));
    let cluster = Cluster::start_with(2, &["--intercept", "127.0.0.1", "--upstream-ca", server.root()]);
    let ask = |node: usize, trusted: usize, host| {
        get(&cluster[node], &authority_of(&cluster[trusted]), server.address, &page.path, host)
    };
    assert!(ask(0, 0, "127.0.0.1").unwrap().ends_with("hello\n"));
    assert!(ask(1, 1, "127.0.0.1").unwrap().contains("lanstash; hit"));
    assert!(ask(1, 0, "127.0.0.1").is_err());
    assert!(ask(1, 1, "example.org").unwrap().starts_with("HTTP/1.0 421"));
    page.assert_count(1);
    let stats = cluster[0].ctl(&["stats", "--cluster"]);
    assert_eq!([&stats["requests"], &stats["routes"][0]["hit_bytes"]], [3, 6]);

    // What is not TLS is tunnelled.
    let mut client = cluster[0].connect();
    client.ask(&Ask::new("CONNECT", &origin.address().to_string())).assert_status(200);
    client.ask(&Ask::get(&page.path)).assert_is(200, "hello\n").assert_has("cache-status:");
}

#[test]
fn another_host_is_untouched_and_a_bad_certificate_is_an_error() {
    let origin = Origin::start();
    let (page, server) =
        (origin.serve(Reply::fresh("hello\n")), Server::before(origin.address(), Certificate::Good));
    let node = Node::start(&["--intercept", "example.org"]);
    let answer =
        get(&node, &fs::read(server.root()).unwrap(), server.address, &page.path, "127.0.0.1").unwrap();
    assert!(answer.ends_with("hello\n") && !answer.contains("lanstash"), "{answer}");

    let node = Node::start(&["--intercept", "127.0.0.1"]);
    let answer = get(&node, &authority_of(&node), server.address, &page.path, "127.0.0.1").unwrap();
    assert!(answer.starts_with("HTTP/1.0 502") && answer.contains("is not trusted"), "{answer}");
}

#[test]
fn the_authority_lasts_until_a_host_is_added_and_its_key_signs_for_no_other() {
    let mut node = Node::start(&["--intercept", "*.files.example.org"]);
    let authority = authority_of(&node);
    let key = KeyPair::from_pem(&fs::read_to_string(node.data_dir().join("intercept.key")).unwrap()).unwrap();
    let der = CertificateDer::from_pem_slice(&authority).unwrap();
    let at = der.windows(14).position(|text| text == b"lanstash node ").unwrap();
    let mut issuer = CertificateParams::default();
    issuer.distinguished_name = DistinguishedName::new();
    issuer.distinguished_name.push(DnType::OrganizationName, "lanstash");
    issuer.distinguished_name.push(DnType::CommonName, String::from_utf8_lossy(&der[at..at + 22]));
    let issuer = issuer.self_signed(&key).unwrap();
    let verifier =
        WebPkiServerVerifier::builder_with_provider(roots(&authority).into(), default_provider().into());
    let verifier = verifier.build().unwrap();
    let is_accepted = |name: &str| {
        let leaf = CertificateParams::new([name.to_owned()]).unwrap();
        let leaf = leaf.signed_by(&KeyPair::generate().unwrap(), &issuer, &key).unwrap();
        verifier
            .verify_server_cert(leaf.der(), &[], &ServerName::try_from(name).unwrap(), &[], UnixTime::now())
            .is_ok()
    };
    assert_eq!(["a.files.example.org", "example.org", "192.0.2.1"].map(is_accepted), [true, false, false]);

    for (added, is_kept) in [("--intercept=files.example.org", true), ("--intercept=example.org", false)] {
        assert!(node.terminate().success());
        node.options.flags.push(added.to_owned());
        node.launch();
        assert_eq!(
            (authority_of(&node) == authority, node.log().contains("trust it anew")),
            (is_kept, !is_kept)
        );
    }
}

//! This node's certificate authority, which can sign only for the intercepted hosts.

use std::{
    net::{IpAddr, Ipv4Addr, Ipv6Addr},
    sync::Arc,
    time::{Duration, Instant, SystemTime},
};

use anyhow::Context;
use hashlink::LruCache;
use parking_lot::Mutex;
use rcgen::{
    BasicConstraints, Certificate, CertificateParams, CidrSubnet, DistinguishedName, DnType,
    ExtendedKeyUsagePurpose, GeneralSubtree, IsCa, KeyPair, KeyUsagePurpose, NameConstraints,
};
use rustls::{ServerConfig, pki_types::PrivatePkcs8KeyDer};

use crate::config::{DataDir, HostPattern, SavedAuthority};

const DAY: Duration = Duration::from_secs(24 * 60 * 60);
const AUTHORITY_DAYS: u32 = 3650;
const LEAF_DAYS: u32 = 30;
const REMEMBERED_LEAVES: usize = 256;

pub struct Authority {
    pub hosts: Vec<HostPattern>,
    /// The certificate that clients trust.
    pub pem: String,
    issuer: Certificate,
    key: KeyPair,
    leaves: Mutex<LruCache<String, (Arc<ServerConfig>, Instant)>>,
}

impl Authority {
    /// The saved one, unless it cannot sign for all of `hosts`.
    pub fn open(data_dir: &DataDir, hosts: &[HostPattern]) -> anyhow::Result<Self> {
        let names: Vec<String> = hosts.iter().map(|host| host.name().to_owned()).collect();
        let saved = data_dir.authority()?;
        let had_one = saved.is_some();
        let saved = match saved.filter(|saved| names.iter().all(|name| saved.names.contains(name))) {
            Some(saved) => saved,
            None => {
                let key = KeyPair::generate()?;
                let certificate = self_signed(&key, &names)?.pem();
                let made = SavedAuthority { certificate, key: key.serialize_pem(), names };
                data_dir.save_authority(&made)?;
                if had_one {
                    tracing::warn!(
                        "--intercept has a new host, so this node has a new certificate authority; \
                         clients must trust it anew: see `lanstash ctl ca`"
                    );
                }
                made
            }
        };
        let key = KeyPair::from_pem(&saved.key).with_context(|| {
            format!(
                "intercept.key in {} is damaged; remove it to get a new authority",
                data_dir.path().display()
            )
        })?;
        Ok(Self {
            hosts: hosts.to_vec(),
            issuer: self_signed(&key, &saved.names)?,
            pem: saved.certificate,
            key,
            leaves: Mutex::new(LruCache::new(REMEMBERED_LEAVES)),
        })
    }

    pub fn server_config(&self, host: &str) -> anyhow::Result<Arc<ServerConfig>> {
        if let Some((config, _)) = self.leaves.lock().get(host).filter(|(_, made)| made.elapsed() < DAY) {
            return Ok(config.clone());
        }
        let mut leaf = for_servers(CertificateParams::new([host.to_owned()])?, LEAF_DAYS);
        leaf.key_usages = vec![KeyUsagePurpose::DigitalSignature];
        leaf.use_authority_key_identifier_extension = true;
        let key = KeyPair::generate()?;
        let chain = vec![leaf.signed_by(&key, &self.issuer, &self.key)?.into()];
        let key = PrivatePkcs8KeyDer::from(key.serialize_der()).into();
        let mut config =
            ServerConfig::builder_with_provider(rustls::crypto::aws_lc_rs::default_provider().into())
                .with_safe_default_protocol_versions()?
                .with_no_client_auth()
                .with_single_cert(chain, key)?;
        config.alpn_protocols = vec![b"http/1.1".to_vec(), b"http/1.0".to_vec()];
        let config = Arc::new(config);
        self.leaves.lock().insert(host.to_owned(), (config.clone(), Instant::now()));
        Ok(config)
    }
}

fn for_servers(mut params: CertificateParams, days: u32) -> CertificateParams {
    // A day back, for clients whose clocks lag.
    params.not_before = (SystemTime::now() - DAY).into();
    params.not_after = (SystemTime::now() + DAY * days).into();
    params.extended_key_usages = vec![ExtendedKeyUsagePurpose::ServerAuth];
    params.distinguished_name = DistinguishedName::new();
    params.distinguished_name.push(DnType::OrganizationName, "lanstash");
    params
}

/// The same key gives the same name, which is all that signing needs of the saved certificate.
fn self_signed(key: &KeyPair, names: &[String]) -> anyhow::Result<Certificate> {
    let mut params = for_servers(CertificateParams::default(), AUTHORITY_DAYS);
    let id = hex::encode(&blake3::hash(key.public_key_raw()).as_bytes()[..4]);
    params.distinguished_name.push(DnType::CommonName, format!("lanstash node {id}"));
    params.is_ca = IsCa::Ca(BasicConstraints::Constrained(0));
    params.key_usages = vec![KeyUsagePurpose::KeyCertSign, KeyUsagePurpose::CrlSign];
    params.name_constraints = Some(constraints(names));
    Ok(params.self_signed(key)?)
}

/// A kind of name that is not mentioned would be unconstrained.
fn constraints(names: &[String]) -> NameConstraints {
    let network = |address, prefix| GeneralSubtree::IpAddress(CidrSubnet::from_addr_prefix(address, prefix));
    let subtree = |name: &String| match name.parse::<IpAddr>() {
        Ok(address) => network(address, if address.is_ipv4() { 32 } else { 128 }),
        Err(_) => GeneralSubtree::DnsName(name.clone()),
    };
    let mut permitted_subtrees: Vec<_> = names.iter().map(subtree).collect();
    let mut excluded_subtrees = Vec::new();
    match names.iter().filter(|name| name.parse::<IpAddr>().is_ok()).count() {
        0 => excluded_subtrees
            .extend([network(Ipv4Addr::UNSPECIFIED.into(), 0), network(Ipv6Addr::UNSPECIFIED.into(), 0)]),
        all if all == names.len() => permitted_subtrees.push(GeneralSubtree::DnsName("invalid".to_owned())),
        _ => {}
    }
    NameConstraints { permitted_subtrees, excluded_subtrees }
}

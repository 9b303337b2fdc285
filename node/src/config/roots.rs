//! The certificates of `--upstream-ca`.

use std::path::Path;

use anyhow::{anyhow, ensure};
use rustls::RootCertStore;
use rustls::pki_types::{CertificateDer, pem::PemObject};

use super::text;

pub fn read(path: &Path) -> anyhow::Result<Vec<CertificateDer<'static>>> {
    let file = path.display();
    let text =
        text::read(path).map_err(|cause| anyhow!("cannot read {file}: {cause}; check --upstream-ca"))?;
    let lines: Vec<&str> = text.lines().map(str::trim).collect();
    let damaged = || anyhow!("{file} holds a damaged certificate; check --upstream-ca");
    let certificates: Vec<_> = CertificateDer::pem_slice_iter(lines.join("\n").as_bytes())
        .collect::<Result<_, _>>()
        .map_err(|_| damaged())?;
    ensure!(
        !certificates.is_empty(),
        "{file} holds no certificate; --upstream-ca takes PEM, which starts with -----BEGIN CERTIFICATE-----"
    );
    for certificate in &certificates {
        RootCertStore::empty().add(certificate.clone()).map_err(|_| damaged())?;
    }
    Ok(certificates)
}

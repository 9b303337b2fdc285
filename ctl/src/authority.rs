//! The certificate authority of a node that intercepts, and `ctl ca`.

use anyhow::{Result, ensure};
use lanstash_proto::control::StatusReply;
use serde_json::{Value, json};

use crate::report::Report;
use crate::text::printable;

pub(crate) struct Authority {
    certificate: String,
    hosts: Vec<String>,
}

impl Authority {
    pub fn of(status: &StatusReply) -> Result<Self> {
        ensure!(
            !status.intercepted_hosts.is_empty(),
            "the node intercepts no host, so it has no certificate authority: start it with --intercept HOST"
        );
        let certificate = status.ca_certificate.trim().replace("\r\n", "\n");
        ensure!(is_pem(&certificate), "what the node gave as its authority is not one PEM certificate");
        Ok(Self { certificate, hosts: status.intercepted_hosts.clone() })
    }

    /// In PEM, with no newline at the end. It is safe in a terminal and in a here-document.
    pub fn certificate(&self) -> &str {
        &self.certificate
    }

    /// A name constraint always covers the names below its own.
    pub fn reach(&self) -> String {
        format!("{} and names below", printable(&self.hosts.join(", ")))
    }

    pub fn advice(&self) -> String {
        format!(
            "This authority is limited to {}.\n\
             For one client, `lanstash setup CLIENT --intercept` prints all that it needs.\n\
             For the whole machine, save the certificate as root and update the roots:\n  \
             Debian, Ubuntu  /usr/local/share/ca-certificates/lanstash.crt, then update-ca-certificates\n  \
             Fedora, RHEL    /etc/pki/ca-trust/source/anchors/lanstash.crt, then update-ca-trust\n\
             To undo that, remove the file and update again. Adding a host makes a new authority.",
            self.reach()
        )
    }
}

impl Report for Authority {
    fn json(&self) -> Value {
        json!({ "certificate": format!("{}\n", self.certificate), "hosts": self.hosts })
    }

    fn text(&self) -> String {
        self.certificate.clone()
    }
}

fn is_pem(text: &str) -> bool {
    let is_base64 = |byte: u8| byte.is_ascii_alphanumeric() || b"+/=\n".contains(&byte);
    text.strip_prefix("-----BEGIN CERTIFICATE-----\n")
        .and_then(|rest| rest.strip_suffix("\n-----END CERTIFICATE-----"))
        .is_some_and(|body| body.bytes().all(is_base64))
}

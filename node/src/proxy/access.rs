//! Clients on other machines: who may come in, and where they may go.

use std::net::IpAddr;

use http::StatusCode;

use super::{Client, Proxy, error_page};
use crate::fetch::Served;

pub const NOT_ALLOWED: &str = "this node serves only the networks of --allow-from";

impl Client {
    pub(super) fn is_local(&self) -> bool {
        self.address.is_loopback()
    }
}

impl Proxy {
    pub(super) fn admits(&self, address: IpAddr) -> bool {
        address.is_loopback() || self.config.allowed_networks.iter().any(|network| network.contains(&address))
    }

    /// This gives the reason. The addresses are judged again as they are connected to.
    pub(super) async fn refuse_host(&self, client: &Client, host: &str) -> Option<Served> {
        let is_barred = !client.is_local() && self.cache.origin.is_machine_local_host(host).await;
        let reason = "a loopback or link-local address is not served to another machine";
        is_barred.then(|| error_page::refusal(StatusCode::FORBIDDEN, reason))
    }

    pub(super) fn refuse_port(&self, client: &Client, port: u16) -> Option<Served> {
        let is_barred = !client.is_local() && !self.config.connect_ports.contains(&port);
        let reason = || format!("another machine may not CONNECT to port {port}; see --connect-ports");
        is_barred.then(|| error_page::refusal(StatusCode::FORBIDDEN, &reason()))
    }
}

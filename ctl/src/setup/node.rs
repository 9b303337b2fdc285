//! What a recipe needs to know of the node, and which of its routes is meant.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};

use anyhow::{Context, Result, bail, ensure};
use lanstash_proto::control::{Route, StatusReply};

use super::Choices;
use crate::authority::Authority;
use crate::text::printable;

pub(super) struct Node {
    /// The proxy's HOST:PORT, as this machine reaches it.
    pub address: String,
    pub choices: Choices,
    status: StatusReply,
}

impl Node {
    /// `control_host` is the name or address at which the node answered.
    pub fn new(status: StatusReply, control_host: &str, choices: Choices) -> Result<Self> {
        let bound: SocketAddr = status.proxy_address.parse().with_context(|| {
            format!("the node gave '{}' as its proxy address", printable(&status.proxy_address))
        })?;
        let here = control_host == "localhost"
            || control_host.trim_matches(['[', ']']).parse().is_ok_and(|ip: IpAddr| ip.is_loopback());
        ensure!(
            here || !bound.ip().is_loopback() || is_of_this_machine(control_host),
            "that node's proxy listens on {bound}, which only its own machine reaches: \
             run a node here, or start that one with --proxy-listen 0.0.0.0:{}",
            bound.port()
        );
        let host = match bound.ip() {
            ip if ip.is_unspecified() && !here => control_host.to_owned(),
            IpAddr::V4(Ipv4Addr::UNSPECIFIED) => Ipv4Addr::LOCALHOST.to_string(),
            IpAddr::V6(Ipv6Addr::UNSPECIFIED) => format!("[{}]", Ipv6Addr::LOCALHOST),
            IpAddr::V4(ip) => ip.to_string(),
            IpAddr::V6(ip) => format!("[{ip}]"),
        };
        let routes = status.routes.iter().flat_map(|route| [&route.name, &route.path, &route.upstream]);
        routes.chain(&choices.registry).chain([&host]).try_for_each(|value| check_plain(value))?;
        Ok(Self { address: format!("{host}:{}", bound.port()), choices, status })
    }

    pub fn proxy(&self) -> String {
        format!("http://{}", self.address)
    }

    /// With no slash at its end, like the route's upstream.
    pub fn url_of(&self, route: &Route) -> String {
        format!("{}{}", self.proxy(), route.path.trim_end_matches('/'))
    }

    pub fn is_loopback(&self) -> bool {
        self.address.parse().is_ok_and(|address: SocketAddr| address.ip().is_loopback())
    }

    pub fn intercepts(&self) -> bool {
        !self.status.intercepted_hosts.is_empty()
    }

    pub fn authority(&self) -> Result<Authority> {
        Authority::of(&self.status)
    }

    /// The route that was asked for, or else all of this kind. Never none.
    pub fn routes(&self, kind: &str) -> Result<Vec<&Route>> {
        let fitting: Vec<_> = self.status.routes.iter().filter(|route| route.kind == kind).collect();
        ensure!(!fitting.is_empty(), "the node has no {kind} route: start it with --mirror {kind}=URL");
        let Some(name) = &self.choices.route else { return Ok(fitting) };
        match fitting.iter().find(|route| route.name == *name) {
            Some(route) => Ok(vec![route]),
            None => bail!("the node has no {kind} route '{}': it has {}", printable(name), listed(&fitting)),
        }
    }

    /// Of several, the one that is named after the client.
    pub fn route(&self, kind: &str, client: &str) -> Result<&Route> {
        let routes = self.routes(kind)?;
        let meant = routes.iter().find(|route| routes.len() == 1 || route.name == client);
        meant.copied().with_context(|| format!("choose a route with --route: {}", listed(&routes)))
    }
}

/// Only an address of this machine can be bound, and binding sends nothing.
fn is_of_this_machine(host: &str) -> bool {
    std::net::UdpSocket::bind(format!("{host}:0")).is_ok()
}

fn listed(routes: &[&Route]) -> String {
    routes.iter().map(|route| format!("{} ({})", route.name, route.upstream)).collect::<Vec<_>>().join(", ")
}

/// These go into TOML, XML, JSON and apt's syntax, where only the characters that URLs lack can end a value.
fn check_plain(value: &str) -> Result<()> {
    let is_plain = |byte: u8| byte.is_ascii_graphic() && !b"\"\\<>".contains(&byte);
    ensure!(
        !value.is_empty() && value.bytes().all(is_plain),
        "'{}' cannot be part of a URL, so it is not written into a client's settings",
        printable(value)
    );
    Ok(())
}

//! The log: a few useful lines at start, then quiet.

use std::{
    io::{IsTerminal, stderr},
    net::{IpAddr, Ipv4Addr, SocketAddr},
};

use bytesize::ByteSize;
use tracing::info;
use tracing_subscriber::EnvFilter;

use crate::{
    config::{ClusterKey, Config},
    control::Addresses,
    fetch::Cache,
};

/// The libraries' warnings are about things that the node handles, such as a stranger on the peer port.
const DEFAULT_FILTER: &str = "lanstash_node=info";

pub fn start(as_json: bool) {
    let filter = EnvFilter::try_from_default_env().unwrap_or_else(|_| EnvFilter::new(DEFAULT_FILTER));
    let log = tracing_subscriber::fmt().with_env_filter(filter).with_writer(stderr).with_target(false);
    let log = log.log_internal_errors(false);
    let _ = match as_json {
        true => log.json().flatten_event(true).try_init(),
        false => log.with_ansi(stderr().is_terminal()).try_init(),
    };
}

pub fn greet(config: &Config, cache: &Cache, addresses: Addresses, key: &ClusterKey) {
    let Addresses { proxy, control, peer } = addresses;
    let usage = cache.store.usage();
    info!("node {} is up: proxy {proxy}, control {control}, peers {peer}", cache.cluster.me);
    info!(
        "the cache in {} holds {} objects, in {} of {}",
        config.data_dir.display(),
        usage.objects,
        ByteSize(usage.used_bytes),
        ByteSize(usage.capacity_bytes)
    );
    let from_here = reachable(proxy, || Some(Ipv4Addr::LOCALHOST.into()));
    info!("to use it: export http_proxy=http://{from_here}");
    info!("its status page: http://{from_here}/");
    for route in &config.routes {
        info!("http://{from_here}{} mirrors {}", route.path, route.root);
    }
    if !config.routes.is_empty() || !config.intercepted.is_empty() {
        info!("`lanstash setup CLIENT` prints what a client needs to use this node");
    }
    if key.created {
        info!("this is a new cluster, with a new key");
    }
    let (key, address) = (key.path.display(), reachable(peer, lan_address));
    if peer.ip().is_loopback() {
        info!("only this machine can join: give another node --cluster-key-file {key} --peer {address}");
    } else {
        let by_address = if config.mdns {
            format!("(on another network, its node also needs --peer {address})")
        } else {
            format!("(its node also needs --peer {address})")
        };
        info!("to add a machine: copy {key} to it, and run lanstash join cluster.key there {by_address}");
    }
    match (proxy.ip().is_loopback(), config.allowed_networks.is_empty()) {
        (false, _) => info!("other devices can use http://{}/proxy.pac", reachable(proxy, lan_address)),
        (true, false) => {
            tracing::warn!("--allow-from has no effect while --proxy-listen is a loopback address")
        }
        (true, true) => {}
    }
    if !control.ip().is_loopback() {
        info!(
            "the control port speaks TLS; ctl on another machine needs copies of control.token and control.crt"
        );
    }
}

/// An address to connect to, for one that may be a wildcard.
fn reachable(bound: SocketAddr, instead: impl FnOnce() -> Option<IpAddr>) -> SocketAddr {
    let ip = if bound.ip().is_unspecified() { instead() } else { None };
    SocketAddr::new(ip.unwrap_or(bound.ip()), bound.port())
}

fn lan_address() -> Option<IpAddr> {
    let interfaces = if_addrs::get_if_addrs().ok()?;
    let usable = interfaces.iter().filter(|interface| !interface.is_loopback() && !interface.is_link_local());
    usable.map(if_addrs::Interface::ip).find(IpAddr::is_ipv4)
}

//! A node's settings, and the files that it keeps beside its cache.

mod args;
mod cluster_key;
mod data_dir;
mod file;
mod given;
mod host_pattern;
mod in_force;
mod parent_proxy;
mod roots;
mod settings;
mod tables;
#[cfg(test)]
mod tests;
mod values;

use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, ensure};
use ipnet::IpNet;
use lanstash_policy::{Eviction, Placement, Replication};
use lanstash_spelling::text;
use rustls::pki_types::CertificateDer;

use crate::mirror::{Route, Rule};

pub use args::NodeArgs;
pub use cluster_key::{ClusterKey, keygen};
pub use data_dir::{Certificate, DataDir, SavedAuthority};
pub use host_pattern::HostPattern;
pub use parent_proxy::{NoProxy, ParentProxy, basic_authorization};

const HTTPS_PORT: u16 = 443;

/// The settings in force, each checked.
#[derive(Clone, Debug)]
pub struct Config {
    pub data_dir: PathBuf,
    pub cluster_key_file: Option<PathBuf>,
    pub proxy_listen: SocketAddr,
    pub control_listen: SocketAddr,
    pub peer_listen: SocketAddr,
    /// Each is `HOST:PORT`; names are resolved when they are dialled.
    pub peers: Vec<String>,
    /// Off on request, and when the peer address is loopback.
    pub mdns: bool,
    pub disk_size: u64,
    /// None leaves it to the size of the filesystem.
    pub min_free: Option<u64>,
    pub memory_size: u64,
    /// From 0 to 1.
    pub local_share: f64,
    pub replication: Replication,
    pub winners: usize,
    pub placement: Placement,
    pub eviction: Eviction,
    /// Bytes a second.
    pub upload_limit: Option<u64>,
    pub hand_over_time: Duration,
    pub threads: Option<usize>,
    pub peer_timeout: Duration,
    /// The longest that an origin may make no progress.
    pub origin_timeout: Duration,
    /// For idle client connections, and for a request's head to arrive.
    pub idle_timeout: Duration,
    pub max_connections: usize,
    pub parent_proxy: Option<ParentProxy>,
    pub no_proxy: NoProxy,
    /// Who may use the proxy from beyond loopback, and what for.
    pub allowed_networks: Vec<IpNet>,
    pub connect_ports: Vec<u16>,
    pub shows_urls: bool,
    pub host_names: Vec<HostPattern>,
    pub access_log: Option<PathBuf>,
    pub logs_json: bool,
    pub in_force: in_force::InForce,
    pub routes: Vec<Route>,
    pub rules: Vec<Rule>,
    pub intercepted: Vec<HostPattern>,
    pub upstream_roots: Vec<CertificateDer<'static>>,
    pub allow_faults: bool,
}

impl Config {
    /// Takes each setting from its flag, its variable, the file of `--config` or its default, in that order.
    pub fn resolve(args: NodeArgs) -> anyhow::Result<Self> {
        use settings::*;

        let mut given = args.given;
        if let Some(path) = given.path(&CONFIG) {
            given.fall_back_on(file::read(&path)?);
        }
        let data_dir = given.path(&DATA_DIR).or_else(lanstash_proto::defaults::user_data_dir);
        let peer_listen = given.value(&PEER_LISTEN, values::listen_address)?;
        let no_mdns = given.value(&NO_MDNS, values::switch)?;
        let roots = given.paths(&UPSTREAM_CA).into_iter().map(|path| roots::read(&path));
        let data_dir = data_dir.context("this user has no home directory; give --data-dir")?;
        let proxy_listen = given.value(&PROXY_LISTEN, values::listen_address)?;
        let allowed_networks = given.list(&ALLOW_FROM, values::network)?;
        ensure!(
            proxy_listen.ip().to_canonical().is_loopback() || !allowed_networks.is_empty(),
            "--proxy-listen {proxy_listen} is beyond loopback; say who may use it, as with --allow-from 192.0.2.0/24"
        );
        let mut connect_ports = given.list(&CONNECT_PORTS, values::port_or_none)?;
        if connect_ports.is_empty() {
            connect_ports.push(Some(HTTPS_PORT));
        }
        let computed = [
            (DATA_DIR.name, data_dir.display().to_string()),
            (CLUSTER_KEY_FILE.name, data_dir.join(lanstash_proto::defaults::KEY_FILE).display().to_string()),
            (CONNECT_PORTS.name, HTTPS_PORT.to_string()),
            (MIN_FREE.name, "1GiB, or a tenth of the disk".to_owned()),
            (THREADS.name, "by the cores".to_owned()),
        ];
        Ok(Self {
            allowed_networks,
            connect_ports: connect_ports.into_iter().flatten().collect(),
            shows_urls: given.value(&SHOW_URLS, values::switch)?,
            host_names: given.list(&HOST_NAME, str::parse)?,
            access_log: given.path(&ACCESS_LOG),
            logs_json: given.value(&LOG_FORMAT, values::is_json)?,
            in_force: in_force::InForce::new(&given, &computed),
            routes: tables::routes(&given)?,
            rules: tables::rules(&given)?,
            intercepted: given.list(&INTERCEPT, str::parse)?,
            upstream_roots: roots.collect::<anyhow::Result<Vec<_>>>()?.concat(),
            data_dir,
            cluster_key_file: given.path(&CLUSTER_KEY_FILE),
            proxy_listen,
            control_listen: given.value(&CONTROL_LISTEN, values::listen_address)?,
            peer_listen,
            peers: given.list(&PEER, values::peer_address)?,
            mdns: !no_mdns && !peer_listen.ip().to_canonical().is_loopback(),
            disk_size: given.value(&DISK_SIZE, values::disk_size)?,
            min_free: given.optional(&MIN_FREE, values::size)?,
            memory_size: given.value(&MEMORY_SIZE, values::size)?,
            local_share: given.value(&LOCAL_SHARE, values::share)?,
            replication: given.value(&REPLICATION, values::mode)?,
            winners: given.value(&WINNERS, |text| values::count(text, 64))?,
            placement: given.value(&PLACEMENT, values::mode)?,
            eviction: given.value(&EVICTION, values::mode)?,
            upload_limit: given.value(&UPLOAD_LIMIT, values::rate)?,
            hand_over_time: given.value(&HAND_OVER_TIME, values::time)?,
            threads: given.optional(&THREADS, |text| values::count(text, 1024))?,
            peer_timeout: given.value(&PEER_TIMEOUT, values::timeout)?,
            origin_timeout: given.value(&ORIGIN_TIMEOUT, values::timeout)?,
            idle_timeout: given.value(&IDLE_TIMEOUT, values::timeout)?,
            max_connections: given.value(&MAX_CONNECTIONS, |text| values::count(text, 1_000_000))?,
            parent_proxy: given.optional(&PARENT_PROXY, str::parse)?,
            allow_faults: given.value(&ALLOW_FAULTS, values::switch)?,
            no_proxy: given.list(&NO_PROXY, str::parse)?.into_iter().collect(),
        })
    }
}

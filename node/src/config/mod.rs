//! A node's settings, and the files that it keeps beside its cache.

mod args;
mod cluster_key;
mod data_dir;
mod file;
mod given;
mod host_pattern;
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

use anyhow::Context;
use lanstash_policy::{Eviction, Placement, Replication};
use lanstash_spelling::text;
use rustls::pki_types::CertificateDer;

use crate::mirror::{Route, Rule};

pub use args::NodeArgs;
pub use cluster_key::{ClusterKey, keygen};
pub use data_dir::{Certificate, DataDir, SavedAuthority};
pub use host_pattern::HostPattern;
pub use parent_proxy::{NoProxy, ParentProxy, basic_authorization};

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
        Ok(Self {
            routes: tables::routes(&given)?,
            rules: tables::rules(&given)?,
            intercepted: given.list(&INTERCEPT, str::parse)?,
            upstream_roots: roots.collect::<anyhow::Result<Vec<_>>>()?.concat(),
            data_dir: data_dir.context("this user has no home directory; give --data-dir")?,
            cluster_key_file: given.path(&CLUSTER_KEY_FILE),
            proxy_listen: given.value(&PROXY_LISTEN, values::listen_address)?,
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

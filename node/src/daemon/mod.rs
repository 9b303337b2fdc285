//! The life of a node: start, serve, hand over, stop.

mod log;
mod members;

use std::{
    cell::Cell,
    io::{self, IsTerminal, Write},
    net::SocketAddr,
    sync::Arc,
    time::{Duration, Instant},
};

use anyhow::{Context, anyhow};
use lanstash_policy::ShelvesConfig;
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use tokio::{
    net::{TcpListener, TcpSocket},
    signal::unix::{Signal, SignalKind, signal},
    task::JoinSet,
};
use tokio_util::sync::CancellationToken;

use crate::{
    activity::{AccessLog, Activity},
    config::{ClusterKey, Config, DataDir, NodeArgs},
    control::{self, About, Addresses, Reloader},
    fetch::Cache,
    mesh::{Identity, Mesh, MeshConfig, Profile},
    mirror::Mirrors,
    proxy::{Authority, Proxy},
    store::Store,
};

const LISTEN_BACKLOG: u32 = 4096;
/// The threads that read the disk and resolve names.
const BLOCKING_THREADS: usize = 32;

/// Runs a node until SIGTERM or SIGINT.
pub fn run(args: NodeArgs) -> anyhow::Result<()> {
    let only_checks = args.only_checks;
    let config = Config::resolve(args)?;
    if only_checks {
        config.cluster_key_file.as_deref().map(ClusterKey::read).transpose()?;
        // A reader that has had enough is no failure.
        let _ = write!(io::stdout(), "{}", config.in_force);
        return Ok(());
    }
    log::start(config.logs_json);
    // The usual soft limit of 1,024 descriptors is too few for a proxy.
    let limit = getrlimit(Resource::Nofile);
    let _ = setrlimit(Resource::Nofile, Rlimit { current: limit.maximum, ..limit });

    let mut runtime = tokio::runtime::Builder::new_multi_thread();
    if let Some(threads) = config.threads {
        runtime.worker_threads(threads);
    }
    let runtime = runtime
        .max_blocking_threads(BLOCKING_THREADS)
        .enable_all()
        .build()
        .context("cannot start threads")?;
    let result = runtime.block_on(live(config));
    runtime.shutdown_timeout(Duration::from_millis(200));
    result
}

async fn live(config: Config) -> anyhow::Result<()> {
    let mut stop_signals = StopSignals::new().context("cannot listen for signals")?;
    // On a terminal, and with no log to reopen, SIGHUP means that the terminal has gone.
    let heeds_hang_ups = config.access_log.is_some() || !io::stderr().is_terminal();
    let hang_ups = heeds_hang_ups.then(|| signal(SignalKind::hangup())).transpose()?;
    let data_dir = Arc::new(DataDir::open(&config.data_dir)?);
    let activity = Activity::new(config.access_log.as_deref().map(AccessLog::open).transpose()?);
    let cluster_key = data_dir.cluster_key(config.cluster_key_file.as_deref())?;
    let token = data_dir.control_token()?;
    let proxy_listener = listen(config.proxy_listen, "--proxy-listen")?;
    let control_listener = listen(config.control_listen, "--control-listen")?;
    let is_exposed = !config.control_listen.ip().to_canonical().is_loopback();
    let certificate = is_exposed.then(|| data_dir.control_certificate()).transpose()?;
    let intercepts = !config.intercepted.is_empty();
    let authority = intercepts.then(|| Authority::open(&data_dir, &config.intercepted)).transpose()?;
    let store = open_store(&config, &data_dir)?;

    let profile = Profile {
        disk_bytes: config.disk_size,
        placement: config.placement.to_string(),
        replication: config.replication.to_string(),
        winners: config.winners as u32,
    };
    let (mesh, exchanges) = Mesh::start(MeshConfig {
        identity: Identity::load_or_create(&data_dir.path().join("node.key"))?,
        cluster_key: cluster_key.bytes,
        listen: config.peer_listen,
        seeds: config.peers.clone(),
        remembered: members::remembered(&store),
        mdns: config.mdns,
        profile: profile.clone(),
        peer_timeout: config.peer_timeout,
    })
    .await?;
    let addresses = Addresses {
        proxy: proxy_listener.local_addr()?,
        control: control_listener.local_addr()?,
        peer: mesh.address(),
    };
    let mirrors = Mirrors::new(&config.routes, &config.rules, &data_dir.link_keys(&cluster_key));
    let cache = Cache::new(&config, store, mesh.clone(), mirrors);

    let mut tasks = JoinSet::new();
    tasks.spawn(cache.clone().serve_peers(exchanges));
    tasks.spawn(cache.clone().replay_invalidations());
    tasks.spawn(members::remember(cache.clone()));
    tasks.spawn(members::log_changes(cache.clone(), profile.clone()));
    // A node that does not know the members yet would take itself for every key's home.
    mesh.joined().await;
    let about = Arc::new(About {
        key_file: std::path::absolute(&cluster_key.path)?,
        profile,
        addresses,
        started: Instant::now(),
        ca_certificate: authority.as_ref().map(|authority| authority.pem.clone()).unwrap_or_default(),
    });
    let reloader = Arc::new(Reloader {
        cache: cache.clone(),
        activity: activity.clone(),
        data_dir: data_dir.clone(),
        key: cluster_key.clone().into(),
    });
    tasks.spawn(reload_on(hang_ups, reloader.clone()));
    let (stats, with_history) = (cache.stats.clone(), activity.clone());
    tasks.spawn(async move { with_history.history.keep(&stats).await });
    let stop_serving = CancellationToken::new();
    let service = control::Service {
        cache: cache.clone(),
        config: config.clone(),
        about,
        activity: activity.clone(),
        reloader,
    };
    let proxy = Proxy::new(&service, authority, stop_serving.clone())?;
    tasks.spawn(control::serve(service, control_listener, token, certificate).await?);
    tasks.spawn(cache.clone().keep_pins());
    let proxy = tokio::spawn(proxy.serve(proxy_listener));
    data_dir.publish_control_address(addresses.control)?;
    log::greet(&config, &cache, addresses, &cluster_key);

    stop_signals.next().await;
    stop_serving.cancel();
    let handed_over = Cell::new(0u64);
    let leaving = async { tokio::join!(proxy, cache.leave(|| handed_over.set(handed_over.get() + 1))) };
    let ending = tokio::select! {
        _ = leaving => "",
        () = tokio::time::sleep(config.hand_over_time) => "; --hand-over-time ran out",
        () = stop_signals.next() => "; a second signal cut it short",
    };
    mesh.shutdown().await;
    tasks.shutdown().await;
    cache.store.close();
    activity.access_log.iter().for_each(AccessLog::flush);
    tracing::info!("stopped after handing over {} items{ending}", handed_over.get());
    Ok(())
}

async fn reload_on(hang_ups: Option<Signal>, reloader: Arc<Reloader>) {
    let Some(mut hang_ups) = hang_ups else { return };
    while hang_ups.recv().await.is_some() {
        if let Err(error) = reloader.clone().reload().await {
            tracing::warn!("{error}");
        }
    }
}

fn open_store(config: &Config, data_dir: &DataDir) -> anyhow::Result<Store> {
    let shelves = ShelvesConfig {
        capacity: config.disk_size,
        local_share: config.local_share,
        replication: config.replication,
        eviction: config.eviction,
        seed: rand::random(),
    };
    Store::open(&data_dir.path().join("store"), shelves, config.memory_size, config.min_free)
}

fn listen(address: SocketAddr, flag: &str) -> anyhow::Result<TcpListener> {
    let listen = || {
        let socket = if address.is_ipv4() { TcpSocket::new_v4()? } else { TcpSocket::new_v6()? };
        socket.set_reuseaddr(true)?;
        socket.bind(address)?;
        socket.listen(LISTEN_BACKLOG)
    };
    listen().map_err(|error: io::Error| match error.kind() {
        io::ErrorKind::AddrInUse => {
            anyhow!("{address} is already in use; stop what listens there, or give another {flag}")
        }
        _ => anyhow!("cannot listen on {address}: {error}; give another {flag}"),
    })
}

struct StopSignals {
    terminate: Signal,
    interrupt: Signal,
}

impl StopSignals {
    fn new() -> io::Result<Self> {
        Ok(Self { terminate: signal(SignalKind::terminate())?, interrupt: signal(SignalKind::interrupt())? })
    }

    async fn next(&mut self) {
        tokio::select! {
            _ = self.terminate.recv() => {}
            _ = self.interrupt.recv() => {}
        }
    }
}

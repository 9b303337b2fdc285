//! The HTTP front: accepts clients, and keeps each connection within its limits.

mod access;
mod authority;
mod body;
mod connect;
mod connection;
mod error_page;
mod newcomers;
mod pages;
mod pass;
mod plain_get;
mod planned;
mod request;
mod rewrite;
mod socket;
mod target;
mod tunnel;

use std::{
    net::{IpAddr, SocketAddr},
    sync::Arc,
    time::Duration,
};

pub use authority::Authority;
use http::{HeaderValue, StatusCode};
use newcomers::Newcomers;
use socket::Socket;
use tokio::{
    net::{TcpListener, TcpStream},
    sync::{OwnedSemaphorePermit, Semaphore},
};
use tokio_util::{sync::CancellationToken, task::TaskTracker};

use crate::{
    activity::Activity,
    config::Config,
    control::{About, Service},
    fetch::Cache,
    semantics::Url,
    stats::RouteTally,
};

/// Connections past the limit that are being told so. Further ones are closed unanswered.
const MAX_REFUSALS: usize = 64;
/// After a failed accept, as when descriptors have run out.
const ACCEPT_PAUSE: Duration = Duration::from_millis(100);
/// For the place of a connection that was turned out.
const PLACE_WAIT: Duration = Duration::from_millis(100);

pub struct Proxy {
    cache: Arc<Cache>,
    config: Config,
    about: Arc<About>,
    activity: Arc<Activity>,
    cluster_sample: pages::ClusterSample,
    /// This node's name in `Via`.
    pseudonym: String,
    via: HeaderValue,
    via_1_0: HeaderValue,
    connections: Arc<Semaphore>,
    newcomers: Newcomers,
    authority: Option<Authority>,
    clients: TaskTracker,
    stop: CancellationToken,
}

/// One client connection.
struct Client {
    socket: socket::Handle,
    address: IpAddr,
    /// This node's end of it.
    reached: SocketAddr,
    /// Set for the requests inside an intercepted CONNECT.
    opened: Option<Opened>,
    /// A tunnel holds on to this after hyper has let go of the connection.
    place: Arc<OwnedSemaphorePermit>,
}

struct Opened {
    origin: Url,
    tally: Option<Arc<RouteTally>>,
}

impl Client {
    fn inside(&self, opened: Opened) -> Arc<Self> {
        Arc::new(Self {
            socket: self.socket.clone(),
            opened: Some(opened),
            place: self.place.clone(),
            ..*self
        })
    }
}

impl Proxy {
    pub fn new(
        Service { cache, config, about, activity, .. }: &Service,
        authority: Option<Authority>,
        stop: CancellationToken,
    ) -> anyhow::Result<Arc<Self>> {
        let id = cache.cluster.me.to_string();
        let pseudonym = format!("{}{}", request::PSEUDONYM_PREFIX, &id[id.len().saturating_sub(8)..]);
        Ok(Arc::new(Self {
            via: format!("1.1 {pseudonym}").try_into()?,
            via_1_0: format!("1.0 {pseudonym}").try_into()?,
            pseudonym,
            cache: cache.clone(),
            config: config.clone(),
            about: about.clone(),
            activity: activity.clone(),
            cluster_sample: pages::ClusterSample::default(),
            connections: Arc::new(Semaphore::new(config.max_connections)),
            newcomers: Newcomers::default(),
            authority,
            clients: TaskTracker::new(),
            stop,
        }))
    }

    /// Serves until `stop`, and then until the requests under way have ended.
    pub async fn serve(self: Arc<Self>, listener: TcpListener) {
        let refusals = Arc::new(Semaphore::new(MAX_REFUSALS));
        let mut failing = false;
        while let Some(accepted) = self.stop.run_until_cancelled(listener.accept()).await {
            let was_failing = std::mem::replace(&mut failing, accepted.is_err());
            let (stream, address) = match accepted {
                Ok((stream, from)) => (stream, from.ip().to_canonical()),
                Err(error) => {
                    if !was_failing {
                        tracing::warn!("cannot accept a client: {error}");
                    }
                    tokio::time::sleep(ACCEPT_PAUSE).await;
                    continue;
                }
            };
            // A stranger takes no place from those who may have one.
            let is_admitted = self.admits(address);
            if is_admitted && let Some(place) = self.find_place().await {
                self.clients.spawn(self.clone().serve_client(stream, address, place));
            } else if let Ok(turn) = refusals.clone().try_acquire_owned() {
                let limit = self.config.max_connections;
                let (status, reason) = match is_admitted {
                    true => (
                        StatusCode::SERVICE_UNAVAILABLE,
                        format!("this node already has {limit} client connections; see --max-connections"),
                    ),
                    false => (StatusCode::FORBIDDEN, access::NOT_ALLOWED.to_owned()),
                };
                tokio::spawn(error_page::turn_away(stream, status, reason, turn));
            }
        }
        drop(listener);
        self.clients.close();
        self.clients.wait().await;
    }

    async fn find_place(&self) -> Option<OwnedSemaphorePermit> {
        match self.connections.clone().try_acquire_owned() {
            Err(_) if self.newcomers.turn_out_oldest() => {
                tokio::time::timeout(PLACE_WAIT, self.connections.clone().acquire_owned()).await.ok()?.ok()
            }
            place => place.ok(),
        }
    }

    async fn serve_client(self: Arc<Self>, stream: TcpStream, address: IpAddr, place: OwnedSemaphorePermit) {
        let _ = stream.set_nodelay(true);
        let Ok(reached) = stream.local_addr() else { return };
        let (socket, handle) = Socket::new(stream, self.config.idle_timeout);
        let client = Client { socket: handle, address, reached, opened: None, place: Arc::new(place) };
        self.serve_requests(socket, Arc::new(client)).await;
    }
}

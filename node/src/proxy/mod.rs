//! The HTTP front: accepts clients, and keeps each connection within its limits.

mod body;
mod error_page;
mod newcomers;
mod request;
mod socket;
mod tunnel;

use std::{convert::Infallible, sync::Arc, time::Duration};

use http::HeaderValue;
use hyper::{server::conn::http1, service::service_fn};
use hyper_util::rt::{TokioIo, TokioTimer};
use newcomers::Newcomers;
use parking_lot::Mutex;
use socket::Socket;
use tokio::{
    net::{TcpListener, TcpStream},
    sync::{OwnedSemaphorePermit, Semaphore},
};
use tokio_util::{sync::CancellationToken, task::TaskTracker};

use crate::{config::Config, fetch::Cache};

const MAX_HEAD_BYTES: usize = 64 << 10;
const MAX_FIELDS: usize = 256;
/// Bounds what is buffered for a client that reads slowly.
const BUFFER_BYTES: usize = 256 << 10;
/// Connections past the limit that are being told so. Further ones are closed unanswered.
const MAX_REFUSALS: usize = 64;
/// After a failed accept, as when descriptors have run out.
const ACCEPT_PAUSE: Duration = Duration::from_millis(100);
/// For the place of a connection that was turned out.
const PLACE_WAIT: Duration = Duration::from_millis(100);

pub struct Proxy {
    cache: Arc<Cache>,
    /// This node's name in `Via`.
    pseudonym: String,
    via: HeaderValue,
    via_1_0: HeaderValue,
    idle_timeout: Duration,
    connections: Arc<Semaphore>,
    max_connections: usize,
    newcomers: Newcomers,
}

/// One client connection.
struct Client {
    socket: socket::Handle,
    /// A tunnel holds on to this after hyper has let go of the connection.
    _place: OwnedSemaphorePermit,
}

impl Proxy {
    pub fn new(config: &Config, cache: Arc<Cache>) -> anyhow::Result<Arc<Self>> {
        let id = cache.cluster.me.to_string();
        let pseudonym = format!("{}{}", request::PSEUDONYM_PREFIX, &id[id.len().saturating_sub(8)..]);
        Ok(Arc::new(Self {
            via: format!("1.1 {pseudonym}").try_into()?,
            via_1_0: format!("1.0 {pseudonym}").try_into()?,
            pseudonym,
            cache,
            idle_timeout: config.idle_timeout,
            connections: Arc::new(Semaphore::new(config.max_connections)),
            max_connections: config.max_connections,
            newcomers: Newcomers::default(),
        }))
    }

    /// Serves until `stop`, and then until the requests under way have ended.
    pub async fn serve(self: Arc<Self>, listener: TcpListener, stop: CancellationToken) {
        let (clients, refusals) = (TaskTracker::new(), Arc::new(Semaphore::new(MAX_REFUSALS)));
        let mut failing = false;
        while let Some(accepted) = stop.run_until_cancelled(listener.accept()).await {
            let was_failing = std::mem::replace(&mut failing, accepted.is_err());
            let stream = match accepted {
                Ok((stream, _)) => stream,
                Err(error) => {
                    if !was_failing {
                        tracing::warn!("cannot accept a client: {error}");
                    }
                    tokio::time::sleep(ACCEPT_PAUSE).await;
                    continue;
                }
            };
            if let Some(place) = self.find_place().await {
                clients.spawn(self.clone().serve_client(stream, place, stop.clone()));
            } else if let Ok(turn) = refusals.clone().try_acquire_owned() {
                tokio::spawn(error_page::too_many_connections(stream, self.max_connections, turn));
            }
        }
        drop(listener);
        clients.close();
        clients.wait().await;
    }

    async fn find_place(&self) -> Option<OwnedSemaphorePermit> {
        match self.connections.clone().try_acquire_owned() {
            Err(_) if self.newcomers.turn_out_oldest() => {
                tokio::time::timeout(PLACE_WAIT, self.connections.clone().acquire_owned()).await.ok()?.ok()
            }
            place => place.ok(),
        }
    }

    async fn serve_client(
        self: Arc<Self>,
        stream: TcpStream,
        place: OwnedSemaphorePermit,
        stop: CancellationToken,
    ) {
        let _ = stream.set_nodelay(true);
        let (socket, handle) = Socket::new(stream, self.idle_timeout);
        let client = Arc::new(Client { socket: handle, _place: place });
        let (newcomer, turned_out) = self.newcomers.arrive();
        let newcomer = Mutex::new(Some(newcomer));
        let service = service_fn(|request| {
            newcomer.lock().take();
            let (proxy, client) = (self.clone(), client.clone());
            async move { Ok::<_, Infallible>(Box::pin(proxy.answer(request, &client)).await) }
        });
        let connection = http1::Builder::new()
            .timer(TokioTimer::new())
            .header_read_timeout(self.idle_timeout)
            .half_close(true)
            .title_case_headers(true)
            .max_headers(MAX_FIELDS)
            .max_header_size(MAX_HEAD_BYTES)
            .max_buf_size(BUFFER_BYTES)
            .serve_connection(TokioIo::new(socket), service)
            .with_upgrades();
        let mut connection = std::pin::pin!(connection);
        let result = tokio::select! {
            result = connection.as_mut() => result,
            () = turned_out.cancelled() => return,
            () = stop.cancelled() => {
                connection.as_mut().graceful_shutdown();
                connection.await
            }
        };
        if let Err(error) = result {
            tracing::debug!("a client connection ended: {error}");
        }
    }
}

//! The programs on one machine: they use their own node as the proxy, over kept-alive connections.

use std::net::SocketAddr;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use anyhow::{Context, Error, Result, anyhow};
use bytes::Bytes;
use http::Request;
use http::header::HOST;
use http_body_util::{BodyExt, Empty};
use hyper::client::conn::http1::{self, SendRequest};
use hyper_util::rt::TokioIo;
use lanstash_sim::arrivals::Arrival;
use parking_lot::Mutex;
use tokio::net::TcpStream;
use tokio_util::task::AbortOnDropHandle;

use super::catalogue::{BodyCheck, Catalogue, WANTED_SIZE, header};

const MOST_IDLE_CONNECTIONS: usize = 16;
const PATIENCE: Duration = Duration::from_secs(30);

pub(super) struct Reply {
    pub cache_status: Option<String>,
    /// Of the body, if it was right.
    pub size: Result<u64, Failure>,
}

pub(super) enum Failure {
    /// The connection, as the end of the node would break it.
    Broken(Error),
    Wrong(Error),
}

pub(super) struct Client {
    proxy: SocketAddr,
    idle: Mutex<Vec<Connection>>,
    node_stopped: AtomicBool,
}

struct Connection {
    sender: SendRequest<Empty<Bytes>>,
    _driver: AbortOnDropHandle<hyper::Result<()>>,
}

impl Client {
    pub fn new(proxy: SocketAddr) -> Self {
        Self { proxy, idle: Mutex::default(), node_stopped: AtomicBool::new(false) }
    }

    /// To be called before the node is stopped, so that no request can break on that unexcused.
    pub fn expect_stop(&self) {
        self.node_stopped.store(true, Ordering::SeqCst);
    }

    pub fn node_was_stopped(&self) -> bool {
        self.node_stopped.load(Ordering::SeqCst)
    }

    /// Tries once: a retry would hide the very failures that a run looks for.
    pub async fn get(&self, origin: SocketAddr, arrival: &Arrival) -> Reply {
        let mut cache_status = None;
        let size = self.exchange(origin, arrival, &mut cache_status).await;
        Reply { cache_status, size }
    }

    async fn exchange(
        &self,
        origin: SocketAddr,
        arrival: &Arrival,
        cache_status: &mut Option<String>,
    ) -> Result<u64, Failure> {
        let request = Request::get(url(origin, arrival.object))
            .header(HOST, origin.to_string())
            .header(WANTED_SIZE, arrival.size)
            .body(Empty::new())
            .map_err(|error| Failure::Wrong(error.into()))?;
        let mut connection = patiently(self.connection()).await?;
        let (head, mut body) = patiently(connection.sender.send_request(request)).await?.into_parts();
        *cache_status = header(&head.headers, "cache-status").map(str::to_owned);
        let mut check = BodyCheck::new(arrival.object, head.status, &head.headers).map_err(Failure::Wrong)?;
        while let Some(frame) = patiently(async { body.frame().await.transpose() }).await? {
            check.take(&frame.into_data().unwrap_or_default()).map_err(Failure::Wrong)?;
        }
        let mut idle = self.idle.lock();
        if idle.len() < MOST_IDLE_CONNECTIONS {
            idle.push(connection);
        }
        check.finish().map_err(Failure::Wrong)
    }

    async fn connection(&self) -> Result<Connection> {
        while let Some(mut connection) = self.take_idle() {
            if connection.sender.ready().await.is_ok() {
                return Ok(connection);
            }
        }
        let stream = TcpStream::connect(self.proxy).await.context("cannot connect to the node")?;
        stream.set_nodelay(true)?;
        let (sender, driver) = http1::handshake(TokioIo::new(stream)).await?;
        Ok(Connection { sender, _driver: AbortOnDropHandle::new(tokio::spawn(driver)) })
    }

    fn take_idle(&self) -> Option<Connection> {
        self.idle.lock().pop()
    }
}

pub(super) fn url(origin: SocketAddr, object: u64) -> String {
    format!("http://{origin}{}", Catalogue::path(object))
}

async fn patiently<T>(step: impl Future<Output = Result<T, impl Into<Error>>>) -> Result<T, Failure> {
    match tokio::time::timeout(PATIENCE, step).await {
        Ok(result) => result.map_err(|error| Failure::Broken(error.into())),
        Err(_) => Err(Failure::Wrong(anyhow!("nothing came for {} s", PATIENCE.as_secs()))),
    }
}

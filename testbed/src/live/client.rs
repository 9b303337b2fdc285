//! The programs on one machine: they use their own node as the proxy, over kept-alive connections.

use std::net::SocketAddr;
use std::sync::atomic::{AtomicBool, Ordering};

use anyhow::{Context, Result};
use bytes::Bytes;
use http::header::HOST;
use http::{Request, Response};
use http_body_util::{BodyExt, Empty};
use hyper::client::conn::http1::{self, SendRequest};
use hyper_util::rt::TokioIo;
use parking_lot::Mutex;
use tokio::net::TcpStream;
use tokio_util::task::AbortOnDropHandle;

const MOST_IDLE_CONNECTIONS: usize = 16;

pub(super) struct Client {
    proxy: SocketAddr,
    idle: Mutex<Vec<Connection>>,
    node_killed: AtomicBool,
}

struct Connection {
    sender: SendRequest<Empty<Bytes>>,
    _driver: AbortOnDropHandle<hyper::Result<()>>,
}

impl Client {
    pub fn new(proxy: SocketAddr) -> Self {
        Self { proxy, idle: Mutex::default(), node_killed: AtomicBool::new(false) }
    }

    /// To be called before the kill, so that no request can break on it unexcused.
    pub fn expect_kill(&self) {
        self.node_killed.store(true, Ordering::SeqCst);
    }

    pub fn node_was_killed(&self) -> bool {
        self.node_killed.load(Ordering::SeqCst)
    }

    /// Tries once: a retry would hide the very failures that a run looks for.
    pub async fn get(&self, origin: SocketAddr, path: &str) -> Result<Response<Bytes>> {
        let request = Request::get(format!("http://{origin}{path}")).header(HOST, origin.to_string());
        let mut connection = self.connection().await.context("cannot connect to the node")?;
        let (head, body) = connection.sender.send_request(request.body(Empty::new())?).await?.into_parts();
        let body = body.collect().await?.to_bytes();
        let mut idle = self.idle.lock();
        if idle.len() < MOST_IDLE_CONNECTIONS {
            idle.push(connection);
        }
        Ok(Response::from_parts(head, body))
    }

    async fn connection(&self) -> Result<Connection> {
        while let Some(mut connection) = self.take_idle() {
            if connection.sender.ready().await.is_ok() {
                return Ok(connection);
            }
        }
        let stream = TcpStream::connect(self.proxy).await?;
        stream.set_nodelay(true)?;
        let (sender, driver) = http1::handshake(TokioIo::new(stream)).await?;
        Ok(Connection { sender, _driver: AbortOnDropHandle::new(tokio::spawn(driver)) })
    }

    fn take_idle(&self) -> Option<Connection> {
        self.idle.lock().pop()
    }
}

//! CONNECT and `Upgrade`: bytes both ways, until both sides have closed.

use std::{
    io,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
    time::{Duration, Instant},
};

use http::{Method, StatusCode};
use hyper::upgrade::OnUpgrade;
use hyper_util::rt::TokioIo;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};

use super::{Client, Proxy};
use crate::{
    activity::{Subject, Transfer, Visit},
    fetch::{Forward, Outcome, Source},
    origin::Duplex,
    stats::{Class, Counter, Stats},
};

const BUFFER_BYTES: usize = 32 << 10;
/// A tunnel that carries nothing for this long is closed.
const IDLE: Duration = Duration::from_secs(3600);

pub struct Tunnel {
    origin_side: Box<dyn Duplex>,
    client: Arc<Client>,
    stats: Arc<Stats>,
    of_host: Arc<Counter>,
    transfer: Transfer,
}

impl Proxy {
    /// `host` is the target of a CONNECT, or the authority of an upgraded request.
    pub(super) fn tunnel(&self, origin_side: Box<dyn Duplex>, client: &Arc<Client>, host: String) -> Tunnel {
        let visit = Visit {
            arrived: Instant::now(),
            client: client.address,
            method: Method::CONNECT,
            subject: Subject::Host(host.clone()),
            status: StatusCode::OK,
            outcome: Outcome { source: Source::Origin, ..Outcome::failed(Forward::Method) },
            media_type: None,
        };
        let (stats, transfer) = (self.cache.stats.clone(), self.activity.begin(visit, None));
        Tunnel { origin_side, client: client.clone(), of_host: stats.tunnel_to(host), stats, transfer }
    }
}

impl Tunnel {
    /// Starts when hyper has sent the response and lets go of the client's connection.
    pub fn spawn(self, client_side: OnUpgrade) {
        tokio::spawn(async move {
            if let Ok(client_side) = client_side.await {
                self.run(TokioIo::new(client_side)).await;
            }
        });
    }

    pub async fn run(self, client_side: impl Duplex) {
        let Self { origin_side, client, stats, of_host, transfer } = self;
        let (from_client, to_client) = tokio::io::split(client_side);
        let (from_origin, to_origin) = tokio::io::split(origin_side);
        let active = AtomicBool::new(false);
        let up = copy(from_client, to_origin, |_| active.store(true, Ordering::Relaxed));
        let down = copy(from_origin, to_client, |bytes| {
            active.store(true, Ordering::Relaxed);
            of_host.add(bytes);
            transfer.sent(bytes);
            stats.origin_bytes.add(bytes);
            stats.served(Class::Bypassed, bytes);
        });
        let mut both = std::pin::pin!(futures::future::try_join(up, down));
        loop {
            match tokio::time::timeout(IDLE, &mut both).await {
                Err(_) if active.swap(false, Ordering::Relaxed) => {}
                // A plain close would tell the client that the origin had finished.
                Ok(Err(_)) => break client.socket.reset_on_close(),
                _ => break,
            }
        }
    }
}

/// Passes on the end of the stream too, so that the other direction can go on alone.
async fn copy(
    mut from: impl AsyncRead + Unpin,
    mut to: impl AsyncWrite + Unpin,
    on_bytes: impl Fn(usize),
) -> io::Result<()> {
    let mut buffer = vec![0; BUFFER_BYTES];
    loop {
        let length = from.read(&mut buffer).await?;
        if length == 0 {
            let _ = to.shutdown().await;
            return Ok(());
        }
        on_bytes(length);
        to.write_all(&buffer[..length]).await?;
        to.flush().await?;
    }
}

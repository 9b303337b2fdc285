//! CONNECT and `Upgrade`: bytes both ways, until both sides have closed.

use std::{
    io,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
    time::Duration,
};

use hyper::upgrade::OnUpgrade;
use hyper_util::rt::TokioIo;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};

use super::Client;
use crate::{
    origin::Duplex,
    stats::{Class, Stats},
};

const BUFFER_BYTES: usize = 32 << 10;
/// A tunnel that carries nothing for this long is closed.
const IDLE: Duration = Duration::from_secs(3600);

/// Starts when hyper has sent the response and lets go of the client's connection.
pub fn spawn(
    client_side: OnUpgrade,
    origin_side: Box<dyn Duplex>,
    client: Arc<Client>,
    host: String,
    stats: Arc<Stats>,
) {
    tokio::spawn(async move {
        if let Ok(client_side) = client_side.await {
            run(TokioIo::new(client_side), origin_side, client, host, stats).await;
        }
    });
}

pub async fn run(
    client_side: impl Duplex,
    origin_side: Box<dyn Duplex>,
    client: Arc<Client>,
    host: String,
    stats: Arc<Stats>,
) {
    let (from_client, to_client) = tokio::io::split(client_side);
    let (from_origin, to_origin) = tokio::io::split(origin_side);
    let (active, of_host) = (AtomicBool::new(false), stats.tunnel_to(host));
    let up = copy(from_client, to_origin, |_| active.store(true, Ordering::Relaxed));
    let down = copy(from_origin, to_client, |bytes| {
        active.store(true, Ordering::Relaxed);
        of_host.add(bytes);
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

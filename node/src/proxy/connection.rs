//! One client's connection. Plain GETs are read and answered here, which halves the cost of a hit. From the first
//! request of any other form on, hyper has the connection. Both lead to `Proxy::answer`.

use std::{convert::Infallible, io, pin::pin, sync::Arc};

use bytes::{Bytes, BytesMut};
use http::Version;
use hyper::{body::Incoming, server::conn::http1, service::service_fn};
use hyper_util::rt::{TokioIo, TokioTimer};
use parking_lot::Mutex;
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    sync::mpsc,
    time::{Instant, sleep},
};
use tokio_util::sync::CancellationToken;

use super::{Client, Proxy, newcomers::Newcomer, plain_get};
use crate::origin::{self, Duplex, Interim};

const MAX_HEAD_BYTES: usize = 64 << 10;
const MAX_FIELDS: usize = 256;
/// Bounds what is buffered for a client that reads slowly.
const BUFFER_BYTES: usize = 256 << 10;
/// A head that does not come in one read of this size goes to hyper.
const READ_BYTES: usize = 4 << 10;

impl Proxy {
    pub(super) async fn serve_requests(
        self: &Arc<Self>,
        mut socket: impl Duplex + 'static,
        client: Arc<Client>,
    ) {
        let (newcomer, turned_out) = self.newcomers.arrive();
        let mut newcomer = Some(newcomer);
        let result = match self.serve_plain_gets(&mut socket, &client, &mut newcomer, &turned_out).await {
            Ok(None) => socket.shutdown().await,
            Ok(Some(unread)) => {
                let (from_client, to_client) = tokio::io::split(socket);
                let socket = tokio::io::join(io::Cursor::new(unread).chain(from_client), to_client);
                Box::pin(self.serve_by_hyper(socket, client, newcomer, turned_out))
                    .await
                    .map_err(io::Error::other)
            }
            Err(error) => Err(error),
        };
        if let Err(error) = result {
            tracing::debug!("a client connection ended: {error}");
        }
    }

    /// Returns what has been read from the first other request on, or `None` if the connection is to close.
    async fn serve_plain_gets(
        self: &Arc<Self>,
        socket: &mut impl Duplex,
        client: &Arc<Client>,
        newcomer: &mut Option<Newcomer>,
        turned_out: &CancellationToken,
    ) -> io::Result<Option<Bytes>> {
        // A token of its own, since asking the shared one takes a lock.
        let (stop, idle_timeout) = (self.stop.child_token(), self.config.idle_timeout);
        let (mut stopped, mut idle) = (pin!(stop.cancelled()), pin!(sleep(idle_timeout)));
        let (mut buffer, mut unread, mut head) = (BytesMut::new(), Bytes::new(), Vec::new());
        let (interims, mut arriving) = origin::interims();
        loop {
            if unread.is_empty() {
                // Lets go of the buffer, so that it is used again.
                drop(unread);
                buffer.reserve(READ_BYTES);
                let length = tokio::select! {
                    biased;
                    length = socket.read_buf(&mut buffer) => length?,
                    () = &mut stopped => 0,
                    () = &mut idle => 0,
                    () = turned_out.cancelled(), if newcomer.is_some() => 0,
                };
                if length == 0 {
                    return Ok(None);
                }
                unread = buffer.split().freeze();
            }
            let Some(request) = plain_get::read(&mut unread) else { return Ok(Some(unread)) };
            *newcomer = None;
            let mut answering = pin!(self.answer(request, client, &interims));
            let response = loop {
                match next_step(&mut answering, &mut arriving).await {
                    Step::Interim(interim) => plain_get::write_interim(socket, &interim).await?,
                    Step::Final(response) => break response,
                }
            };
            while let Ok(interim) = arriving.try_recv() {
                plain_get::write_interim(socket, &interim).await?;
            }
            let is_last = stop.is_cancelled();
            plain_get::write(socket, &mut head, response, is_last).await?;
            if is_last {
                return Ok(None);
            }
            idle.as_mut().reset(Instant::now() + idle_timeout);
        }
    }

    async fn serve_by_hyper(
        self: &Arc<Self>,
        socket: impl Duplex + 'static,
        client: Arc<Client>,
        newcomer: Option<Newcomer>,
        turned_out: CancellationToken,
    ) -> hyper::Result<()> {
        let newcomer = Mutex::new(newcomer);
        let service = service_fn(|request: http::Request<Incoming>| {
            newcomer.lock().take();
            let (proxy, client) = (self.clone(), client.clone());
            Box::pin(async move {
                // They are written straight to the socket, which would break into TLS.
                let takes_interims = request.version() == Version::HTTP_11 && client.opened.is_none();
                let (interims, mut arriving) = origin::interims();
                let mut answering = pin!(proxy.answer(request.map(Some), &client, &interims));
                let response = loop {
                    match next_step(&mut answering, &mut arriving).await {
                        Step::Interim(interim) if takes_interims => {
                            client.socket.send_interim(&interim).await
                        }
                        Step::Interim(_) => {}
                        Step::Final(response) => break response,
                    }
                };
                while takes_interims && let Ok(interim) = arriving.try_recv() {
                    client.socket.send_interim(&interim).await;
                }
                Ok::<_, Infallible>(response)
            })
        });
        let connection = http1::Builder::new()
            .timer(TokioTimer::new())
            .header_read_timeout(self.config.idle_timeout)
            .half_close(true)
            .title_case_headers(true)
            .max_headers(MAX_FIELDS)
            .max_header_size(MAX_HEAD_BYTES)
            .max_buf_size(BUFFER_BYTES)
            .serve_connection(TokioIo::new(socket), service)
            .with_upgrades();
        let mut connection = pin!(connection);
        tokio::select! {
            biased;
            result = connection.as_mut() => result,
            () = turned_out.cancelled() => Ok(()),
            () = self.stop.cancelled() => {
                connection.as_mut().graceful_shutdown();
                connection.await
            }
        }
    }
}

enum Step<T> {
    Interim(Interim),
    Final(T),
}

async fn next_step<T>(
    answering: &mut (impl Future<Output = T> + Unpin),
    arriving: &mut mpsc::Receiver<Interim>,
) -> Step<T> {
    tokio::select! {
        biased;
        response = answering => Step::Final(response),
        Some(interim) = arriving.recv() => Step::Interim(interim),
    }
}

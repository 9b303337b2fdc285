//! A client's socket, with what hyper does not do: interim responses, a timeout for a client that stops
//! reading, and a close that neither loses the last response nor passes a broken one off as whole.

use std::{
    io::{self, IoSlice},
    pin::Pin,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
    task::{Context, Poll, ready},
    time::Duration,
};

use bytes::{Buf, BytesMut};
use futures::task::AtomicWaker;
use parking_lot::Mutex;
use tokio::{
    io::{AsyncRead, AsyncWrite, AsyncWriteExt, ReadBuf},
    net::TcpStream,
    time::Sleep,
};

use crate::origin::Interim;

/// How long a closing connection takes in what the client is still sending. Unread bytes would
/// make the kernel reset it, and the client could lose the response.
const LINGER: Duration = Duration::from_secs(2);
/// A client that is paused, as by Ctrl-Z, gets this many idle times before it counts as gone.
const STALL_FACTOR: u32 = 10;

#[derive(Default)]
struct Shared {
    interims: Mutex<BytesMut>,
    interims_sent: AtomicWaker,
    reset: AtomicBool,
}

#[derive(Clone)]
pub struct Handle(Arc<Shared>);

impl Handle {
    /// Returns once it is written. hyper flushes the socket whenever this connection's task runs.
    pub async fn send_interim(&self, interim: &Interim) {
        let text = super::plain_get::encode_interim(interim);
        self.0.interims.lock().extend(text);
        std::future::poll_fn(|cx| {
            self.0.interims_sent.register(cx.waker());
            if self.0.interims.lock().is_empty() { Poll::Ready(()) } else { Poll::Pending }
        })
        .await;
    }

    /// For a broken body that only the close would have ended.
    pub fn reset_on_close(&self) {
        self.0.reset.store(true, Ordering::Relaxed);
    }
}

pub struct Socket {
    /// Taken only by `drop`.
    stream: Option<TcpStream>,
    shared: Arc<Shared>,
    mid_interim: bool,
    patience: Duration,
    stalled: Option<Pin<Box<Sleep>>>,
    at_eof: bool,
}

impl Socket {
    pub fn new(stream: TcpStream, idle_timeout: Duration) -> (Self, Handle) {
        let shared = Arc::new(Shared::default());
        let patience = idle_timeout.saturating_mul(STALL_FACTOR);
        let socket = Self {
            stream: Some(stream),
            shared: shared.clone(),
            mid_interim: false,
            patience,
            stalled: None,
            at_eof: false,
        };
        (socket, Handle(shared))
    }

    fn stream(&mut self) -> io::Result<Pin<&mut TcpStream>> {
        self.stream.as_mut().map(Pin::new).ok_or_else(|| io::ErrorKind::NotConnected.into())
    }

    fn send(&mut self, cx: &mut Context<'_>, slices: &[IoSlice<'_>]) -> Poll<io::Result<usize>> {
        let written = match slices {
            [only] => self.stream()?.poll_write(cx, only),
            _ => self.stream()?.poll_write_vectored(cx, slices),
        };
        if let Poll::Ready(written) = written {
            self.stalled = None;
            return Poll::Ready(written);
        }
        let patience = self.patience;
        ready!(self.stalled.get_or_insert_with(|| Box::pin(tokio::time::sleep(patience))).as_mut().poll(cx));
        Poll::Ready(Err(io::Error::new(io::ErrorKind::TimedOut, "the client stopped reading")))
    }

    fn write_interims(&mut self, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        let shared = self.shared.clone();
        let mut interims = shared.interims.lock();
        while !interims.is_empty() {
            let written = ready!(self.send(cx, &[IoSlice::new(&interims)]))?;
            interims.advance(written);
            self.mid_interim = !interims.is_empty();
            shared.interims_sent.wake();
        }
        Poll::Ready(Ok(()))
    }
}

impl AsyncRead for Socket {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buf: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let before = buf.filled().len();
        let result = ready!(self.stream()?.poll_read(cx, buf));
        self.at_eof = buf.filled().len() == before;
        Poll::Ready(result)
    }
}

impl AsyncWrite for Socket {
    fn poll_write(self: Pin<&mut Self>, cx: &mut Context<'_>, buf: &[u8]) -> Poll<io::Result<usize>> {
        self.poll_write_vectored(cx, &[IoSlice::new(buf)])
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        bufs: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        if self.mid_interim {
            ready!(self.write_interims(cx))?;
        }
        self.send(cx, bufs)
    }

    fn is_write_vectored(&self) -> bool {
        true
    }

    /// hyper has written all it had by now, so an interim response cannot land inside an earlier one.
    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.write_interims(cx)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        if self.shared.reset.load(Ordering::Relaxed) {
            return Poll::Ready(Ok(()));
        }
        self.stream()?.poll_shutdown(cx)
    }
}

impl Drop for Socket {
    fn drop(&mut self) {
        let Some(stream) = self.stream.take() else { return };
        if self.shared.reset.load(Ordering::Relaxed) {
            let _ = socket2::SockRef::from(&stream).set_linger(Some(Duration::ZERO));
        } else if !self.at_eof
            && let Ok(runtime) = tokio::runtime::Handle::try_current()
        {
            runtime.spawn(close_gently(stream));
        }
    }
}

pub async fn close_gently(mut stream: TcpStream) {
    let _ = stream.shutdown().await;
    let _ = tokio::time::timeout(LINGER, tokio::io::copy(&mut stream, &mut tokio::io::sink())).await;
}

//! Lets the frames of many exchanges share one TLS record and one system call.

use std::{
    io,
    pin::Pin,
    task::{Context, Poll, ready},
};

use futures::{
    AsyncRead, AsyncWrite, FutureExt, StreamExt, future::BoxFuture, io::BufWriter, stream::FuturesUnordered,
};

/// yamux flushes after every frame. Here a flush first lets the other tasks that are ready add theirs.
pub struct Batching<S> {
    stream: BufWriter<S>,
    /// Holds one at most. Unlike a bare future, it ignores the connection's other wake-ups.
    pause: FuturesUnordered<BoxFuture<'static, ()>>,
}

impl<S: AsyncWrite> Batching<S> {
    pub fn new(capacity: usize, stream: S) -> Self {
        Self { stream: BufWriter::with_capacity(capacity, stream), pause: FuturesUnordered::new() }
    }
}

impl<S: AsyncRead + Unpin> AsyncRead for Batching<S> {
    fn poll_read(mut self: Pin<&mut Self>, cx: &mut Context<'_>, into: &mut [u8]) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.stream).poll_read(cx, into)
    }
}

impl<S: AsyncWrite + Unpin> AsyncWrite for Batching<S> {
    fn poll_write(mut self: Pin<&mut Self>, cx: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        if self.pause.is_empty() {
            self.pause.push(tokio::task::yield_now().boxed());
        }
        Pin::new(&mut self.stream).poll_write(cx, bytes)
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        if !self.pause.is_empty() {
            ready!(self.pause.poll_next_unpin(cx));
        }
        Pin::new(&mut self.stream).poll_flush(cx)
    }

    fn poll_close(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_close(cx)
    }
}

#[cfg(test)]
mod tests {
    use futures::{AsyncWriteExt, poll};

    use super::*;

    #[tokio::test]
    async fn a_flush_waits_one_turn_and_then_writes_all_that_has_come() {
        let mut batching = Batching::new(64, Vec::new());
        for frame in ["one", "two"] {
            batching.write_all(frame.as_bytes()).await.unwrap();
            assert!(poll!(batching.flush()).is_pending() && batching.stream.get_ref().is_empty());
        }
        batching.flush().await.unwrap();
        assert_eq!(batching.stream.get_ref(), b"onetwo");
    }
}

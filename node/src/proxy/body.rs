//! A response body as hyper wants it, counted as it goes out.

use std::{
    pin::Pin,
    sync::Arc,
    task::{Context, Poll, ready},
};

use bytes::Bytes;
use futures::StreamExt;
use http_body::{Frame, SizeHint};

use super::socket::Handle;
use crate::{
    activity::Transfer,
    failure::Failure,
    fetch::Body,
    stats::{Class, Stats},
};

pub struct Outbound {
    pub body: Body,
    /// Where its bytes count as served, unless that is seen to elsewhere.
    pub counted_in: Option<(Arc<Stats>, Class)>,
    pub transfer: Option<Transfer>,
    /// Set if the end of the connection is the end of the body.
    pub ends_by_close: Option<Handle>,
    failure: Option<Failure>,
}

impl Outbound {
    pub fn new(body: Body) -> Self {
        Self { body, counted_in: None, transfer: None, ends_by_close: None, failure: None }
    }
}

impl http_body::Body for Outbound {
    type Data = Bytes;
    type Error = Failure;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, Failure>>> {
        if let Some(failure) = self.failure.take() {
            return Poll::Ready(Some(Err(failure)));
        }
        let next = match &mut self.body {
            Body::Whole(bytes) => Some(std::mem::take(bytes)).filter(|bytes| !bytes.is_empty()).map(Ok),
            Body::Streamed { chunks, .. } => ready!(chunks.poll_next_unpin(cx)),
        };
        match next {
            Some(Ok(bytes)) => {
                self.counted_in.iter().for_each(|(stats, class)| stats.served(*class, bytes.len()));
                self.transfer.iter().for_each(|transfer| transfer.sent(bytes.len()));
                Poll::Ready(Some(Ok(Frame::data(bytes))))
            }
            Some(Err(failure)) => {
                tracing::debug!("a transfer broke off: {failure}");
                self.ends_by_close.iter().for_each(Handle::reset_on_close);
                // hyper drops what it has buffered when a body fails, so it gets one turn to write it.
                self.failure = Some(failure);
                cx.waker().wake_by_ref();
                Poll::Pending
            }
            None => Poll::Ready(None),
        }
    }

    fn is_end_stream(&self) -> bool {
        self.size_hint().exact() == Some(0)
    }

    fn size_hint(&self) -> SizeHint {
        match &self.body {
            Body::Whole(bytes) => SizeHint::with_exact(bytes.len() as u64),
            Body::Streamed { length, .. } => length.map(SizeHint::with_exact).unwrap_or_default(),
        }
    }
}

//! An origin's response body, counted, and timed out only for lack of progress.

use std::{sync::Arc, time::Duration};

use bytes::{Buf, Bytes};
use futures::stream::{self, BoxStream, StreamExt};
use http_body::Body as _;
use http_body_util::BodyExt;
use hyper::body::Incoming;

use crate::{
    failure::{Failure, Fault},
    faults,
    stats::Stats,
};

/// A body as a stream of bytes. It ends without an error only if it is whole.
pub type Chunks = BoxStream<'static, Result<Bytes, Failure>>;

pub struct Download {
    /// `None` once it is known that nothing more is to be read.
    body: Option<Incoming>,
    is_http2: bool,
    patience: Duration,
    stats: Arc<Stats>,
    to_skip: u64,
    unread: Bytes,
}

impl Download {
    pub(super) fn new(body: Incoming, is_http2: bool, patience: Duration, stats: Arc<Stats>) -> Self {
        Self { body: Some(body), is_http2, patience, stats, to_skip: 0, unread: Bytes::new() }
    }

    pub(super) fn discard(&mut self) {
        self.body = None;
    }

    /// Drops this many bytes from the front, as they come.
    pub fn skip(&mut self, bytes: u64) {
        self.to_skip += bytes;
    }

    /// Whether bytes remain. It waits until that is known.
    pub async fn has_more(&mut self) -> Result<bool, Failure> {
        loop {
            let skipped = self.to_skip.min(self.unread.len() as u64);
            self.unread.advance(skipped as usize);
            self.to_skip -= skipped;
            if !self.unread.is_empty() {
                return Ok(true);
            }
            let Some(body) = &mut self.body else { return Ok(false) };
            faults::origin()
                .map_err(|error| Failure::caused(Fault::Broken, "the origin broke off", &error))?;
            let Ok(frame) = tokio::time::timeout(self.patience, body.frame()).await else {
                let silence = humantime::format_duration(self.patience);
                return Err(Failure::new(Fault::TimedOut, format!("the origin sent nothing for {silence}")));
            };
            match frame {
                // hyper takes some resets of an HTTP/2 stream for its end.
                None if self.to_skip > 0 || (self.is_http2 && !body.is_end_stream()) => {
                    return Err(ended_early());
                }
                None => return Ok(false),
                Some(Err(error)) => {
                    return Err(Failure::caused(Fault::Broken, "the origin broke off", &error));
                }
                Some(Ok(frame)) => self.unread = frame.into_data().unwrap_or_default(),
            }
            self.stats.origin_bytes.add(self.unread.len());
        }
    }

    /// The next bytes, at most `limit` of them.
    pub async fn next(&mut self, limit: u64) -> Result<Option<Bytes>, Failure> {
        let more = self.has_more().await?;
        Ok(more.then(|| self.unread.split_to(limit.min(self.unread.len() as u64) as usize)))
    }

    /// The same, where the body must not end yet.
    pub async fn expect(&mut self, limit: u64) -> Result<Bytes, Failure> {
        self.next(limit).await?.ok_or_else(ended_early)
    }

    /// The next `length` bytes, or all that remain.
    pub fn into_chunks(self, length: Option<u64>) -> Chunks {
        stream::try_unfold((self, length), |(mut download, left)| async move {
            let chunk = match left {
                Some(0) => None,
                Some(left) => Some(download.expect(left).await?),
                None => download.next(u64::MAX).await?,
            };
            Ok(chunk.map(|chunk| {
                let left = left.map(|left| left - chunk.len() as u64);
                (chunk, (download, left))
            }))
        })
        .boxed()
    }
}

fn ended_early() -> Failure {
    Failure::new(Fault::Broken, "the origin ended the body early")
}

//! A client's request body on its way to the origin.

use std::{sync::Arc, time::Duration};

use bytes::Bytes;
use futures::{StreamExt, stream};
use http_body_util::{BodyExt, BodyStream, Empty, StreamBody, combinators::UnsyncBoxBody};
use hyper::body::Incoming;
use tokio::sync::Notify;

/// How long an origin gets to answer `Expect: 100-continue` before the body is sent anyway.
const CONTINUE_PATIENCE: Duration = Duration::from_secs(1);

pub type Body = UnsyncBoxBody<Bytes, hyper::Error>;

#[derive(Default)]
pub struct Signals {
    /// The origin said 100.
    pub go_on: Notify,
    /// More of the body was sent, or an interim response came.
    pub progress: Notify,
}

pub fn empty() -> Body {
    Empty::new().map_err(|never| match never {}).boxed_unsync()
}

/// hyper tells the client to continue when its body is first read, so reading waits for the origin's word.
pub fn streamed(body: Incoming, expects_continue: bool, signals: Arc<Signals>) -> Body {
    let frames = async move {
        if expects_continue {
            let _ = tokio::time::timeout(CONTINUE_PATIENCE, signals.go_on.notified()).await;
        }
        BodyStream::new(body).inspect(move |_| signals.progress.notify_one())
    };
    BodyExt::boxed_unsync(StreamBody::new(stream::once(frames).flatten()))
}

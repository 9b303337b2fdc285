//! Requests that go to the origin for one client alone.

use std::sync::Arc;

use http::{Method, StatusCode, header};

use super::{Body, Cache, Forward, Outcome, Served};
use crate::{
    failure::Failure,
    origin::{Outgoing, Reach},
    semantics::{Request, strip_marks},
};

impl Cache {
    /// Answers a request without the stores, and counts it. `why` goes into `Cache-Status`.
    pub async fn serve_unshared(
        self: &Arc<Self>,
        request: &Request,
        why: &'static str,
    ) -> Result<Served, (Failure, Outcome)> {
        // A signed URL that the client followed itself might come back through the cache.
        let reply = self.origin.obtain(as_it_is(request), request.terms()).await;
        self.stats.bypassed.add(1);
        let mut reply = reply.map_err(|failure| (failure, Outcome::failed(Forward::Bypass)))?;
        strip_marks(&mut reply.headers);
        let served = Served {
            status: reply.status,
            headers: reply.headers,
            body: Body::Streamed { chunks: reply.body.into_chunks(None), length: reply.length },
            outcome: Outcome::from_origin(Forward::Bypass, reply.status).because(why),
        };
        Ok(self.verified_for(request, served))
    }

    /// Whether the origin would give the file to this very request.
    pub async fn origin_vouches_for(&self, request: &Request) -> bool {
        let status_of = async |probe| Some(self.origin.obtain(probe, request.terms()).await.ok()?.status);
        let mut probe = Outgoing { headers: request.origin_headers(None), ..as_it_is(request) };
        match status_of(Outgoing { method: Method::HEAD, ..probe.clone() }).await {
            Some(StatusCode::OK) => true,
            // Some servers do not take HEAD, and some signed URLs are good for GET alone.
            Some(StatusCode::FORBIDDEN | StatusCode::METHOD_NOT_ALLOWED | StatusCode::NOT_IMPLEMENTED) => {
                probe.headers.insert(header::RANGE, header::HeaderValue::from_static("bytes=0-0"));
                let status = status_of(Outgoing { method: Method::GET, ..probe }).await;
                matches!(status, Some(StatusCode::OK | StatusCode::PARTIAL_CONTENT))
            }
            _ => false,
        }
    }
}

fn as_it_is(request: &Request) -> Outgoing<'_> {
    Outgoing {
        method: request.method().clone(),
        url: request.url(),
        headers: request.headers().clone(),
        reach: Reach::under(request.terms()),
        interims: None,
    }
}

//! Fetching a URL into the cache with no client.

use std::sync::Arc;

use futures::StreamExt;
use http::{HeaderMap, Method, StatusCode};

use super::{Body, Cache, Outcome};
use crate::{
    failure::{Failure, Fault},
    origin,
    semantics::{Request, Url},
};

impl Cache {
    /// Where an origin sends `Vary`, this gets the variant for a client that states no preference.
    pub(super) fn plain_get(&self, url: &Url) -> Request {
        let plan = self.mirrors.plan_for_url(url.clone());
        let mut headers = HeaderMap::new();
        plan.settle_coding(&mut headers);
        Request::new(Method::GET, url.clone(), headers).under(plan.terms)
    }

    /// Reads the whole object as a client would, telling `progress` the bytes so far and the length.
    /// It fails unless the answer is a 200 that may be stored.
    pub async fn prefetch(
        self: &Arc<Self>,
        url: &Url,
        mut progress: impl FnMut(u64, Option<u64>),
    ) -> Result<Outcome, Failure> {
        let unfit = |reason: String| Failure::new(Fault::NotCached, reason);
        if self.mirrors.plan_for_url(url.clone()).action.is_some() {
            return Err(unfit("a rule of this node keeps that URL out of the cache".to_owned()));
        }
        let served =
            self.serve(self.plain_get(url), &origin::interims().0).await.map_err(|(failure, _)| failure)?;
        if served.status != StatusCode::OK {
            return Err(unfit(format!("the origin answered {}", served.status)));
        }
        if let Some(why) = served.outcome.why.as_ref().filter(|_| served.outcome.ttl.is_none()) {
            return Err(unfit(format!("the answer may not be stored (why={why})")));
        }
        match served.body {
            Body::Whole(bytes) => progress(bytes.len() as u64, Some(bytes.len() as u64)),
            Body::Streamed { mut chunks, length } => {
                let mut bytes = 0;
                while let Some(chunk) = chunks.next().await {
                    bytes += chunk?.len() as u64;
                    progress(bytes, length);
                }
            }
        }
        Ok(served.outcome)
    }
}

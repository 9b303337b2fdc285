//! Checking bodies against digests: as they are fetched, and again as they go out, since a copy may have been
//! stored by a request that knew of none.

use std::sync::Arc;

use aws_lc_rs::digest::{Context, SHA1_FOR_LEGACY_USE_ONLY, SHA256, SHA512};
use futures::{StreamExt, stream};
use http::Method;

use super::{
    Body, Cache, Served,
    found::{Found, Want},
};
use crate::{
    failure::{Failure, Fault},
    object::{Head, Target},
    semantics::{Algorithm, Digest, Request, Terms, Url},
    stats::Class,
};

pub struct Check {
    expected: Digest,
    url: Url,
    hash: Box<Context>,
}

impl Check {
    fn new(expected: Digest, url: &Url) -> Self {
        let algorithm = match expected.algorithm {
            Algorithm::Sha1 => &SHA1_FOR_LEGACY_USE_ONLY,
            Algorithm::Sha256 => &SHA256,
            Algorithm::Sha512 => &SHA512,
        };
        Self { expected, url: url.clone(), hash: Box::new(Context::new(algorithm)) }
    }

    pub fn of(request: &Request, head: &Head) -> Option<Self> {
        let digest = request.terms().digest_of(head.response.status(), head.response.headers())?;
        Some(Self::new(digest, &head.url))
    }

    pub fn update(&mut self, bytes: &[u8]) {
        self.hash.update(bytes);
    }

    pub fn finish(self) -> Result<(), Failure> {
        if self.hash.finish().as_ref() == &*self.expected.bytes {
            return Ok(());
        }
        let complaint = format!("the body does not match its digest, {}", self.expected);
        tracing::warn!(url = ?self.url, "{complaint}");
        Err(Failure::new(Fault::Corrupt, complaint))
    }
}

impl Cache {
    /// A small stored body is checked before the client has a head, so that it can still be fetched anew.
    pub(super) async fn verify_small(self: &Arc<Self>, want: &Want, found: &Found) -> Result<(), Failure> {
        let Some(mut check) = Check::of(&want.request, &found.head) else { return Ok(()) };
        let body = found.first.as_ref().and_then(|first| first.if_whole()).filter(|first| first.last);
        let Some(body) = body else { return Ok(()) };
        check.update(&body.bytes);
        let Err(failure) = check.finish() else { return Ok(()) };
        Box::pin(self.withdraw(&found.head)).await;
        Err(Failure::new(Fault::Lost, failure.to_string()))
    }

    pub(super) fn verified_for(self: &Arc<Self>, request: &Request, served: Served) -> Served {
        match *request.method() {
            Method::GET => self.verified(request.url(), request.terms(), served),
            _ => served,
        }
    }

    /// Breaks a streamed body off before its last bytes if it does not match.
    pub fn verified(self: &Arc<Self>, url: &Url, terms: &Terms, mut served: Served) -> Served {
        let Some(digest) = terms.digest_of(served.status, &served.headers) else { return served };
        let Body::Streamed { chunks, length } = served.body else { return served };
        let may_be_stored = served.outcome.class() != Class::Bypassed;
        let (cache, url) = (self.clone(), url.clone());
        let state = (chunks, Some(Check::new(digest, &url)), length);
        let checked = stream::try_unfold(state, move |(mut chunks, check, left)| {
            let (cache, url) = (cache.clone(), url.clone());
            async move {
                let Some(mut check) = check else { return Ok(None) };
                let chunk = chunks.next().await.transpose()?;
                let left =
                    left.map(|left| left.saturating_sub(chunk.as_ref().map_or(0, |it| it.len() as u64)));
                check.update(chunk.as_deref().unwrap_or_default());
                if chunk.is_some() && left != Some(0) {
                    return Ok(chunk.map(|chunk| (chunk, (chunks, Some(check), left))));
                }
                let verdict = check.finish();
                if verdict.is_err() && may_be_stored {
                    let machine_local = cache.origin.is_machine_local(&url).await;
                    cache.invalidate(vec![Target::PurgedUrl(url)], machine_local).await;
                }
                verdict.map(|()| chunk.map(|chunk| (chunk, (chunks, None, left))))
            }
        });
        served.body = Body::Streamed { chunks: checked.boxed(), length };
        served
    }
}

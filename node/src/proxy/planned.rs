//! Carrying out a plan: whose credentials go where, and who may share the answer.

use bytes::Bytes;
use futures::{StreamExt, TryStreamExt};
use http::{HeaderMap, HeaderName, HeaderValue, Method, StatusCode, header};

use super::{Proxy, rewrite};
use crate::{
    failure::{Failure, Fault},
    fetch::{Body, Outcome, Served},
    mirror::{Action, Class, Plan},
    origin::Interims,
    semantics::{Request, Terms, has_credentials, strip_credentials},
};

const API_VERSION: HeaderName = HeaderName::from_static("docker-distribution-api-version");

type Answer = Result<Served, (Failure, Outcome)>;

impl Proxy {
    /// Fits the request's fields to the route.
    pub(super) async fn prepare(&self, plan: &mut Plan, headers: &mut HeaderMap) {
        let Some(route) = plan.route.as_ref().filter(|_| plan.action != Some(Action::Bypass)) else { return };
        if plan.leaves_upstream() {
            plan.terms.beyond_this_machine |= !self.cache.origin.is_machine_local(&route.upstream).await;
            if !route.kind.credentials_follow_links() {
                strip_credentials(headers);
            }
        }
        plan.settle_coding(headers);
        if let Some(links) = &plan.links {
            // These cookies are for the node's address, not for the upstream.
            headers.remove(header::COOKIE);
            if plan.class == Class::LinkingIndex {
                rewrite::ask_for_index(links, headers);
            }
        }
    }

    /// Answers a GET or HEAD, and counts it.
    pub(super) async fn carry_out(
        &self,
        plan: &Plan,
        method: Method,
        headers: HeaderMap,
        interims: &Interims,
    ) -> Answer {
        if plan.route.is_none() && plan.action.is_none() {
            let overrides = plan.terms.overrides && !has_credentials(&headers);
            let terms = Terms { overrides, ..plan.terms.clone() };
            let request = Request::new(method, plan.url.clone(), headers).under(terms);
            return self.cache.serve(request, interims).await;
        }
        // A manifest is small, and only a GET leaves a copy for when the upstream is down.
        let is_widened = method == Method::HEAD && plan.class == Class::Pointer { negotiated: true };
        let request = Request::new(method, plan.url.clone(), headers).under(plan.terms.clone());
        let served = Box::pin(self.share_what_may_be(plan, request, is_widened, interims)).await?;
        Ok(if is_widened { without_body(served).await } else { served })
    }

    async fn share_what_may_be(
        &self,
        plan: &Plan,
        own: Request,
        is_widened: bool,
        interims: &Interims,
    ) -> Answer {
        let cache = &self.cache;
        if plan.action.is_some() {
            return cache.serve_unshared(&own, "rule").await;
        }
        if plan.class == Class::Ping {
            return cache.serve_unshared(&own, "ping").await.or_else(pong);
        }
        let for_cache = |headers, vouched| {
            let method = if is_widened { Method::GET } else { own.method().clone() };
            Request::new(method, plan.url.clone(), headers).under(Terms { vouched, ..plan.terms.clone() })
        };
        if !own.has_credentials() {
            return cache.serve(for_cache(own.headers().clone(), false), interims).await;
        }
        let is_the_same_for_all = match plan.class {
            Class::File(_) | Class::Pointer { .. } => true,
            Class::Other => plan.terms.fresh_for.is_some_and(|time| !time.is_zero()),
            _ => false,
        };
        if is_the_same_for_all && plan.terms.overrides {
            let mut headers = own.headers().clone();
            strip_credentials(&mut headers);
            if let Some(answer) = cache.serve_unless_refused(for_cache(headers, false), interims).await {
                return answer;
            }
        }
        let may_share = is_the_same_for_all && plan.route.as_ref().is_some_and(|route| route.share_private);
        if may_share && cache.origin_vouches_for(&own).await {
            return cache.serve(for_cache(own.headers().clone(), true), interims).await;
        }
        cache.serve_unshared(&own, "credentials").await
    }
}

/// With the upstream down, a client that heard so would not ask for what the cache has.
fn pong((failure, outcome): (Failure, Outcome)) -> Answer {
    if failure.fault == Fault::Untrusted {
        return Err((failure, outcome));
    }
    let headers = HeaderMap::from_iter([
        (API_VERSION, HeaderValue::from_static("registry/2.0")),
        (header::CONTENT_TYPE, HeaderValue::from_static("application/json")),
    ]);
    let outcome = outcome.because("origin-failed");
    Ok(Served { status: StatusCode::OK, headers, body: Body::Whole("{}".into()), outcome })
}

async fn without_body(mut served: Served) -> Served {
    let length = match std::mem::replace(&mut served.body, Body::Whole(Bytes::new())) {
        Body::Whole(bytes) => Some(bytes.len() as u64),
        Body::Streamed { chunks, length: None } => {
            chunks.try_fold(0, async |sum, chunk| Ok(sum + chunk.len() as u64)).await.ok()
        }
        Body::Streamed { length, .. } => length,
    };
    if let Some(length) = length.filter(|_| served.status == StatusCode::OK) {
        served.headers.entry(header::CONTENT_LENGTH).or_insert(length.into());
    }
    served
}

/// Tells `count` of the body's bytes as they are read.
pub fn metered(mut served: Served, count: impl Fn(usize) + Send + 'static) -> Served {
    served.body = match served.body {
        Body::Whole(bytes) => {
            count(bytes.len());
            Body::Whole(bytes)
        }
        Body::Streamed { chunks, length } => {
            Body::Streamed { chunks: chunks.inspect_ok(move |chunk| count(chunk.len())).boxed(), length }
        }
    };
    served
}

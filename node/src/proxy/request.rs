//! One request: checked, then tunnelled, sent straight to the origin, or given to the cache.

use std::{sync::Arc, time::Instant};

use http::{HeaderMap, HeaderName, Method, Version, header};
use hyper::body::Incoming;

use super::{Client, Proxy, body::Outbound, error_page, pass, planned, rewrite};
use crate::{
    failure::Failure,
    faults,
    fetch::{Body, Forward, Outcome, Served},
    mirror::Plan,
    origin::{self, Interims},
    semantics::{self, Url},
};

pub const PSEUDONYM_PREFIX: &str = "lanstash-";
const CACHE_STATUS: HeaderName = HeaderName::from_static("cache-status");

pub type Received = http::Request<Incoming>;

impl Proxy {
    pub(super) async fn answer(
        self: &Arc<Self>,
        request: Received,
        client: &Arc<Client>,
    ) -> http::Response<Outbound> {
        let arrived = Instant::now();
        faults::thaw().await;
        let (method, version) = (request.method().clone(), request.version());
        let logged_url = tracing::enabled!(tracing::Level::DEBUG).then(|| Url::from_uri(request.uri()).ok());

        let (interims, mut arriving) = origin::interims();
        let pass_on = async |interim| {
            // They are written straight to the socket, which would break into TLS.
            if version == Version::HTTP_11 && client.opened.is_none() {
                client.socket.send_interim(&interim).await;
            }
        };
        let mut serving = std::pin::pin!(self.route(request, client, &interims));
        let served = loop {
            tokio::select! {
                biased;
                served = &mut serving => break served,
                Some(interim) = arriving.recv() => pass_on(interim).await,
            }
        };
        while let Ok(interim) = arriving.try_recv() {
            pass_on(interim).await;
        }

        self.cache.stats.answered_in(arrived.elapsed());
        let Served { status, mut headers, body, outcome } = served;
        if let Some(url) = logged_url {
            tracing::debug!(
                url = url.as_ref().map(Url::without_query),
                "{method} {} {outcome}",
                status.as_str()
            );
        }
        headers.append(header::VIA, self.via.clone());
        if let Ok(cache_status) = outcome.to_string().try_into() {
            headers.append(CACHE_STATUS, cache_status);
        }
        let ends_by_close =
            version == Version::HTTP_10 && matches!(body, Body::Streamed { length: None, .. });
        let body = Outbound::new(
            body,
            outcome.class(),
            self.cache.stats.clone(),
            ends_by_close.then(|| client.socket.clone()),
        );
        let mut response = http::Response::new(body);
        (*response.status_mut(), *response.headers_mut()) = (status, headers);
        response
    }

    async fn route(
        self: &Arc<Self>,
        mut request: Received,
        client: &Arc<Client>,
        interims: &Interims,
    ) -> Served {
        if let Err(refusal) = self.check(&mut request) {
            return self.counted(*refusal);
        }
        if request.method() == Method::CONNECT && client.opened.is_none() {
            return Box::pin(self.connect(request, client)).await;
        }
        let mut plan = match self.plan(&mut request, client) {
            Ok(plan) => plan,
            Err(refusal) => return self.counted(*refusal),
        };
        self.prepare(&mut plan, request.headers_mut()).await;
        let method = request.method().clone();
        let mut served = self.fetch(request, &plan, client, interims).await;

        let of_route = || self.cache.stats.route(&plan.route.as_ref()?.name);
        if let Some(tally) = client.opened.as_ref().map_or_else(of_route, |opened| opened.tally.clone()) {
            served = planned::metered(tally, served);
        }
        let Some(links) = &plan.links else { return served };
        let failed = Outcome::failed(served.outcome.forward);
        let rewritten = Box::pin(rewrite::response(&plan, links, &method, served)).await;
        rewritten.unwrap_or_else(|failure| error_page::failure(&failure, failed))
    }

    async fn fetch(
        &self,
        request: Received,
        plan: &Plan,
        client: &Arc<Client>,
        interims: &Interims,
    ) -> Served {
        let Some(bypass) = pass::reason(&request) else {
            let (head, _) = request.into_parts();
            let served =
                self.carry_out(plan, head.method, self.forwarded(head.headers, head.version), interims).await;
            return served.unwrap_or_else(|(failure, outcome)| error_page::failure(&failure, outcome));
        };
        self.counted(
            match bypass.forward == Forward::Bypass && semantics::is_only_if_cached(request.headers()) {
                true => error_page::failure(&Failure::not_cached(), bypass),
                false => Box::pin(self.pass(request, plan, bypass, client, interims)).await,
            },
        )
    }

    /// For an answer that the cache has had no part in.
    pub(super) fn counted(&self, served: Served) -> Served {
        served.outcome.count(&self.cache.stats);
        served
    }

    /// The fields as they go on from this node.
    pub(super) fn forwarded(&self, mut headers: HeaderMap, version: Version) -> HeaderMap {
        semantics::strip_hop_by_hop(&mut headers);
        headers.remove(header::HOST);
        headers
            .append(header::VIA, if version == Version::HTTP_10 { &self.via_1_0 } else { &self.via }.clone());
        headers
    }
}

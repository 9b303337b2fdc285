//! One request: checked, then tunnelled, sent straight to the origin, or given to the cache.

use std::{sync::Arc, time::Instant};

use http::{HeaderMap, HeaderName, Method, StatusCode, Version, header};
use hyper::body::Incoming;

use super::{Client, Proxy, body::Outbound, error_page, pass, planned, rewrite};
use crate::{
    activity::{Subject, Visit},
    failure::Failure,
    faults,
    fetch::{Body, Forward, Outcome, Served},
    mirror::Plan,
    origin::Interims,
    semantics,
};

pub const PSEUDONYM_PREFIX: &str = "lanstash-";
const CACHE_STATUS: HeaderName = HeaderName::from_static("cache-status");

pub type Received = http::Request<Option<Incoming>>;

struct Routed {
    served: Served,
    subject: Subject,
    /// Its bytes are already being counted as served.
    is_metered: bool,
}

impl Proxy {
    pub(super) async fn answer(
        self: &Arc<Self>,
        request: Received,
        client: &Arc<Client>,
        interims: &Interims,
    ) -> http::Response<Outbound> {
        let arrived = Instant::now();
        faults::thaw().await;
        let (method, version) = (request.method().clone(), request.version());
        if let Some(node) = self.own_page_at(&request, client) {
            let page = Box::pin(self.own_page(request, &node, client)).await;
            return page.map(|bytes| Outbound::new(Body::Whole(bytes)));
        }

        let routed = self.route(request, client, interims).await;
        self.cache.stats.answered_in(arrived.elapsed());
        let Routed { served: Served { status, mut headers, body, outcome }, subject, is_metered } = routed;
        if let Subject::Url(url) = &subject {
            tracing::debug!(url = url.without_query(), "{method} {} {outcome}", status.as_str());
        }
        self.cache.stats.errors.add(outcome.is_failure().into());
        headers.append(header::VIA, self.via.clone());
        if let Some(cache_status) = outcome.to_field() {
            headers.append(CACHE_STATUS, cache_status);
        }
        let mut body = Outbound::new(body);
        body.counted_in = (!is_metered).then(|| (self.cache.stats.clone(), outcome.class()));
        let media_type =
            self.activity.access_log.as_ref().and_then(|_| headers.get(header::CONTENT_TYPE).cloned());
        let visit = Visit { arrived, client: client.address, method, subject, status, outcome, media_type };
        match &body.body {
            // A tunnel keeps its own record.
            _ if visit.method == Method::CONNECT && status == StatusCode::OK => {}
            _ if status == StatusCode::SWITCHING_PROTOCOLS => {}
            _ if visit.method == Method::HEAD => self.activity.record(visit, 0),
            Body::Whole(bytes) => self.activity.record(visit, bytes.len() as u64),
            Body::Streamed { length, .. } => {
                body.ends_by_close =
                    (version == Version::HTTP_10 && length.is_none()).then(|| client.socket.clone());
                body.transfer = Some(self.activity.begin(visit, *length));
            }
        }
        let mut response = http::Response::new(body);
        (*response.status_mut(), *response.headers_mut()) = (status, headers);
        response
    }

    async fn route(
        self: &Arc<Self>,
        mut request: Received,
        client: &Arc<Client>,
        interims: &Interims,
    ) -> Routed {
        let routed = |served, subject| Routed { served, subject, is_metered: false };
        if let Err(refusal) = self.check(&mut request) {
            return routed(self.counted(*refusal), Subject::Unknown);
        }
        if request.method() == Method::CONNECT && client.opened.is_none() {
            let target = request.uri().host().zip(request.uri().port());
            let subject =
                target.map_or(Subject::Unknown, |(host, port)| Subject::Host(format!("{host}:{port}")));
            return routed(Box::pin(self.connect(request, client)).await, subject);
        }
        let mut plan = match self.plan(&mut request, client) {
            Ok(plan) => plan,
            Err(refusal) => return routed(self.counted(*refusal), Subject::Unknown),
        };
        if let Some(refusal) = self.refuse_host(client, plan.url.host()).await {
            return routed(self.counted(refusal), Subject::Url(plan.url));
        }
        plan.terms.beyond_this_machine = !client.is_local();
        self.prepare(&mut plan, request.headers_mut()).await;
        let method = request.method().clone();
        let mut served = self.fetch(request, &plan, client, interims).await;

        let (class, is_hit) = (served.outcome.class(), served.outcome.is_hit());
        let of_route = || self.cache.stats.route(&plan.route.as_ref()?.name);
        if let Some(tally) = client.opened.as_ref().map_or_else(of_route, |opened| opened.tally.clone()) {
            tally.asked(is_hit);
            served = planned::metered(served, move |bytes| tally.served(is_hit, bytes));
        }
        let Some(links) = &plan.links else { return routed(served, Subject::Url(plan.url)) };
        // Counted as the upstream sent it, or an unpacked index would pass for saved uplink.
        let (stats, failed) = (self.cache.stats.clone(), Outcome::failed(served.outcome.forward));
        let served = planned::metered(served, move |bytes| stats.served(class, bytes));
        let rewritten = Box::pin(rewrite::response(&plan, links, &method, served)).await;
        let served = rewritten.unwrap_or_else(|failure| error_page::failure(&failure, failed));
        Routed { served, subject: Subject::Url(plan.url), is_metered: true }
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

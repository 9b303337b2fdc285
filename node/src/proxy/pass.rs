//! What no cache may answer goes straight to the origin, with its body or its upgrade.

use std::sync::Arc;

use http::{HeaderMap, HeaderValue, Method, StatusCode, Version, header};
use http_body::Body as _;
use hyper_util::rt::TokioIo;

use super::{
    Client, Proxy, error_page,
    request::{PSEUDONYM_PREFIX, Received},
    target::has_passed,
};
use crate::{
    failure::{Failure, Fault},
    fetch::{Body, Forward, Outcome, Served},
    mirror::Plan,
    object::Target,
    origin::{Interims, Outgoing, Reach},
    semantics::{self, Bypass},
};

impl Proxy {
    pub(super) async fn pass(
        &self,
        mut request: Received,
        plan: &Plan,
        bypass: Outcome,
        client: &Arc<Client>,
        interims: &Interims,
    ) -> Served {
        let url = &plan.url;
        let upgrade =
            asked_upgrade(&request).cloned().map(|protocol| (protocol, hyper::upgrade::on(&mut request)));
        let (head, body) = request.into_parts();
        let mut headers = self.forwarded(head.headers, head.version);
        if let Some((protocol, _)) = &upgrade {
            announce_upgrade(&mut headers, protocol.clone());
        }
        let outgoing = Outgoing {
            method: head.method.clone(),
            url,
            headers,
            reach: Reach::under(&plan.terms),
            interims: Some(interims),
        };
        let failed = |failure| error_page::failure(&failure, Outcome::failed(bypass.forward));
        let mut reply =
            match self.cache.origin.send(outgoing, body.filter(|body| !body.is_end_stream())).await {
                Ok(reply) => reply,
                Err(failure) => return failed(failure),
            };

        let changed = semantics::invalidated_urls(&head.method, url, reply.status, &reply.headers);
        self.cache.invalidate(changed.into_iter().map(Target::Changed).collect(), reply.machine_local).await;
        if reply.status == StatusCode::SWITCHING_PROTOCOLS {
            let Some(((_, client_side), (protocol, origin_side))) = upgrade.zip(reply.upgrade) else {
                return failed(Failure::new(Fault::Broken, "the origin switched protocols unasked"));
            };
            let origin_side = match origin_side.await {
                Ok(origin_side) => Box::new(TokioIo::new(origin_side)),
                Err(error) => {
                    return failed(Failure::caused(Fault::Broken, "the origin's upgrade failed", &error));
                }
            };
            self.tunnel(origin_side, client, url.authority().to_owned()).spawn(client_side);
            announce_upgrade(&mut reply.headers, protocol);
        }
        let served = Served {
            status: reply.status,
            headers: reply.headers,
            body: Body::Streamed { chunks: reply.body.into_chunks(None), length: reply.length },
            outcome: Outcome { why: bypass.why, ..Outcome::from_origin(bypass.forward, reply.status) },
        };
        match head.method {
            Method::GET => self.cache.verified(url, &plan.terms, served),
            _ => served,
        }
    }
}

/// Why the request goes straight to the origin, if it does.
pub fn reason(request: &Received) -> Option<Outcome> {
    let because = |why| Some(Outcome::failed(Forward::Bypass).because(why));
    match semantics::bypass_reason(request.method(), request.headers()) {
        Some(Bypass::Method) => Some(Outcome::failed(Forward::Method)),
        Some(reason) => because(reason.as_str()),
        None if asked_upgrade(request).is_some() => because("upgrade"),
        // If that node is a member, it is waiting for this very request, and asking it would hang.
        None if has_passed(request.headers(), PSEUDONYM_PREFIX) => because("chained"),
        None => None,
    }
}

/// An offer of `h2c` is ignored: clients make it with ordinary downloads, which would all pass uncached.
fn asked_upgrade(request: &Received) -> Option<&HeaderValue> {
    let options = request
        .headers()
        .get_all(header::CONNECTION)
        .iter()
        .flat_map(|it| it.as_bytes().split(|byte| *byte == b','));
    let is_asked = options.into_iter().any(|option| option.trim_ascii().eq_ignore_ascii_case(b"upgrade"));
    let protocol = request.headers().get(header::UPGRADE)?;
    (is_asked && request.version() == Version::HTTP_11 && protocol != "h2c").then_some(protocol)
}

fn announce_upgrade(headers: &mut HeaderMap, protocol: HeaderValue) {
    headers.insert(header::CONNECTION, HeaderValue::from_static("upgrade"));
    headers.insert(header::UPGRADE, protocol);
}

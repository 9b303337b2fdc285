//! Getting more of one version from the origin, and never a byte of another.

use http::{Method, StatusCode, header};

use super::Fill;
use crate::{
    failure::{Failure, Fault},
    fetch::{Cache, partial},
    object::{Head, fragment_start},
    origin::{Download, Outgoing, Reach, Reply},
    semantics::{RangeSpec, Request},
};

pub fn changed() -> Failure {
    Failure::new(Fault::Lost, "the file has changed at the origin")
}

impl Cache {
    /// The fill's body from `offset` on.
    pub(super) async fn resume(&self, fill: &Fill, offset: u64) -> Result<Download, Failure> {
        let (order, head) = (&fill.order, &fill.order.head);
        let validator = head.response.strong_validator().ok_or_else(changed)?;
        let last = head.length.map(|length| fragment_start(fill.until()).min(length) - 1);
        let range = RangeSpec::From { first: offset, last };
        let mut headers = order.request.origin_headers(None);
        partial::ask_for(range, &mut headers);
        headers.insert(header::IF_RANGE, validator.clone());
        let outgoing =
            Outgoing { method: Method::GET, url: &head.url, headers, reach: order.reach, interims: None };
        let reply = self.origin.obtain(outgoing, order.request.terms()).await?;

        let mut whole = match reply.status {
            StatusCode::PARTIAL_CONTENT | StatusCode::RANGE_NOT_SATISFIABLE => {
                // An origin may ignore If-Range, so the validator in its answer counts.
                let is_right = partial::checked_span(range, &reply)
                    .is_some_and(|span| head.length.is_none_or(|length| length == span.total));
                if is_right && is_same_source(head, &reply) {
                    return Ok(reply.body);
                }
                drop(reply);
                self.fetch_again(head, &order.request, order.reach).await?
            }
            _ => whole_body(head, reply)?,
        };
        self.fills.use_one_stream(fill);
        whole.skip(offset);
        Ok(whole)
    }

    /// The whole body anew, if nothing in its head says that it is another version.
    pub(in crate::fetch) async fn fetch_again(
        &self,
        head: &Head,
        request: &Request,
        reach: Reach,
    ) -> Result<Download, Failure> {
        let headers = request.origin_headers(None);
        let outgoing = Outgoing { method: Method::GET, url: &head.url, headers, reach, interims: None };
        whole_body(head, self.origin.obtain(outgoing, request.terms()).await?)
    }
}

fn is_same_source(head: &Head, reply: &Reply) -> bool {
    head.response.describes(&reply.headers) && (head.machine_local || !reply.machine_local)
}

fn whole_body(head: &Head, reply: Reply) -> Result<Download, Failure> {
    if reply.status.is_server_error() || reply.status == StatusCode::TOO_MANY_REQUESTS {
        return Err(Failure::new(Fault::Broken, format!("the origin answered {}", reply.status)));
    }
    let same_length = head.length.zip(reply.length).is_none_or(|(ours, theirs)| ours == theirs);
    if reply.status == head.response.status() && same_length && reply.framed && is_same_source(head, &reply) {
        Ok(reply.body)
    } else {
        Err(changed())
    }
}

//! The node's parsers, built from their sources, since the node does not export them.
#![allow(dead_code)]

#[path = "../../node/src/mesh/error.rs"]
mod error;
#[path = "../../node/src/mesh/frame.rs"]
pub mod frame;
#[path = "../../node/src/object/mod.rs"]
pub mod object;
#[path = "../../node/src/semantics/mod.rs"]
pub mod semantics;

use std::time::SystemTime;

use error::PeerError;
use http::{HeaderMap, Method};
use lanstash_proto::store;
use object::Head;
use semantics::{Answer, Failure, Request};

/// Asks a head all that the node would.
pub fn question(head: &Head, request: &Request, now: SystemTime) {
    let response = &head.response;
    let _ = (response.ttl(request.terms(), now), response.matches(request), response.variant_for(request));
    let _ =
        (response.reuse(request, now), response.may_share_fetch(request), response.not_modified_headers());
    let _ = (response.may_serve_on_failure(request, now, Failure::Unreachable), response.strong_validator());
    if let Answer::Ranges(ranges) = response.answer(request, head.length) {
        assert!(!ranges.is_empty());
        assert!(ranges.iter().all(|range| !range.is_empty() && Some(range.end) <= head.length));
    }
}

/// A head that is accepted can be used, and survives being passed on.
pub fn check_head(encoded: &store::Head, moment: SystemTime) {
    let Ok(head) = Head::decode(encoded, moment) else { return };
    question(&head, &Request::new(Method::GET, head.url.clone(), HeaderMap::new()), moment);
    let again = Head::decode(&head.encode(moment), moment).expect("an encoded head decodes");
    assert_eq!(
        (again.id(), again.length, again.response.headers()),
        (head.id(), head.length, head.response.headers())
    );
}

//! HTTP caching (RFC 9111, 5861 and 8246) as pure functions of headers and time.

mod admission;
mod conditions;
mod credentials;
mod date;
mod directives;
mod etag;
mod fields;
mod freshness;
mod invalidation;
mod range;
mod request;
mod response;
mod reuse;
mod terms;
mod url;
mod validation;
mod vary;

#[cfg(test)]
mod tests;

pub use admission::{Admitted, Timing, Unstorable, admit};
pub use conditions::{Answer, lists_tag};
pub use credentials::{has_credentials, is_credential, strip_credentials};
pub use fields::strip_hop_by_hop;
pub use invalidation::invalidated_urls;
pub use range::{ContentRange, RangeSpec};
pub use request::{Bypass, Request, bypass_reason, is_only_if_cached};
pub use response::Response;
pub use reuse::{Failure, Reuse, Why};
pub use terms::{Algorithm, Digest, LINKED_ETAG, TARGET, Terms, strip_marks};
pub use url::Url;

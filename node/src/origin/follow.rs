//! Following redirects, so that a file behind a signed URL is kept under the stable one.

use http::{HeaderMap, HeaderName, HeaderValue, Method, StatusCode, header};
use xxhash_rust::xxh3::xxh3_64;

use super::{Origin, Outgoing, Reach, Reply};
use crate::{
    failure::{Failure, Fault},
    semantics::{LINKED_ETAG, TARGET, Terms, Url, lists_tag, strip_credentials},
};

const MAX_REDIRECTS: usize = 5;
const LINKED_SIZE: HeaderName = HeaderName::from_static("x-linked-size");
/// What a redirect says about the file, and clients need.
const CARRIED: [HeaderName; 4] = [
    LINKED_ETAG,
    LINKED_SIZE,
    HeaderName::from_static("x-repo-commit"),
    HeaderName::from_static("docker-content-digest"),
];
/// These are about the signed URL, not the stable one.
const DROPPED: [HeaderName; 6] = [
    header::AGE,
    header::CACHE_CONTROL,
    header::CONTENT_LOCATION,
    header::EXPIRES,
    header::SET_COOKIE,
    header::VARY,
];
/// The target's name where a digest or a linked tag tells the content, wherever it lies.
const ANYWHERE: HeaderValue = HeaderValue::from_static("any");

impl Origin {
    /// Sends a GET or HEAD, and does what `terms` ask for to get at the file.
    pub async fn obtain(&self, outgoing: Outgoing<'_>, terms: &Terms) -> Result<Reply, Failure> {
        if !terms.follows_redirects {
            return self.send(outgoing, None).await;
        }
        let first = match terms.takes_anonymous_token {
            true => Box::pin(self.send_as_anyone(outgoing.clone())).await?,
            false => self.send(outgoing.clone(), None).await?,
        };
        match next_hop(outgoing.url, &first) {
            Some(target) => Box::pin(self.follow(outgoing, terms, first, target)).await,
            None => Ok(first),
        }
    }

    async fn follow(
        &self,
        outgoing: Outgoing<'_>,
        terms: &Terms,
        first: Reply,
        mut target: Url,
    ) -> Result<Reply, Failure> {
        let (mut headers, mut carried) = (outgoing.headers.clone(), HeaderMap::new());
        let mut reach = reach_after(&first, outgoing.reach);
        carry(&first.headers, &mut carried);
        for _ in 0..MAX_REDIRECTS {
            if let Some(status) = answer_by_link(&outgoing, &carried, &mut headers) {
                return Ok(without_visit(first, status, carried));
            }
            if target.origin() != outgoing.url.origin() {
                strip_credentials(&mut headers);
            }
            let hop = Outgoing { url: &target, headers: headers.clone(), reach, ..outgoing.clone() };
            let reply = self.send(hop, None).await?;
            carry(&reply.headers, &mut carried);
            let Some(next) = next_hop(&target, &reply) else {
                return Ok(arrived(first, reply, &target, carried, terms));
            };
            (target, reach) = (next, reach_after(&reply, reach));
        }
        let authority = outgoing.url.authority();
        Err(Failure::new(Fault::Broken, format!("{authority} redirected more than {MAX_REDIRECTS} times")))
    }
}

/// A server elsewhere cannot send this node to its own machine's services.
pub(super) fn reach_after(reply: &Reply, reach: Reach) -> Reach {
    if reply.machine_local { reach } else { Reach::BeyondThisMachine }
}

/// A redirect away from TLS is left to the client.
fn next_hop(from: &Url, reply: &Reply) -> Option<Url> {
    let is_redirect = matches!(reply.status.as_u16(), 301..=303 | 307 | 308);
    let location = reply.headers.get(header::LOCATION).filter(|_| is_redirect)?;
    from.join(location.to_str().ok()?).filter(|next| next.is_https() || !from.is_https())
}

fn carry(from: &HeaderMap, carried: &mut HeaderMap) {
    for name in CARRIED {
        if let Some(value) = from.get(&name) {
            carried.entry(name).or_insert_with(|| value.clone());
        }
    }
}

/// Judges the request's conditions by the linked tag, which the target knows nothing of, and takes them
/// out of `onward`. Returns a status if that settles the request.
fn answer_by_link(asked: &Outgoing<'_>, carried: &HeaderMap, onward: &mut HeaderMap) -> Option<StatusCode> {
    let tag = carried.get(LINKED_ETAG)?;
    if onward.remove(header::IF_RANGE).is_some_and(|validator| validator != tag) {
        onward.remove(header::RANGE);
    }
    onward.remove(header::IF_NONE_MATCH);
    onward.remove(header::IF_MODIFIED_SINCE);
    if lists_tag(&asked.headers, tag) {
        return Some(StatusCode::NOT_MODIFIED);
    }
    (asked.method == Method::HEAD && carried.contains_key(LINKED_SIZE)).then_some(StatusCode::OK)
}

fn without_visit(mut redirect: Reply, status: StatusCode, mut headers: HeaderMap) -> Reply {
    for (name, source) in [(header::ETAG, LINKED_ETAG), (header::CONTENT_LENGTH, LINKED_SIZE)] {
        let value = headers.get(source).cloned();
        headers.extend(value.map(|value| (name, value)));
    }
    headers.insert(TARGET, ANYWHERE);
    redirect.body.discard();
    Reply { status, headers, length: Some(0), framed: true, ..redirect }
}

fn arrived(first: Reply, mut last: Reply, target: &Url, carried: HeaderMap, terms: &Terms) -> Reply {
    let linked = carried.get(LINKED_ETAG).cloned();
    let is_identified = linked.is_some() || terms.digest.is_some();
    let media_type = last.headers.get(header::CONTENT_TYPE);
    let is_page = media_type.is_some_and(|media_type| media_type.as_bytes().starts_with(b"text/html"));
    // A page in place of a file is most likely a login form.
    if last.status.is_redirection() && last.status != StatusCode::NOT_MODIFIED || is_page && !is_identified {
        return first;
    }
    for name in DROPPED {
        last.headers.remove(name);
    }
    last.headers.extend(carried);
    if let Some(tag) = linked {
        last.headers.insert(header::ETAG, tag);
        last.headers.remove(header::LAST_MODIFIED);
    }
    let name = if is_identified { ANYWHERE } else { xxh3_64(target.path().as_bytes()).into() };
    last.headers.insert(TARGET, name);
    last.timing.requested = first.timing.requested;
    last.machine_local |= first.machine_local;
    last
}

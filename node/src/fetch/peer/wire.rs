//! Requests, objects and failures as peer messages.

use std::{
    sync::Arc,
    time::{Duration, SystemTime},
};

use bytes::Bytes;
use http::Method;
use lanstash_proto::{
    peer::{self as pb, message::Kind},
    store,
};

use super::Line;
use crate::{
    clock,
    failure::Failure,
    fetch::{
        Outcome, Source,
        found::{Fetched, Found, Unshared},
        piece::Piece,
    },
    object::{Fragment, Head, Malformed, Version, decode_fields, encode_fields, from_micros, micros},
    semantics::{Digest, Request, Terms, Url},
};

const MAX_FAILURE_TEXT: usize = 512;

pub fn absent() -> Kind {
    Kind::Absent(pb::Nothing {})
}

/// The only way that a request gets to a peer, so the only place where credentials must be taken out.
pub fn encode_request(request: &Request) -> pb::Request {
    pb::Request {
        head_only: request.method() == Method::HEAD,
        url: request.url().to_string(),
        fields: encode_fields(&request.headers_for_peer()),
        terms: Some(request.terms()).filter(|terms| **terms != Terms::default()).map(encode_terms),
    }
}

fn encode_terms(terms: &Terms) -> pb::Terms {
    pb::Terms {
        fresh_for_seconds: terms.fresh_for.map(|time| time.as_secs()),
        overrides: terms.overrides,
        follows_redirects: terms.follows_redirects,
        digest: terms.digest.as_ref().map(Digest::to_string).unwrap_or_default(),
        takes_anonymous_token: terms.takes_anonymous_token,
        varies_by_accept: terms.varies_by_accept,
        vouched: terms.vouched,
        beyond_this_machine: terms.beyond_this_machine,
    }
}

fn decode_terms(terms: pb::Terms) -> Terms {
    Terms {
        fresh_for: terms.fresh_for_seconds.map(Duration::from_secs),
        overrides: terms.overrides,
        follows_redirects: terms.follows_redirects,
        digest: Digest::parse(&terms.digest),
        takes_anonymous_token: terms.takes_anonymous_token,
        varies_by_accept: terms.varies_by_accept,
        vouched: terms.vouched,
        beyond_this_machine: terms.beyond_this_machine,
    }
}

pub fn decode_request(request: Option<pb::Request>) -> Result<Arc<Request>, Malformed> {
    let request = request.ok_or(Malformed("request"))?;
    let method = if request.head_only { Method::HEAD } else { Method::GET };
    let url = Url::parse(&request.url).map_err(|_| Malformed("URL"))?;
    let terms = request.terms.map(decode_terms).unwrap_or_default();
    Ok(Arc::new(Request::new(method, url, decode_fields(&request.fields)?).under(terms)))
}

pub fn encode_failure(failure: &Failure) -> Kind {
    Kind::Failed(pb::Failed { kind: failure.fault.into(), message: failure.to_string() })
}

pub fn decode_failure(failed: &pb::Failed) -> Failure {
    let printable = failed.message.chars().filter(|character| !character.is_control());
    Failure::new(failed.kind(), printable.take(MAX_FAILURE_TEXT).collect::<String>())
}

pub fn encode_version(version: Option<Version>) -> Vec<u8> {
    version.map(Version::encode).unwrap_or_default()
}

impl Line {
    /// Whether something with this mark may cross this line.
    pub(super) fn may_carry(&self, machine_local: bool) -> bool {
        !machine_local || self.same_machine()
    }

    pub(super) fn encode_found(&self, found: &Found, first: Option<pb::Data>) -> pb::Found {
        let now = clock::now();
        pb::Found {
            head: Some(found.head.encode(now)),
            outcome: Some(found.outcome.encode()),
            first,
            private_fields: encode_fields(&found.private),
            transient: found.transient,
            answering_for_micros: micros(now).saturating_sub(micros(self.received_at)),
        }
    }

    pub(super) fn decode_head(
        &self,
        head: Option<&store::Head>,
        sent: SystemTime,
    ) -> Result<Arc<Head>, Malformed> {
        let head = Head::decode(head.ok_or(Malformed("head"))?, sent)?;
        if self.may_carry(head.machine_local) {
            Ok(Arc::new(head))
        } else {
            Err(Malformed("machine-local head"))
        }
    }

    /// Ends the exchange with an object. Its first fragment goes too, unless `head_only`.
    pub(super) async fn send_found(self, found: Found, head_only: bool) -> Result<(), Failure> {
        if !self.may_carry(found.head.machine_local) {
            return self.conclude(absent()).await;
        }
        let message = self.encode_found(&found, None);
        match found.first.filter(|_| !head_only) {
            Some(first) => {
                self.send_piece(first, |data| Kind::Found(pb::Found { first: Some(data), ..message })).await
            }
            None => self.conclude(Kind::Found(message)).await,
        }
    }

    /// The object of a message that ends with this frame. `held` supplies a body that was left out.
    pub(super) fn decode_found(
        &self,
        message: pb::Found,
        payload: Bytes,
        held: Option<&Found>,
    ) -> Result<Found, Malformed> {
        let sent = from_micros(micros(self.sent_at).saturating_add(message.answering_for_micros));
        let mut found = Found {
            head: self.decode_head(message.head.as_ref(), sent.min(self.received_at))?,
            first: message.first.map(|data| Piece::Whole(Fragment { bytes: payload, last: data.last })),
            outcome: Outcome::decode(message.outcome),
            private: decode_fields(&message.private_fields)?,
            transient: message.transient,
        };
        if let Some(held) =
            held.filter(|held| held.head.version == found.head.version && found.first.is_none())
        {
            found.first = held.first.clone();
            found.outcome.source =
                if found.outcome.source == Source::Origin { Source::Origin } else { held.outcome.source };
        }
        Ok(found)
    }

    /// The same for a message that ends the exchange, and whose first fragment may still be arriving.
    pub(super) fn receive_found(
        self,
        message: pb::Found,
        payload: Bytes,
        held: Option<&Found>,
    ) -> Result<Found, Malformed> {
        let data = message.first;
        let mut found = self.decode_found(message, payload.clone(), held)?;
        match data {
            Some(data) => found.first = Some(self.receive_piece(data, payload)),
            None => self.finish(),
        }
        Ok(found)
    }

    /// Tells the home that granted a fetch how it went, for those who wait there.
    pub fn report(self, fetched: &Result<Fetched, Failure>, homes_version: Option<Version>) {
        let unshared = match fetched {
            Ok(Fetched::Found(found)) if !found.transient && self.may_carry(found.head.machine_local) => {
                let for_others = Found::new(found.head.clone(), found.first.clone(), found.outcome.clone());
                tokio::spawn(self.send_found(for_others, homes_version == Some(found.head.version)));
                return;
            }
            Ok(Fetched::Relay(relay)) => relay.unshared,
            _ => Unshared::Failure,
        };
        tokio::spawn(self.conclude(Kind::Unshared(pb::Unshared { kind: unshared.into() })));
    }
}

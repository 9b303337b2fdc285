//! One request to the origin for an object, and what becomes of the answer.

use std::sync::Arc;

use http::{HeaderMap, HeaderValue, Method, StatusCode, header};

use super::{
    Cache, Forward, Outcome, Source,
    fill::Order,
    found::{Fetched, Found, Relay, Stored, Unshared, Want},
    partial::{self, Span},
};
use crate::{
    clock,
    failure::{Failure, Fault},
    object::{FRAGMENT_SIZE, Head, MAX_LENGTH, Target, Version, fragment_start, fragments_in},
    origin::{Interims, Outgoing, Reply},
    semantics::{self, Admitted, Answer, RangeSpec, Response},
};

pub struct Errand<'a> {
    pub want: &'a Want,
    pub stored: Stored,
    pub interims: Option<&'a Interims>,
    /// The answer is not expected to be storable, so ask for no more than the client did.
    pub verbatim: bool,
}

/// How the request is put. Each retry moves to a plainer form.
#[derive(Clone, Copy)]
enum Form {
    Widened(RangeSpec),
    Whole,
    Verbatim,
}

enum Next {
    Done(Fetched),
    Retry(Form),
}

impl Errand<'_> {
    /// Serves the stale copy if the origin is out of reach and the rules allow it.
    pub fn fall_back_on_stale(&self, failure: Failure) -> Result<Fetched, Failure> {
        // An old copy would hide that someone may be in the way.
        if failure.fault == Fault::Untrusted {
            return Err(failure);
        }
        self.stale_in_place_of(semantics::Failure::Unreachable, None).ok_or_else(|| {
            match self.stored.objection {
                // RFC 9111 section 5.2.2.2 asks for a 504 here.
                Some(Forward::Stale) => {
                    Failure::new(Fault::Unvalidated, format!("the stored copy is stale, and {failure}"))
                }
                _ => failure,
            }
        })
    }

    fn stale_in_place_of(&self, failure: semantics::Failure, status: Option<StatusCode>) -> Option<Fetched> {
        let stale = self.stored.copy.as_ref()?;
        if !stale.head.response.may_serve_on_failure(&self.want.request, clock::now(), failure) {
            return None;
        }
        let outcome =
            Outcome { forward: self.stored.forward(), forward_status: status, ..stale.outcome.clone() };
        Some(Fetched::Found(Found {
            outcome: outcome.because("origin-failed"),
            transient: true,
            ..stale.clone()
        }))
    }

    fn headers(&self, form: Form, validating: Option<&Found>) -> HeaderMap {
        let request = &self.want.request;
        let mut headers = request.origin_headers(validating.map(|stale| &stale.head.response));
        let mut copy = |name: header::HeaderName| {
            headers
                .extend(request.headers().get_all(&name).iter().map(|value| (name.clone(), value.clone())));
        };
        if validating.is_none() {
            // With nothing of our own to validate, a 304 for the client's copy saves the download.
            copy(header::IF_NONE_MATCH);
            copy(header::IF_MODIFIED_SINCE);
        }
        match form {
            Form::Widened(range) => partial::ask_for(range, &mut headers),
            Form::Verbatim => [header::RANGE, header::IF_RANGE].into_iter().for_each(copy),
            Form::Whole => {}
        }
        headers
    }

    fn relay(&self, reply: Reply, why: Option<&'static str>) -> Relay {
        let unshared = match reply.status.as_u16() {
            _ if why.is_none() => Unshared::Particular,
            304 | 412 | 416 => Unshared::Particular,
            400.. => Unshared::Failure,
            _ => Unshared::Unstorable,
        };
        let outcome =
            Outcome { why: why.map(Into::into), ..Outcome::from_origin(self.stored.forward(), reply.status) };
        let Reply { status, headers, length, body, .. } = reply;
        Relay { status, headers, length, body: body.into_chunks(None), outcome, unshared }
    }
}

impl Cache {
    pub(super) async fn forward(self: &Arc<Self>, errand: &Errand<'_>) -> Result<Fetched, Failure> {
        let request = &errand.want.request;
        let mut validating = errand.stored.copy.as_ref().filter(|stale| stale.head.response.has_validator());
        let mut form = match request.first_range().and_then(partial::widened) {
            _ if errand.verbatim => Form::Verbatim,
            Some(range) => Form::Widened(range),
            None => Form::Whole,
        };
        loop {
            let outgoing = Outgoing {
                method: request.method().clone(),
                url: request.url(),
                headers: errand.headers(form, validating),
                reach: errand.want.scope.reach(),
                interims: errand.interims,
            };
            let reply = self.origin.obtain(outgoing, request.terms()).await?;
            let status = reply.status;
            if let Some(stale) = errand.stale_in_place_of(semantics::Failure::Status(status), Some(status)) {
                return Ok(stale);
            }
            if status == StatusCode::NOT_MODIFIED
                && let Some(stale) = validating.take()
            {
                match self.freshen(errand, stale, &reply).await {
                    Some(fresh) => return Ok(fresh),
                    None => continue,
                }
            }
            if request.method() == Method::HEAD {
                return Ok(self.take_head(errand, reply).await);
            }
            match self.take_body(errand, form, reply).await {
                Next::Done(fetched) => return Ok(fetched),
                Next::Retry(plainer) => form = plainer,
            }
        }
    }

    /// The stale copy with the origin's new fields, unless those are about another version.
    async fn freshen(self: &Arc<Self>, errand: &Errand<'_>, stale: &Found, reply: &Reply) -> Option<Fetched> {
        let fresh = stale.head.response.freshen(&errand.want.request, &reply.headers, reply.timing).ok()?;
        if fresh.unstorable.is_some() {
            self.withdraw_stale(errand).await;
        }
        let head = Head {
            response: fresh.response,
            requested: reply.timing.requested,
            machine_local: stale.head.machine_local || reply.machine_local,
            ..(*stale.head).clone()
        };
        let outcome = Outcome {
            source: stale.outcome.source.min(Source::Peer),
            why: fresh.unstorable.map(|why| why.as_str().into()),
            ..Outcome::from_origin(errand.stored.forward(), reply.status)
        };
        let found = Found::new(Arc::new(head), stale.first.clone(), outcome);
        Some(Fetched::Found(Found { private: fresh.private, transient: fresh.unstorable.is_some(), ..found }))
    }

    /// RFC 9111 section 4.3.5: an answer to HEAD renews the stored copy, or shows that it is out of date.
    async fn take_head(self: &Arc<Self>, errand: &Errand<'_>, reply: Reply) -> Fetched {
        if let Some(stale) = &errand.stored.copy {
            let length = reply.headers.get(header::CONTENT_LENGTH);
            if reply.status == stale.head.response.status()
                && stale.head.response.same_representation(&reply.headers)
                && length
                    .is_none_or(|length| stale.head.length.map(HeaderValue::from).as_ref() == Some(length))
                && let Some(fresh) = self.freshen(errand, stale, &reply).await
            {
                return fresh;
            }
            if displaces(reply.status) {
                self.withdraw_stale(errand).await;
            }
        }
        Fetched::Relay(errand.relay(reply, None))
    }

    async fn take_body(self: &Arc<Self>, errand: &Errand<'_>, form: Form, mut reply: Reply) -> Next {
        let span = match (form, reply.status) {
            (Form::Widened(_), StatusCode::RANGE_NOT_SATISFIABLE) => return Next::Retry(Form::Verbatim),
            (Form::Widened(range), StatusCode::PARTIAL_CONTENT) => match partial::checked_span(range, &reply)
            {
                Some(span) => Some(span),
                None => return Next::Retry(Form::Whole),
            },
            _ => None,
        };
        if span.is_some() {
            reply.headers.remove(header::CONTENT_RANGE);
        }
        match judge(errand, &reply, span.as_ref()) {
            Ok(admitted) => {
                Next::Done(Fetched::Found(self.begin_object(errand, admitted, span, reply).await))
            }
            Err(why) => {
                if displaces(reply.status) {
                    self.withdraw_stale(errand).await;
                }
                match span {
                    Some(span) => {
                        narrowed(errand, reply, &span, why).map_or(Next::Retry(Form::Verbatim), Next::Done)
                    }
                    None => Next::Done(Fetched::Relay(errand.relay(reply, Some(why)))),
                }
            }
        }
    }

    async fn begin_object(
        self: &Arc<Self>,
        errand: &Errand<'_>,
        admitted: Admitted,
        span: Option<Span>,
        mut reply: Reply,
    ) -> Found {
        let request = &errand.want.request;
        let length = span.as_ref().map(|span| span.total).or(reply.length);
        let head = Arc::new(Head {
            url: request.url().clone(),
            response: admitted.response,
            version: Version::random(),
            length,
            machine_local: reply.machine_local,
            filler: length.is_none_or(|length| length > FRAGMENT_SIZE).then_some(self.cluster.me),
            requested: reply.timing.requested,
        });
        let mut fragments = 0..length.map_or(u32::MAX, |length| fragments_in(length).max(1));
        if let Some(span) = &span {
            fragments = fragments_in(span.bytes.start)..fragments_in(span.bytes.end);
            reply.body.skip(fragment_start(fragments.start) - span.bytes.start);
        }
        let order = Order {
            head: head.clone(),
            horizon: fragments.end,
            fragments,
            request: request.clone(),
            reach: errand.want.scope.reach(),
            origin_seeks: span.is_some() || request.first_range().and_then(partial::widened).is_none(),
        };
        let first = self.start_fill(order, reply.body);

        // Other nodes may hold the old version, and take it for fresh.
        if (request.is_reload() || errand.stored.forward() == Forward::Request) && displaces(reply.status) {
            let target = Target::Superseded {
                url: head.url.clone(),
                variant: head.response.variant(),
                by: head.version,
            };
            self.invalidate(vec![target], head.machine_local).await;
        }
        let outcome = Outcome { stored: true, ..Outcome::from_origin(errand.stored.forward(), reply.status) };
        Found { private: admitted.private, ..Found::new(head, first, outcome) }
    }

    /// What one user is told says nothing about the copy that the others share.
    async fn withdraw_stale(self: &Arc<Self>, errand: &Errand<'_>) {
        if let Some(stale) = errand.stored.copy.as_ref().filter(|_| !errand.want.request.has_credentials()) {
            self.withdraw(&stale.head).await;
        }
    }
}

/// Whether an answer says what the resource is now. Errors and answers to conditions displace nothing.
fn displaces(status: StatusCode) -> bool {
    matches!(status.as_u16(), 200..=303 | 305..=399 | 404 | 410)
}

/// The head to store, or the reason not to.
fn judge(errand: &Errand<'_>, reply: &Reply, span: Option<&Span>) -> Result<Admitted, &'static str> {
    let status = if span.is_some() { StatusCode::OK } else { reply.status };
    let admitted = semantics::admit(&errand.want.request, status, &reply.headers, reply.timing);
    let admitted =
        admitted.map_err(|why| if status == StatusCode::PARTIAL_CONTENT { "range" } else { why.as_str() })?;
    let is_part = span.is_some_and(|span| span.bytes != (0..span.total));
    let has_no_fragment =
        span.is_some_and(|span| fragments_in(span.bytes.start) == fragments_in(span.bytes.end));
    if errand.stored.copy.is_some() && !displaces(status) {
        Err("status")
    } else if !reply.framed {
        Err("unframed")
    } else if reply.length.is_some_and(|length| length > MAX_LENGTH) {
        Err("too-large")
    } else if is_part && (admitted.response.strong_validator().is_none() || has_no_fragment) {
        Err("range")
    } else {
        Ok(admitted)
    }
}

/// Cuts the client's range out of a wider one that cannot be stored, so that the origin is not asked twice.
fn narrowed(errand: &Errand<'_>, mut reply: Reply, span: &Span, why: &'static str) -> Option<Fetched> {
    let whole = Response::restore(
        StatusCode::OK,
        reply.headers.clone(),
        vec![],
        Default::default(),
        reply.timing.received,
    );
    let Answer::Ranges(ranges) = whole.answer(&errand.want.request, Some(span.total)) else { return None };
    let [range] = &ranges[..] else { return None };
    if range.start < span.bytes.start || range.end > span.bytes.end {
        return None;
    }
    reply.headers.insert(header::CONTENT_RANGE, partial::content_range(range, span.total).try_into().ok()?);
    reply.body.skip(range.start - span.bytes.start);
    let length = Some(range.end - range.start);
    Some(Fetched::Relay(Relay {
        outcome: Outcome::from_origin(errand.stored.forward(), reply.status).because(why),
        status: reply.status,
        headers: reply.headers,
        length,
        body: reply.body.into_chunks(length),
        unshared: Unshared::Unstorable,
    }))
}

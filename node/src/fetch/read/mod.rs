//! Turning what was found into the response that a request asks for: whole, in ranges, or not at all.

mod fragment;
mod reader;

use std::{collections::VecDeque, ops::Range, sync::Arc};

use bytes::Bytes;
use futures::{StreamExt, stream};
use http::{HeaderMap, HeaderValue, Method, StatusCode, header};
use reader::Reader;

use super::{
    Cache, Forward, Outcome, Source,
    found::{Found, Relay, Want},
    outcome::Tally,
    partial::content_range,
    piece::Piece,
};
use crate::{
    clock,
    failure::Failure,
    object::Head,
    origin::Chunks,
    semantics::{Answer, strip_marks},
};

/// The greatest `Age` (RFC 9111 section 1.2.2).
const MAX_AGE: u64 = 1 << 31;

pub struct Served {
    pub status: StatusCode,
    pub headers: HeaderMap,
    pub body: Body,
    pub outcome: Outcome,
}

pub enum Body {
    Whole(Bytes),
    Streamed { chunks: Chunks, length: Option<u64> },
}

enum Part {
    /// What frames the ranges of a multipart body.
    Text(Bytes),
    /// It ends at `u64::MAX` if the length is unknown.
    Range(Range<u64>),
}

impl Part {
    fn length(&self) -> u64 {
        match self {
            Part::Text(text) => text.len() as u64,
            Part::Range(range) => range.end - range.start,
        }
    }
}

impl Cache {
    pub(super) fn pass_on(&self, relay: Relay) -> Served {
        relay.outcome.count(&self.stats);
        let Relay { status, mut headers, length, body: chunks, outcome, .. } = relay;
        strip_marks(&mut headers);
        Served { status, headers, body: Body::Streamed { chunks, length }, outcome }
    }

    /// Fails only before the first fragment is in hand, while the request can still be answered another way.
    pub(super) async fn open(self: &Arc<Self>, want: &Want, found: Found) -> Result<Served, Failure> {
        let (head, now) = (found.head.clone(), clock::now());
        let (status, mut headers, mut parts) =
            lay_out(&head, head.response.answer(&want.request, head.length));
        headers.extend(found.private.clone());
        let mut outcome = found.outcome.clone();
        let age = head.response.age(now).as_secs().min(MAX_AGE);
        if outcome.source != Source::Origin || age > 0 {
            headers.insert(header::AGE, age.into());
        }
        if outcome.forward == Forward::NotForwarded || (found.transient && outcome.source != Source::Origin) {
            outcome.ttl = Some(head.response.ttl(want.request.terms(), now));
        }
        let length = head.length.map(|_| parts.iter().map(Part::length).sum::<u64>());
        if want.request.method() == Method::HEAD {
            let has_length = !parts.is_empty() && status != StatusCode::NO_CONTENT;
            headers
                .extend(length.filter(|_| has_length).map(|length| (header::CONTENT_LENGTH, length.into())));
            parts.clear();
        }

        let body = match (parts.front(), &found.first) {
            (None, _) => Body::Whole(Bytes::new()),
            (Some(Part::Range(range)), Some(Piece::Whole(small)))
                if parts.len() == 1 && head.length == Some(small.bytes.len() as u64) =>
            {
                Body::Whole(small.bytes.slice(range.start as usize..range.end as usize))
            }
            _ => {
                let mut reader = Reader::new(self.clone(), want.clone(), found);
                if let Some(Part::Range(range)) = parts.iter().find(|part| matches!(part, Part::Range(_))) {
                    if outcome.source != Source::Origin && !outcome.collapsed {
                        Box::pin(reader.bridge_first_gap(range)).await?;
                    }
                    outcome.source = outcome.source.max(Box::pin(reader.prepare(range)).await?);
                }
                if outcome.source == Source::Origin && outcome.forward == Forward::NotForwarded {
                    (outcome.forward, outcome.ttl) = (Forward::Partial, None);
                }
                let tally = Tally { outcome: outcome.clone(), stats: self.stats.clone() };
                let body = Body::Streamed { chunks: stream_parts(reader, parts, tally), length };
                return Ok(Served { status, headers, body, outcome });
            }
        };
        outcome.count(&self.stats);
        Ok(Served { status, headers, body, outcome })
    }
}

fn lay_out(head: &Head, answer: Answer) -> (StatusCode, HeaderMap, VecDeque<Part>) {
    let response = &head.response;
    let total = head.length.unwrap_or(u64::MAX);
    let text = |text: String| HeaderValue::try_from(text).ok();
    match answer {
        Answer::Whole => (response.status(), response.headers_for_client(), [Part::Range(0..total)].into()),
        Answer::NotModified => (StatusCode::NOT_MODIFIED, response.not_modified_headers(), VecDeque::new()),
        Answer::Unsatisfiable => {
            let range = text(format!("bytes */{total}")).map(|value| (header::CONTENT_RANGE, value));
            (StatusCode::RANGE_NOT_SATISFIABLE, range.into_iter().collect(), VecDeque::new())
        }
        Answer::Ranges(ranges) => {
            let mut headers = response.headers_for_client();
            let mut parts = VecDeque::new();
            if let [range] = &ranges[..] {
                headers.extend(text(content_range(range, total)).map(|value| (header::CONTENT_RANGE, value)));
                parts.push_back(Part::Range(range.clone()));
                return (StatusCode::PARTIAL_CONTENT, headers, parts);
            }
            let boundary = format!("{:032x}", rand::random::<u128>());
            let media_type = headers.remove(header::CONTENT_TYPE);
            let media_type = media_type.map(|value| [b"Content-Type: ", value.as_bytes(), b"\r\n"].concat());
            for range in ranges {
                let opening = format!("--{boundary}\r\n");
                let closing = format!("Content-Range: {}\r\n\r\n", content_range(&range, total));
                let fields =
                    [opening.as_bytes(), media_type.as_deref().unwrap_or_default(), closing.as_bytes()];
                parts.extend([
                    Part::Text(fields.concat().into()),
                    Part::Range(range),
                    Part::Text("\r\n".into()),
                ]);
            }
            parts.push_back(Part::Text(format!("--{boundary}--\r\n").into()));
            let multipart = text(format!("multipart/byteranges; boundary={boundary}"));
            headers.extend(multipart.map(|value| (header::CONTENT_TYPE, value)));
            (StatusCode::PARTIAL_CONTENT, headers, parts)
        }
    }
}

fn stream_parts(reader: Reader, parts: VecDeque<Part>, tally: Tally) -> Chunks {
    // A miss stays a miss, so only a hit waits to be counted.
    let tally = Some(tally).filter(|tally| tally.outcome.source != Source::Origin);
    stream::try_unfold((reader, parts, tally), |(mut reader, mut parts, mut tally)| async move {
        let chunk = match parts.pop_front() {
            None => return Ok(None),
            Some(Part::Text(text)) => Ok(text),
            Some(Part::Range(mut range)) => {
                let chunk = reader.read(&mut range).await;
                if !range.is_empty() {
                    parts.push_front(Part::Range(range));
                }
                chunk
            }
        };
        if let Some(tally) = &mut tally {
            tally.outcome.source = tally.outcome.source.max(reader.source);
        }
        // Counted before the client has its last byte.
        let tally = tally.filter(|_| !parts.is_empty());
        Ok(Some((chunk?, (reader, parts, tally))))
    })
    .boxed()
}

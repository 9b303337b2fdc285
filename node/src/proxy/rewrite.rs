//! A route's response on its way out: links in its fields and in an index are made to lead through the node.

use std::io::Write;

use bytes::Bytes;
use flate2::write::MultiGzDecoder;
use futures::{StreamExt, TryStreamExt, stream};
use http::{HeaderMap, HeaderName, HeaderValue, Method, StatusCode, header};

use crate::{
    failure::{Failure, Fault},
    fetch::{Body, Served},
    mirror::{Class, Links, Plan, Scanner, Unparsable},
    origin::Chunks,
    semantics::Url,
};

/// So much of an index is read before any is sent. A flaw in that part leaves all of it unchanged.
const HELD_BYTES: usize = 2 << 20;
/// gzip makes at most a thousand times as much of these.
const UNPACKED_AT_ONCE: usize = 1 << 10;
const SCANNED_AT_ONCE: usize = 64 << 10;
/// They describe the upstream's bytes.
const OF_THE_ORIGINAL: [HeaderName; 8] = [
    header::ACCEPT_RANGES,
    header::CONTENT_ENCODING,
    header::CONTENT_LENGTH,
    header::LAST_MODIFIED,
    HeaderName::from_static("content-digest"),
    HeaderName::from_static("content-md5"),
    HeaderName::from_static("digest"),
    HeaderName::from_static("repr-digest"),
];

/// Asks for all of an index, in a coding that the node reads.
pub fn ask_for_index(links: &Links, headers: &mut HeaderMap) {
    headers.insert(header::ACCEPT_ENCODING, HeaderValue::from_static("gzip"));
    for name in [header::RANGE, header::IF_RANGE, header::IF_MODIFIED_SINCE] {
        headers.remove(name);
    }
    let upstreams = headers.remove(header::IF_NONE_MATCH).and_then(|ours| {
        let tag = ours.to_str().ok()?.strip_suffix(&format!("-{}\"", links.fingerprint()))?;
        HeaderValue::try_from(format!("{tag}\"")).ok()
    });
    headers.extend(upstreams.map(|tag| (header::IF_NONE_MATCH, tag)));
}

pub async fn response(
    plan: &Plan,
    links: &Links,
    method: &Method,
    mut served: Served,
) -> Result<Served, Failure> {
    rewrite_fields(links, &mut served.headers);
    if plan.class != Class::LinkingIndex
        || !matches!(served.status, StatusCode::OK | StatusCode::NOT_MODIFIED)
    {
        return Ok(served);
    }
    let text = |name| {
        served.headers.get(name).and_then(|it| it.to_str().ok()).unwrap_or_default().to_ascii_lowercase()
    };
    let (media_type, coding) = (text(header::CONTENT_TYPE), text(header::CONTENT_ENCODING));
    if method == Method::GET && served.status == StatusCode::OK {
        if !matches!(coding.as_str(), "" | "identity" | "gzip") {
            warn(&plan.url, Unparsable("its content coding is unknown"));
            return Ok(served);
        }
        let media_type = media_type.split(';').next().unwrap_or_default().trim();
        let scanner = plan.route.as_ref().and_then(|route| route.kind.scanner(media_type, links.clone()));
        if scanner.is_none() {
            warn(&plan.url, Unparsable("its media type is not an index's"));
        }
        let chunks = match served.body {
            Body::Whole(bytes) => stream::iter([Ok(bytes)]).boxed(),
            Body::Streamed { chunks, .. } => chunks,
        };
        let chunks = if coding == "gzip" { unpacked(chunks) } else { in_pieces(chunks, SCANNED_AT_ONCE) };
        served.body =
            Rewriting { chunks: chunks.fuse().boxed(), scanner, url: plan.url.clone() }.into_body().await?;
    }
    for name in OF_THE_ORIGINAL {
        served.headers.remove(name);
    }
    let ours = served.headers.remove(header::ETAG).and_then(|tag| {
        let tag = tag.to_str().ok()?.trim_start_matches("W/").strip_suffix('"')?;
        HeaderValue::try_from(format!("W/{tag}-{}\"", links.fingerprint())).ok()
    });
    served.headers.extend(ours.map(|tag| (header::ETAG, tag)));
    Ok(served)
}

fn rewrite_fields(links: &Links, headers: &mut HeaderMap) {
    let in_brackets = |part: &str| {
        let rewritten = part
            .split_once('>')
            .and_then(|(link, rest)| Some(format!("{}>{rest}", links.to_location(link)?)));
        rewritten.unwrap_or(part.to_owned())
    };
    for (name, value) in headers.iter_mut() {
        let rewritten = match (name, value.to_str()) {
            (&header::LOCATION, Ok(text)) => links.to_location(text),
            (&header::LINK, Ok(text)) => Some(text.split('<').map(in_brackets).collect::<Vec<_>>().join("<")),
            _ => None,
        };
        if let Some(rewritten) = rewritten.and_then(|text| text.try_into().ok()) {
            *value = rewritten;
        }
    }
    // An upstream's page must not run as one of the node's own.
    headers.append(header::CONTENT_SECURITY_POLICY, HeaderValue::from_static("sandbox"));
}

fn warn(url: &Url, why: Unparsable) {
    tracing::warn!(?url, "an index passes with its links unchanged, since {why}");
}

struct Rewriting {
    chunks: Chunks,
    /// `None` once the index has ended, or has proved unparsable.
    scanner: Option<Box<dyn Scanner>>,
    url: Url,
}

impl Rewriting {
    async fn into_body(mut self) -> Result<Body, Failure> {
        let (mut original, mut rewritten) = (Vec::new(), Vec::new());
        let mut has_ended = false;
        while !has_ended && original.len().max(rewritten.len()) < HELD_BYTES {
            let chunk = self.chunks.try_next().await?;
            original.extend_from_slice(chunk.as_deref().unwrap_or_default());
            has_ended = chunk.is_none();
            if !self.scan(chunk.as_deref(), &mut rewritten) {
                rewritten.clone_from(&original);
            }
        }
        if has_ended {
            return Ok(Body::Whole(rewritten.into()));
        }
        let rest = stream::try_unfold(Some(self), async |rewriting| {
            let Some(mut rewriting) = rewriting else { return Ok(None) };
            let (chunk, mut out) = (rewriting.chunks.try_next().await?, Vec::new());
            rewriting.scan(chunk.as_deref(), &mut out);
            tokio::task::consume_budget().await;
            Ok(Some((Bytes::from(out), chunk.map(|_| rewriting))))
        });
        Ok(Body::Streamed { chunks: stream::iter([Ok(rewritten.into())]).chain(rest).boxed(), length: None })
    }

    /// Takes the next chunk, or the end. False if that is where the index proves unparsable.
    fn scan(&mut self, chunk: Option<&[u8]>, out: &mut Vec<u8>) -> bool {
        let scanned = match (&mut self.scanner, chunk) {
            (Some(scanner), Some(chunk)) => scanner.feed(chunk, out),
            (Some(scanner), None) => scanner.finish(out),
            (None, chunk) => {
                out.extend_from_slice(chunk.unwrap_or_default());
                Ok(())
            }
        };
        if let Err(why) = scanned {
            warn(&self.url, why);
            self.scanner = None;
        }
        scanned.is_ok()
    }
}

fn in_pieces(chunks: Chunks, size: usize) -> Chunks {
    let pieces = move |mut chunk: Bytes| {
        stream::iter(std::iter::from_fn(move || {
            (!chunk.is_empty()).then(|| Ok(chunk.split_to(size.min(chunk.len()))))
        }))
    };
    chunks.map_ok(pieces).try_flatten().boxed()
}

fn unpacked(chunks: Chunks) -> Chunks {
    let state = Some((in_pieces(chunks, UNPACKED_AT_ONCE), MultiGzDecoder::new(Vec::new())));
    let pieces = stream::try_unfold(state, async |state| {
        let Some((mut chunks, mut decoder)) = state else { return Ok(None) };
        let chunk = chunks.try_next().await?;
        let result = match &chunk {
            Some(chunk) => decoder.write_all(chunk),
            None => decoder.try_finish(),
        };
        result.map_err(|error| Failure::caused(Fault::Broken, "the index is not valid gzip", &error))?;
        let bytes = Bytes::from(std::mem::take(decoder.get_mut()));
        Ok(Some((bytes, chunk.map(|_| (chunks, decoder)))))
    });
    pieces.boxed()
}

//! The wire form of a plain GET (HTTP/1.1, kept alive, with no body and no upgrade) and of the answer to one.

use std::{
    io::{self, IoSlice, Write},
    mem::MaybeUninit,
};

use bytes::{Buf, Bytes};
use futures::FutureExt;
use http::{HeaderMap, HeaderName, HeaderValue, StatusCode, Uri, header};
use http_body::Body as _;
use http_body_util::BodyExt;
use tokio::io::{AsyncWrite, AsyncWriteExt};

use super::{body::Outbound, request::Received};
use crate::{clock, origin::Interim};

const MAX_FIELDS: usize = 64;
/// A body up to this size is copied behind its head, since a write of one piece costs the kernel less.
const COPIED_BYTES: usize = 4 << 10;

/// Takes a whole plain GET off the front. Anything else, and anything malformed, is left as it is.
pub fn read(unread: &mut Bytes) -> Option<Received> {
    let (mut fields, mut head) =
        ([const { MaybeUninit::uninit() }; MAX_FIELDS], httparse::Request::new(&mut []));
    let httparse::Status::Complete(length) = head.parse_with_uninit_headers(unread, &mut fields).ok()? else {
        return None;
    };
    if (head.method, head.version) != (Some("GET"), Some(1)) {
        return None;
    }
    let mut request = Received::new(None);
    *request.uri_mut() = Uri::from_maybe_shared(unread.slice_ref(head.path?.as_bytes())).ok()?;
    // With room for `Via`.
    *request.headers_mut() = HeaderMap::with_capacity(head.headers.len() + 1);
    for field in &*head.headers {
        let name = HeaderName::from_bytes(field.name.as_bytes()).ok()?;
        match name {
            header::CONTENT_LENGTH | header::TRANSFER_ENCODING | header::EXPECT | header::UPGRADE => {
                return None;
            }
            header::CONNECTION if !field.value.eq_ignore_ascii_case(b"keep-alive") => return None,
            _ => request
                .headers_mut()
                .append(name, HeaderValue::from_maybe_shared(unread.slice_ref(field.value)).ok()?),
        };
    }
    unread.advance(length);
    Some(request)
}

/// The status line and the fields, but not the empty line after them. Names are in the case that most servers use.
fn put_head(out: &mut Vec<u8>, status: StatusCode, fields: &HeaderMap) {
    for part in ["HTTP/1.1 ", status.as_str(), " ", status.canonical_reason().unwrap_or(""), "\r\n"] {
        out.extend_from_slice(part.as_bytes());
    }
    for (name, value) in fields.iter().filter(|(name, _)| *name != header::CONTENT_LENGTH) {
        let mut begins_word = true;
        out.extend(name.as_str().bytes().map(|byte| {
            match std::mem::replace(&mut begins_word, byte == b'-') {
                true => byte.to_ascii_uppercase(),
                false => byte,
            }
        }));
        out.extend_from_slice(b": ");
        out.extend_from_slice(value.as_bytes());
        out.extend_from_slice(b"\r\n");
    }
}

pub fn encode_interim(interim: &Interim) -> Vec<u8> {
    let mut head = Vec::new();
    put_head(&mut head, interim.status, &interim.headers);
    head.extend_from_slice(b"\r\n");
    head
}

pub async fn write_interim(socket: &mut (impl AsyncWrite + Unpin), interim: &Interim) -> io::Result<()> {
    send(socket, &mut encode_interim(interim), &[]).await
}

/// After an error the connection must be dropped, which shows the client that the body is not whole.
/// `front` is an empty buffer, for what goes ahead of each piece of the body.
pub async fn write(
    socket: &mut (impl AsyncWrite + Unpin),
    front: &mut Vec<u8>,
    response: http::Response<Outbound>,
    is_last: bool,
) -> io::Result<()> {
    let (head, mut body) = response.into_parts();
    put_head(front, head.status, &head.headers);
    if !head.headers.contains_key(header::DATE) {
        write!(front as &mut dyn Write, "Date: {}\r\n", httpdate::fmt_http_date(clock::wall()))?;
    }
    if is_last {
        front.extend_from_slice(b"Connection: close\r\n");
    }
    let mut left = body.size_hint().exact();
    match left {
        _ if matches!(head.status, StatusCode::NO_CONTENT | StatusCode::NOT_MODIFIED) => left = Some(0),
        Some(length) => write!(front as &mut dyn Write, "Content-Length: {length}\r\n")?,
        None => front.extend_from_slice(b"Transfer-Encoding: chunked\r\n"),
    }
    front.extend_from_slice(b"\r\n");

    while left != Some(0) {
        let frame = match body.frame().now_or_never() {
            Some(frame @ (None | Some(Ok(_)))) => frame,
            failed_or_pending => {
                send(socket, front, &[]).await?;
                match failed_or_pending {
                    Some(failed) => failed,
                    None => body.frame().await,
                }
            }
        };
        let Some(frame) = frame.transpose().map_err(io::Error::other)? else { break };
        let bytes = frame.into_data().unwrap_or_default();
        match &mut left {
            _ if bytes.is_empty() => {}
            Some(left) => {
                *left = left.checked_sub(bytes.len() as u64).ok_or_else(wrong_length)?;
                send(socket, front, &bytes).await?;
            }
            None => {
                write!(front as &mut dyn Write, "{:x}\r\n", bytes.len())?;
                send(socket, front, &bytes).await?;
                front.extend_from_slice(b"\r\n");
            }
        }
    }
    // It is on record before the client sees the end.
    drop(body);
    send(socket, front, if left.is_none() { b"0\r\n\r\n" } else { b"" }).await?;
    if left.is_some_and(|left| left > 0) { Err(wrong_length()) } else { Ok(()) }
}

fn wrong_length() -> io::Error {
    io::Error::other("a body was not as long as its head said")
}

/// Writes both, and empties `front`.
async fn send(
    socket: &mut (impl AsyncWrite + Unpin),
    front: &mut Vec<u8>,
    mut bytes: &[u8],
) -> io::Result<()> {
    if bytes.len() <= COPIED_BYTES {
        front.extend_from_slice(std::mem::take(&mut bytes));
    }
    if front.is_empty() && bytes.is_empty() {
        return Ok(());
    }
    let mut pieces = [IoSlice::new(front), IoSlice::new(bytes)];
    let mut pieces = &mut pieces[..if bytes.is_empty() { 1 } else { 2 }];
    while !pieces.is_empty() {
        match socket.write_vectored(pieces).await? {
            0 => return Err(io::ErrorKind::WriteZero.into()),
            written => IoSlice::advance_slices(&mut pieces, written),
        }
    }
    front.clear();
    socket.flush().await
}

#[cfg(test)]
mod tests {
    use proptest::{collection::vec, prelude::*, test_runner::RngSeed};

    use super::*;

    #[test]
    fn only_a_whole_plain_get_is_taken() {
        let mut two = Bytes::from("GET /a HTTP/1.1\r\nA: 1\r\na: 2\r\nConnection: Keep-Alive\r\n\r\nGET /b");
        let request = read(&mut two).unwrap();
        assert_eq!((request.uri().path(), request.headers().len(), &two[..]), ("/a", 3, &b"GET /b"[..]));

        let with = |field| format!("GET / HTTP/1.1\r\n{field}\r\n\r\n");
        let fields = [
            "Content-Length: 0",
            "transfer-encoding: chunked",
            "Connection: close",
            "Upgrade: a",
            "A : 1",
            " A: 1",
        ];
        let lines = ["GET / HTTP/1.0\r\n\r\n", "HEAD / HTTP/1.1\r\n\r\n", "GET / HTTP/1.1\r\n"];
        for other in fields.map(with).into_iter().chain(lines.map(String::from)) {
            let mut unread = Bytes::from(other.clone());
            assert!(read(&mut unread).is_none() && unread == other, "{other}");
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

        #[test]
        fn a_head_is_taken_up_to_its_empty_line_or_not_at_all(parts in vec("\r\n|\n|\r|a:|: | |\t|b|\0|é", 0..12)) {
            let text = format!("GET / HTTP/1.1\r\n{}\r\n\r\nrest", parts.concat());
            let mut unread = Bytes::from(text.clone());
            let is_taken = read(&mut unread).is_some();
            let taken = text[..text.len() - unread.len()].replace("\r\n", "\n");
            prop_assert_eq!(taken.find("\n\n").map(|at| at + 2), is_taken.then_some(taken.len()));
        }
    }
}

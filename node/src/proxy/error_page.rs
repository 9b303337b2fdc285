//! The answers that the proxy writes itself. They are plain text, so nothing from outside becomes markup.

use std::time::Duration;

use http::{HeaderMap, HeaderValue, StatusCode, header};
use tokio::{io::AsyncWriteExt, net::TcpStream, sync::OwnedSemaphorePermit};

use crate::{
    failure::{Failure, Fault},
    fetch::{Body, Forward, Outcome, Served},
};

fn page(status: StatusCode, reason: &str, outcome: Outcome) -> Served {
    let headers = HeaderMap::from_iter([
        (header::CONTENT_TYPE, HeaderValue::from_static("text/plain; charset=utf-8")),
        (header::X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff")),
        (header::CACHE_CONTROL, HeaderValue::from_static("no-store")),
    ]);
    let reason: String = reason.chars().filter(|character| !character.is_control()).collect();
    Served { status, headers, body: Body::Whole(format!("lanstash: {reason}\n").into()), outcome }
}

/// The request is at fault.
pub fn refusal(status: StatusCode, reason: &str) -> Served {
    page(status, reason, Outcome::failed(Forward::Bypass).because("refused"))
}

pub fn failure(failure: &Failure, outcome: Outcome) -> Served {
    let (status, why) = match failure.fault {
        Fault::NotCached => (StatusCode::GATEWAY_TIMEOUT, "only-if-cached"),
        Fault::TimedOut => (StatusCode::GATEWAY_TIMEOUT, "origin-timeout"),
        Fault::Unvalidated => (StatusCode::GATEWAY_TIMEOUT, "unvalidated"),
        Fault::Unreachable => (StatusCode::BAD_GATEWAY, "origin-unreachable"),
        Fault::Broken | Fault::Lost => (StatusCode::BAD_GATEWAY, "origin-failed"),
        Fault::Corrupt => (StatusCode::BAD_GATEWAY, "wrong-digest"),
        Fault::Untrusted => (StatusCode::BAD_GATEWAY, "untrusted-certificate"),
        Fault::Looped => (StatusCode::LOOP_DETECTED, "loop"),
        Fault::Peer => (StatusCode::BAD_GATEWAY, "peer-failed"),
    };
    page(status, &failure.to_string(), outcome.because(why))
}

/// Answers without reading the request.
pub async fn turn_away(
    mut stream: TcpStream,
    status: StatusCode,
    reason: String,
    _turn: OwnedSemaphorePermit,
) {
    let text = format!("lanstash: {reason}\n");
    let retry = if status == StatusCode::SERVICE_UNAVAILABLE { "Retry-After: 1\r\n" } else { "" };
    let response = format!(
        "HTTP/1.1 {status}\r\nContent-Type: text/plain; charset=utf-8\r\n\
         X-Content-Type-Options: nosniff\r\n{retry}Connection: close\r\nContent-Length: {}\r\n\r\n{text}",
        text.len()
    );
    let _ = tokio::time::timeout(Duration::from_secs(1), stream.write_all(response.as_bytes())).await;
    super::socket::close_gently(stream).await;
}

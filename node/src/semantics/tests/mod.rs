//! Cases are written as header lines. In them `{N}` is the date N seconds after the response arrived.

mod answers;
mod lifetimes;
mod properties;
mod requests;
mod reusing;
mod storing;
mod urls;
mod validating;
mod variants;

use std::time::{Duration, SystemTime, UNIX_EPOCH};

use http::{HeaderMap, HeaderName, HeaderValue, Method, StatusCode};

use super::*;

/// 15 January 2027, 08:00:00.
const ARRIVAL: i64 = 1_800_000_000;

fn at(seconds: i64) -> SystemTime {
    UNIX_EPOCH + Duration::from_secs((ARRIVAL + seconds).try_into().unwrap())
}

fn instantly(seconds: i64) -> Timing {
    Timing { requested: at(seconds), received: at(seconds), wall: at(seconds) }
}

fn fields(lines: &str) -> HeaderMap {
    let field = |line: &str| {
        let (name, value) = line.split_once(':').unwrap();
        let value = match value.trim().strip_prefix('{').and_then(|rest| rest.strip_suffix('}')) {
            Some(offset) => httpdate::fmt_http_date(at(offset.parse().unwrap())),
            None => value.trim().to_owned(),
        };
        (name.parse::<HeaderName>().unwrap(), HeaderValue::from_bytes(value.as_bytes()).unwrap())
    };
    lines.lines().filter(|line| !line.is_empty()).map(field).collect()
}

fn request(method: Method, headers: HeaderMap) -> Request {
    Request::new(method, Url::parse("http://example.org/a?signature=hunter2").unwrap(), headers)
}

fn get(lines: &str) -> Request {
    request(Method::GET, fields(lines))
}

fn status(code: u16) -> StatusCode {
    StatusCode::from_u16(code).unwrap()
}

fn admitted(request: &str, code: u16, response: &str) -> Result<Admitted, Unstorable> {
    admit(&get(request), status(code), &fields(response), instantly(0))
}

/// The head of a 200, whether or not it is worth storing.
fn stored(lines: &str) -> Response {
    admission::examine(&get(""), StatusCode::OK, fields(lines), instantly(0)).0.response
}

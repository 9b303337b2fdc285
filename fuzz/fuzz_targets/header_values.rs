//! Each line is one field of a request or a response: its first byte picks the name, and the rest is the value.
#![no_main]

use http::{HeaderMap, HeaderName, HeaderValue, Method, StatusCode};
use lanstash_fuzz::object::{Head, Version, from_micros};
use lanstash_fuzz::semantics::{self, ContentRange, Request, Timing, Url};

const REQUEST: [&str; 11] = [
    "accept-encoding",
    "accept-language",
    "authorization",
    "cache-control",
    "connection",
    "if-modified-since",
    "if-none-match",
    "if-range",
    "pragma",
    "range",
    "referer",
];
const RESPONSE: [&str; 12] = [
    "age",
    "cache-control",
    "connection",
    "content-encoding",
    "content-language",
    "content-range",
    "date",
    "etag",
    "expires",
    "last-modified",
    "location",
    "vary",
];

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let (mut asked, mut answered) = (HeaderMap::new(), HeaderMap::new());
    for (pick, value) in input.split(|byte| *byte == b'\n').take(256).filter_map(<[u8]>::split_first) {
        let (fields, names) =
            if pick % 2 == 0 { (&mut asked, &REQUEST[..]) } else { (&mut answered, &RESPONSE[..]) };
        if let Ok(value) = HeaderValue::from_bytes(value) {
            fields.append(HeaderName::from_static(names[usize::from(pick / 2) % names.len()]), value);
        }
    }
    let (url, now) = (Url::parse("http://example.org/a/b").unwrap(), from_micros(1_800_000_000_000_000));
    let timing = Timing { requested: now, received: now, wall: now };
    let _ = (semantics::bypass_reason(&Method::GET, &asked), ContentRange::parse(&answered));
    for changed in semantics::invalidated_urls(&Method::PUT, &url, StatusCode::OK, &answered) {
        assert_eq!(changed.authority(), "example.org");
    }
    semantics::strip_hop_by_hop(&mut asked);
    let request = Request::new(Method::GET, url.clone(), asked);
    let _ = (request.first_range(), request.headers_for_peer(), request.origin_headers(None));

    let Ok(admitted) = semantics::admit(&request, StatusCode::OK, &answered, timing) else { return };
    assert!(admitted.response.matches(&request));
    let _ = (admitted.response.freshen(&request, &answered, timing), admitted.response.describes(&answered));
    let (response, version) = (admitted.response, Version::random());
    let head = Head {
        url,
        response,
        version,
        length: Some(1000),
        machine_local: false,
        filler: None,
        requested: now,
    };
    lanstash_fuzz::question(&head, &request, now);
    lanstash_fuzz::check_head(&head.encode(now), now);
});

use super::*;

#[test]
fn some_requests_are_for_the_origin_alone() {
    for (method, lines, expected) in [
        (Method::GET, "content-length: 0\ncache-control: no-cache", None),
        (Method::HEAD, "if-none-match: *", None),
        (Method::OPTIONS, "", Some(Bypass::Method)),
        (Method::GET, "cache-control: max-age=5, NO-STORE", Some(Bypass::NoStore)),
        (Method::GET, "if-match: *", Some(Bypass::Precondition)),
        (Method::GET, "if-unmodified-since: {0}", Some(Bypass::Precondition)),
        (Method::GET, "content-length: 5", Some(Bypass::Body)),
        (Method::GET, "transfer-encoding: chunked", Some(Bypass::Body)),
    ] {
        assert_eq!(bypass_reason(&method, &fields(lines)), expected, "{method} {lines}");
    }
}

#[test]
fn pragma_counts_only_without_cache_control() {
    assert!(get("pragma: foo, No-Cache").is_reload());
    assert!(!get("pragma: no-cache\ncache-control: max-age=5").is_reload());
}

#[test]
fn credentials_are_known_by_name() {
    let secret = "authorization proxy-authorization cookie set-cookie private-token job-token x-api-key apikey \
                  x_api_key x-nuget-apikey x-jfrog-art-api x-amz-security-token x-csrftoken x-registry-auth \
                  cf-access-client-secret ocp-apim-subscription-key x-auth-key";
    for name in secret.split(' ') {
        assert!(is_credential(&name.parse().unwrap()), "{name}");
    }
    let plain = "accept www-authenticate access-control-allow-credentials surrogate-key sec-websocket-key \
                 npm-auth-type npm-session x-ms-continuation-token x-github-api-version x-monkey";
    for name in plain.split(' ') {
        assert!(!is_credential(&name.parse().unwrap()), "{name}");
    }
}

#[test]
fn secrets_reach_neither_peers_nor_logs() {
    let asked = get("authorization: hunter2\ncookie: hunter2\ncookie: b=hunter2\naccept: */*\n\
                     referer: http://me:hunter2@example.org/@me\norigin: https://hunter2@example.org");
    let shared = asked.headers_for_peer();
    assert!(!format!("{shared:?} {asked:?}").contains("hunter2"));
    assert_eq!(shared["referer"], "http://example.org/@me");
    assert_eq!(shared["accept"], "*/*");
    assert!(request(Method::GET, shared).has_credentials());
}

#[test]
fn a_fill_asks_for_the_whole_object_with_the_stored_validators() {
    let asked = get("range: bytes=5-\nif-range: \"x\"\nif-none-match: \"x\"\nif-modified-since: {0}\n\
                     cache-control: only-if-cached, max-age=5\naccept: */*");
    assert!(asked.only_if_cached());
    assert_eq!(asked.first_range(), Some(RangeSpec::From { first: 5, last: None }));
    let plain = "cache-control: max-age=5\naccept: */*";
    assert_eq!(asked.origin_headers(None), fields(plain));
    assert_eq!(
        asked.origin_headers(Some(&stored("etag: W/\"a\"\nlast-modified: {-9}"))),
        fields(&format!("{plain}\nif-none-match: W/\"a\"\nif-modified-since: {{-9}}"))
    );
}

#[test]
fn hop_by_hop_fields_include_what_connection_names() {
    let mut headers = fields(
        "connection: close, X-One\nconnection: x-two\nx-one: 1\nx-two: 2\nx-three: 3\nte: trailers\n\
         upgrade: h2c\nproxy-connection: close\nproxy-authorization: x\ntransfer-encoding: chunked",
    );
    strip_hop_by_hop(&mut headers);
    assert_eq!(headers, fields("x-three: 3"));
}

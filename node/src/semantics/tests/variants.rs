use super::*;

fn variant(request: &str, response: &str) -> Result<Response, Unstorable> {
    admitted(request, 200, &format!("cache-control: max-age=60, public\n{response}")).map(|it| it.response)
}

#[test]
fn requests_match_when_they_mean_the_same() {
    for (vary, first, second, same) in [
        ("foo", "foo: 1\nother: 1", "foo: 1\nother: 2", true),
        ("foo", "foo: 1", "foo: 2", false),
        ("foo", "foo: a", "foo: A", false),
        ("foo", "foo: 1", "", false),
        ("foo", "", "foo:", false),
        ("foo", "foo: 1, 2", "foo: 1\nfoo: 2", true),
        ("foo", "foo: 1,2", "foo: 1 ,  2", true),
        ("foo", "foo: 1,2", "foo: 2,1", false),
        ("foo", "foo: \"1,2\"", "foo: \"1, 2\"", false),
        ("Foo, BAR\nvary: baz", "foo: 1\nbaz: 3", "baz: 3\nfoo: 1", true),
        ("foo, bar", "foo: 1", "bar: 1", false),
        ("accept-encoding", "accept-encoding: gzip, br", "accept-encoding: BR;q=1.0,gzip", true),
        ("accept-encoding", "accept-encoding: gzip", "accept-encoding: gzip;q=0", false),
        ("accept-language", "accept-language: en;q=0.5", "accept-language: EN ; q=0.500", true),
        ("accept-language", "accept-language: en;q=0.5", "accept-language: en;q=0.05", false),
        ("cookie", "", "cookie: a=b", false),
    ] {
        let response = variant(first, &format!("vary: {vary}")).unwrap();
        assert_eq!(response.matches(&get(second)), same, "{first} | {second}");
        assert_eq!(response.variant_for(&get(second)) == response.variant(), same, "{first} | {second}");
    }
}

#[test]
fn a_response_in_the_favourite_language_suits() {
    let german = variant("accept-language: en, de", "vary: accept-language\ncontent-language: de").unwrap();
    assert!(german.matches(&get("accept-language: fr;q=0.5, de;q=1.0")));
    for other in ["fr, de", "fr, de;q=0.9", "de;q=0", "de-CH", "*"] {
        assert!(!german.matches(&get(&format!("accept-language: {other}"))), "{other}");
    }
}

#[test]
fn what_no_request_can_match_is_refused() {
    for vary in ["*", "foo, *", "*, *", ", *", "foo\nvary: *", "not a name", "cookie"] {
        assert_eq!(variant("cookie: a=b", &format!("vary: {vary}")), Err(Unstorable::Vary), "{vary}");
    }
}

#[test]
fn the_variant_depends_on_the_selectors_alone() {
    assert_eq!(variant("foo: 1", "vary:").unwrap().variant(), 0);
    let [one, other] = ["vary: a, b", "vary: B, a, b"].map(|vary| variant("a: 1", vary).unwrap().variant());
    assert_eq!(one, other);
    assert_eq!(one, xxhash_rust::xxh3::xxh3_64(b"a:1\nb\n") as u32, "variants are on disk and on the wire");
}

#[test]
fn selectors_hold_no_password() {
    let response = variant("referer: http://me:hunter2@example.org/", "vary: referer").unwrap();
    assert_eq!(response.selectors()[0].1.as_ref().unwrap(), "http://example.org/");
}

use super::Answer::*;
use super::*;

const TAGGED: &str = "etag: \"a,b\"\nlast-modified: {-100}";

fn parts(bounds: &[(u64, u64)]) -> Answer {
    Ranges(bounds.iter().map(|&(start, end)| start..end).collect())
}

#[test]
fn conditions_are_weighed_in_order() {
    for (response, request, expected) in [
        (TAGGED, "if-none-match: \"a,b\"", NotModified),
        (TAGGED, "if-none-match: \"x\\\", W/\"a,b\"", NotModified),
        (TAGGED, "if-none-match: \"x\"\nif-none-match: \"a,b\"", NotModified),
        (TAGGED, "if-none-match: *", NotModified),
        (TAGGED, "if-none-match: \"a\"", Whole),
        (TAGGED, "if-none-match: \"x\"\nif-modified-since: {0}", Whole),
        (TAGGED, "if-none-match: \"a,b\"\nif-modified-since: {-999}\nrange: bytes=0-0", NotModified),
        (TAGGED, "if-modified-since: {-100}", NotModified),
        (TAGGED, "if-modified-since: {-101}", Whole),
        (TAGGED, "if-modified-since: junk", Whole),
        ("date: {-5}", "if-modified-since: {-5}", NotModified),
        ("date: {-5}", "if-modified-since: {-6}", Whole),
        (TAGGED, "range: bytes=0-0\nif-range: \"a,b\"", parts(&[(0, 1)])),
        (TAGGED, "range: bytes=0-0\nif-range: {-100}", parts(&[(0, 1)])),
        (TAGGED, "range: bytes=0-0\nif-range: {-99}", Whole),
        (TAGGED, "range: bytes=999-\nif-range: \"x\"", Whole),
        ("etag: W/\"a\"", "range: bytes=0-0\nif-range: W/\"a\"", Whole),
        ("last-modified: {0}", "range: bytes=0-0\nif-range: {0}", Whole),
    ] {
        assert_eq!(stored(response).answer(&get(request), Some(100)), expected, "{response} | {request}");
    }
}

#[test]
fn ranges_are_cut_to_the_body() {
    for (range, expected) in [
        ("bytes=0-9", parts(&[(0, 10)])),
        ("BYTES=90-", parts(&[(90, 100)])),
        ("bytes=90-99999999999999999999999", parts(&[(90, 100)])),
        ("bytes=-10", parts(&[(90, 100)])),
        ("bytes=-999", parts(&[(0, 100)])),
        ("bytes=50-59, 0-9,,200-", parts(&[(50, 60), (0, 10)])),
        ("bytes=50-59,0-9,5-19", parts(&[(0, 20), (50, 60)])),
        ("bytes=100-", Unsatisfiable),
        ("bytes=-0", Unsatisfiable),
        ("bytes=9-0", Whole),
        ("bytes=0-1,x", Whole),
        ("bytes=", Whole),
        ("lines=0-9", Whole),
        (&format!("bytes={}", "0-0,".repeat(65)), Whole),
    ] {
        assert_eq!(stored("").answer(&get(&format!("range: {range}")), Some(100)), expected, "{range}");
    }
    assert_eq!(stored("").answer(&get("range: bytes=-1"), Some(0)), Whole);
    assert_eq!(stored("").answer(&get("range: bytes=0-"), Some(0)), Unsatisfiable);
}

#[test]
fn only_a_get_of_a_200_of_known_length_is_cut() {
    let range = "range: bytes=0-0";
    assert_eq!(stored("").answer(&get(range), None), Whole);
    assert_eq!(stored("").answer(&request(Method::HEAD, fields(range)), Some(9)), Whole);
    let missing = admitted("", 404, TAGGED).unwrap().response;
    assert_eq!(missing.answer(&get("range: bytes=0-0\nif-none-match: *"), Some(9)), Whole);
}

#[test]
fn a_304_repeats_what_guides_a_cache() {
    let guiding = "etag: \"a\"\ndate: {0}\nvary: x\ncache-control: public\nexpires: {9}";
    let response = stored(&format!("{guiding}\ncontent-type: text/plain\nlast-modified: {{-9}}"));
    assert_eq!(response.not_modified_headers(), fields(guiding));
    assert!(stored("last-modified: {-9}").not_modified_headers().contains_key("last-modified"));
}

#[test]
fn a_content_range_must_add_up() {
    let parse = |value| ContentRange::parse(&fields(&format!("content-range: {value}")));
    assert_eq!(parse("bytes 5-9/10"), Some(ContentRange { first: 5, last: 9, length: Some(10) }));
    assert_eq!(parse("Bytes 5-9/*"), Some(ContentRange { first: 5, last: 9, length: None }));
    for wrong in
        ["bytes 5-10/10", "bytes 9-5/10", "bytes */10", "lines 5-9/10", "bytes 0-99999999999999999999/*"]
    {
        assert_eq!(parse(wrong), None, "{wrong}");
    }
}

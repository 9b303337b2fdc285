//! Ranges of small bodies.

use crate::harness::{Fields, Reply, Stage};

const BODY: &str = "0123456789";

#[test]
fn ranges_are_cut_from_the_stored_body() {
    Stage::start().play(|scene| {
        scene.prime(Reply::fresh(BODY).with("x-kept: 1"));
        for (range, part, span) in [
            ("2-4", "234", "2-4"),
            ("7-", "789", "7-9"),
            ("-2", "89", "8-9"),
            ("8-99", "89", "8-9"),
            ("0-2,1-3", "0123", "0-3"),
        ] {
            let response = scene.get(scene.second, &format!("range: bytes={range}"));
            response.assert_is(206, part).assert_has(&format!("content-range: bytes {span}/10\nx-kept: 1"));
        }
        scene
            .get(scene.second, "range: bytes=10-")
            .assert_status(416)
            .assert_has("content-range: bytes */10");
        for ignored in ["range: bytes=4-2", "range: lines=1-2", ""] {
            scene.get(scene.second, ignored).assert_is(200, BODY).assert_has("content-range:");
        }
        scene.page.assert_count(1);
    });
}

#[test]
fn several_ranges_come_as_parts_in_the_order_asked() {
    Stage::start().play(|scene| {
        scene.prime(Reply::fresh(BODY).with("content-type: text/plain"));
        let response = scene.get(scene.second, "range: bytes=7-8,0-1");
        let media_type =
            response.assert_status(206).assert_has("content-range:").fields.get("content-type").unwrap();
        let boundary = media_type.strip_prefix("multipart/byteranges; boundary=").unwrap();
        let text = format!("\r\n{}", response.text());
        let parts: Vec<_> = text.split(&format!("\r\n--{boundary}")).collect();
        let [_, first, second, end] = parts[..] else { panic!("{response:?}") };
        for (part, span, bytes) in [(first, "7-8", "78"), (second, "0-1", "01")] {
            let (head, body) = part.split_once("\r\n\r\n").unwrap();
            let mut fields = Fields::default();
            fields.add(head);
            fields.assert(&format!("content-type: text/plain\ncontent-range: bytes {span}/10"));
            assert_eq!(body, bytes);
        }
        assert_eq!(end.trim_end(), "--");
    });
}

#[test]
fn if_range_needs_a_strong_match() {
    let modified = "Wed, 01 Jan 2020 00:00:00 GMT";
    Stage::start().play(|scene| {
        scene.prime(Reply::fresh(BODY).with(&format!("etag: \"a\"\nlast-modified: {modified}")));
        for (validator, holds) in
            [("\"a\"", true), (modified, true), ("\"b\"", false), ("W/\"a\"", false), ("{0}", false)]
        {
            let (status, body) = if holds { (206, "01") } else { (200, BODY) };
            scene
                .get(scene.second, &format!("range: bytes=0-1\nif-range: {validator}"))
                .assert_is(status, body);
        }
        scene.page.assert_count(1);
    });
}

#[test]
fn a_part_is_never_taken_for_the_whole() {
    let cases =
        ["cache-control: max-age=3600\netag: \"a\"", "cache-control: max-age=3600", "cache-control: private"];
    Stage::start().play_each(cases, |scene, lines| {
        scene.page.file(Reply::ok(BODY).with(lines));
        scene
            .get(scene.first, "range: bytes=2-4")
            .assert_is(206, "234")
            .assert_has("content-range: bytes 2-4/10");
        scene.get(scene.second, "").assert_is(200, BODY);
        scene.get(scene.third, "range: bytes=-2").assert_is(206, "89");
    });
}

#[test]
fn a_range_of_a_stale_copy_comes_from_the_current_version() {
    Stage::start().play(|scene| {
        scene.prime(Reply::stale(BODY, "").with("etag: \"1\""));
        scene.page.file(Reply::stale(BODY, "").with("etag: \"1\""));
        scene.get(scene.second, "range: bytes=2-4").assert_is(206, "234");
        scene.page.file(Reply::fresh("abcdefghij").with("etag: \"2\""));
        scene.get(scene.second, "range: bytes=2-4\nif-range: \"1\"").assert_is(200, "abcdefghij");
    });
}

#[test]
fn an_error_page_is_not_cut() {
    Stage::start().play(|scene| {
        scene.prime(Reply::new(404, BODY).with("cache-control: max-age=3600"));
        scene.get(scene.second, "range: bytes=2-4").assert_is(404, BODY);
    });
}

use super::*;
use crate::semantics::validation::Mismatch;

#[test]
fn a_304_replaces_fields_and_restarts_the_age() {
    let old =
        stored("etag: \"a\"\ncache-control: max-age=5\nage: 3\nx-kept: 1\nx-new: 1\ncontent-encoding: br");
    let update = "etag: \"a\"\ncache-control: max-age=60\nx-new: 2\nx-new: 3\ncontent-encoding: gzip\n\
                  content-length: 0\nset-cookie: a=b\nconnection: x-kept\nx-kept: 2";
    let new = old.freshen(&get(""), &fields(update), instantly(100)).unwrap();
    let expected = "etag: \"a\"\ncache-control: max-age=60\nx-kept: 1\nx-new: 2\nx-new: 3\n\
                    content-encoding: br\ndate: {100}";
    assert_eq!(new.response.headers(), &fields(expected));
    assert_eq!((new.private, new.unstorable), (fields("set-cookie: a=b"), None));
    assert_eq!(new.response.ttl(&Terms::default(), at(100)), 60);
}

#[test]
fn a_304_may_end_the_storing() {
    let old = stored("etag: \"a\"");
    for (request, update, expected) in [
        ("", "cache-control: no-store", Unstorable::NoStore),
        ("", "cache-control: private", Unstorable::Private),
        ("", "vary: *", Unstorable::Vary),
        ("authorization: x", "cache-control: max-age=60", Unstorable::Authorization),
    ] {
        assert_eq!(
            old.freshen(&get(request), &fields(update), instantly(0)).unwrap().unstorable,
            Some(expected)
        );
    }
}

#[test]
fn a_304_about_another_version_updates_nothing() {
    for (old, update, selected) in [
        ("etag: \"a\"", "etag: \"b\"", false),
        ("etag: \"a\"", "etag: W/\"a\"", true),
        ("etag: \"a\"", "", true),
        ("etag: \"a\"\nlast-modified: {-9}", "etag: \"a\"\nlast-modified: {-8}", true),
        ("last-modified: {-9}", "last-modified: {-9}", true),
        ("last-modified: {-9}", "last-modified: {-8}", false),
    ] {
        let outcome = stored(old).freshen(&get(""), &fields(update), instantly(0));
        assert_eq!(outcome.is_ok(), selected, "{old} | {update}");
    }
}

#[test]
fn a_weak_tag_does_not_turn_strong() {
    let new = stored("etag: W/\"a\"").freshen(&get(""), &fields("etag: \"a\""), instantly(0)).unwrap();
    assert_eq!(new.response.headers()["etag"], "W/\"a\"");
}

#[test]
fn updates_cannot_grow_a_head_without_end() {
    let grown = (0..1000).try_fold(stored("etag: \"a\""), |response, round| {
        response.freshen(&get(""), &fields(&format!("x-{round}: 1")), instantly(0)).map(|it| it.response)
    });
    assert_eq!(grown, Err(Mismatch));
}

#[test]
fn only_a_strong_validator_vouches_for_bytes() {
    for (lines, expected) in [
        ("etag: \"a\"\nlast-modified: {-9}", Some("etag")),
        ("etag: W/\"a\"\nlast-modified: {-9}", None),
        ("etag: a", None),
        ("last-modified: {-9}", Some("last-modified")),
        ("last-modified: {0}", None),
        ("last-modified: junk", None),
    ] {
        let response = stored(lines);
        assert_eq!(response.strong_validator(), expected.map(|name| &response.headers()[name]), "{lines}");
    }
}

#[test]
fn representations_are_the_same_when_nothing_speaks_against_it() {
    for (ours, theirs, same) in [
        ("", "", true),
        ("etag: \"a\"\nlast-modified: {-9}", "etag: \"a\"", true),
        ("etag: \"a\"\nlast-modified: {-9}", "etag: \"a\"\nlast-modified: {-8}", false),
        ("etag: \"a\"\nlast-modified: {-9}", "etag: \"b\"\nlast-modified: {-9}", false),
        ("etag: \"a\"", "etag: W/\"a\"", false),
        ("etag: \"a\"", "", false),
        ("", "etag: \"a\"", false),
        ("etag: \"a\"\ncontent-encoding: gzip", "etag: \"a\"", false),
        ("content-encoding: gzip", "content-encoding: GZIP", true),
    ] {
        assert_eq!(stored(ours).same_representation(&fields(theirs)), same, "{ours} | {theirs}");
    }
}

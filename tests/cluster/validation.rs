//! Conditional requests, from clients and to origins, and HEAD.

use crate::harness::{Ask, Reply, Stage, eventually, pattern};

const MODIFIED: &str = "Wed, 01 Jan 2020 00:00:00 GMT";

#[test]
fn a_clients_conditions_are_answered_from_the_cache() {
    Stage::start().play(|scene| {
        scene.prime(Reply::fresh("one").with(&format!("etag: \"a\"\nlast-modified: {MODIFIED}")));
        for (conditions, unchanged) in [
            ("if-none-match: \"a\"", true),
            ("if-none-match: \"x\", W/\"a\", \"y\"", true),
            ("if-none-match: *", true),
            ("if-modified-since: Wednesday, 01-Jan-20 00:00:00 GMT", true),
            ("if-none-match: \"x\"", false),
            ("if-none-match: \"x\"\nif-modified-since: {0}", false),
            ("if-modified-since: Tue, 31 Dec 2019 23:59:59 GMT", false),
            ("if-modified-since: junk", false),
            ("", false),
        ] {
            let (status, body) = if unchanged { (304, "") } else { (200, "one") };
            let response = scene.get(scene.second, conditions);
            response.assert_is(status, body).assert_has("etag: \"a\"\ncache-control: max-age=3600");
        }
        scene.page.assert_count(1);
    });
}

#[test]
fn a_conditional_miss_leaves_no_304_for_the_next_client() {
    Stage::start().play(|scene| {
        scene.page.file(Reply::fresh("one").with("etag: \"a\""));
        scene.get(scene.first, "if-none-match: \"a\"").assert_is(304, "");
        scene.get(scene.second, "").assert_is(200, "one");
    });
}

#[test]
fn conditions_hold_for_what_cannot_be_stored() {
    Stage::start().play(|scene| {
        scene.page.file(Reply::ok("one").with("etag: \"a\"\ncache-control: private"));
        for node in [scene.first, scene.second] {
            scene.get(node, "if-none-match: \"a\"").assert_is(304, "");
        }
    });
}

#[test]
fn preconditions_for_the_origin_reach_it() {
    let cases = ["if-match: \"x\"", "if-unmodified-since: Wed, 01 Jan 2020 00:00:00 GMT"];
    Stage::start().play_each(cases, |scene, precondition| {
        scene.prime(Reply::fresh("one").with("etag: \"a\""));
        scene.page.reply(Reply::new(412, "changed"));
        scene.get(scene.second, precondition).assert_is(412, "changed");
        scene.page.last().fields.assert(precondition);
        scene.get(scene.second, "").assert_is(200, "one");
    });
}

#[test]
fn a_304_renews_the_copy_for_everyone_and_updates_its_fields() {
    let cases = [("etag", "if-none-match", "W/\"a\""), ("last-modified", "if-modified-since", MODIFIED)];
    Stage::start().play_each(cases, |scene, (validator, condition, value)| {
        scene.prime(Reply::stale("one", "").with(&format!("{validator}: {value}\nx-kept: 1\nx-updated: 1")));
        let update = "cache-control: max-age=3600\nx-updated: 2";
        scene.page.reply(Reply::new(304, "").with(update).with("content-length: 99\nset-cookie: a=b"));

        let renewed = scene.get(scene.second, "");
        renewed.assert_is(200, "one").assert_cache("fwd=stale; fwd-status=304").assert_has("set-cookie: a=b");
        scene.page.last().fields.assert(&format!("{condition}: {value}"));
        for node in scene.everyone() {
            let hit = scene.get(node, "");
            assert!(
                hit.assert_is(200, "one").assert_has(update).assert_has("x-kept: 1\nset-cookie:").age() < 100
            );
        }
        scene.page.assert_count(2);
    });
}

#[test]
fn a_clients_own_tag_is_not_confused_with_the_copys() {
    Stage::start().play(|scene| {
        scene.prime(Reply::stale("one", "").with("etag: \"1\""));
        scene.page.file(Reply::stale("one", "").with("etag: \"1\""));
        scene.get(scene.second, "if-none-match: \"0\"").assert_is(200, "one");
        scene.page.file(Reply::fresh("two").with("etag: \"2\""));
        scene.get(scene.second, "if-none-match: \"2\"").assert_is(304, "");
        scene.get(scene.first, "if-none-match: \"1\"").assert_is(200, "two");
    });
}

#[test]
fn a_304_for_another_version_renews_nothing() {
    Stage::start().play(|scene| {
        scene.prime(Reply::stale("one", "").with("etag: \"1\""));
        scene.page.respond(|request| {
            let status = if request.fields.has("if-none-match") { 304 } else { 200 };
            Reply::new(status, "two").with("etag: \"2\"\ncache-control: max-age=3600")
        });
        scene.get(scene.second, "").assert_is(200, "two");
    });
}

#[test]
fn a_304_that_turns_private_answers_one_client() {
    Stage::start().play(|scene| {
        scene.prime(Reply::stale("one", "").with("etag: \"1\""));
        scene.page.file(Reply::fresh("one").with("etag: \"1\"\ncache-control: private"));
        scene.get(scene.second, "").assert_is(200, "one");
        scene.page.reply(Reply::ok("two"));
        for node in scene.everyone() {
            scene.get(node, "").assert_is(200, "two");
        }
    });
}

#[test]
fn no_cache_is_stored_and_validated_every_time() {
    Stage::start().play(|scene| {
        scene.page.file(Reply::fresh("one").with("cache-control: no-cache\netag: \"1\""));
        for node in [scene.first, scene.second, scene.third] {
            scene.get(node, "").assert_is(200, "one");
        }
        scene.page.assert_count(3);
        assert_eq!(scene.page.bytes_sent(), "one".len());
    });
}

#[test]
fn validation_moves_no_body_between_peers() {
    let (stage, body) = (Stage::start(), pattern(1, 200_000));
    let page = stage.origin.page();
    page.file(Reply::fresh(body.clone()).with("etag: \"1\""));
    let node = stage.cluster.winners(&page.url)[1];
    eventually("the copy is local", || node.get(&page.url).cache("detail").unwrap() == "local");
    let received = || node.ctl(&["stats"])["peer_received_bytes"].as_u64().unwrap();
    assert_eq!(received(), body.len() as u64);

    node.get_with(&page.url, "cache-control: no-cache").assert_is(200, &body).assert_cache("fwd-status=304");
    assert_eq!((received(), page.bytes_sent()), (body.len() as u64, body.len()));
}

#[test]
fn head_and_get_each_get_an_answer_that_fits() {
    Stage::start().play(|scene| {
        scene.page.reply(Reply::fresh("hello"));
        let (head, get) = (Ask::new("HEAD", &scene.page.url), Ask::get(&scene.page.url));
        scene.first.ask(&head).assert_status(200).assert_has("content-length: 5");
        // On one connection, a body after a HEAD would be taken for the next head.
        let mut client = scene.second.connect();
        client.ask(&get).assert_is(200, "hello");
        client.ask(&head).assert_status(200).assert_has("content-length: 5").assert_cache("hit");
        client.ask(&get).assert_is(200, "hello").assert_cache("hit");
        scene.third.ask(&head).assert_has("content-length: 5").assert_cache("hit");
    });
}

#[test]
fn a_head_renews_the_copy_that_it_describes() {
    Stage::start().play(|scene| {
        scene.prime(Reply::stale("one", "").with("etag: \"1\"\nx-updated: 1"));
        scene.page.reply(Reply::fresh("one").with("etag: \"1\"\nx-updated: 2"));
        scene.second.ask(&Ask::new("HEAD", &scene.page.url)).assert_status(200).assert_has("x-updated: 2");
        scene.get(scene.third, "").assert_is(200, "one").assert_has("x-updated: 2");
        scene.page.assert_count(2);
        assert_eq!(scene.page.bytes_sent(), "one".len());
    });
}

#[test]
fn a_head_that_finds_another_version_ends_the_old_one() {
    let cases = [("two", "etag: \"2\""), ("longer", "etag: \"1\"")];
    Stage::start().play_each(cases, |scene, (body, tag)| {
        scene.prime(Reply::fresh("one").with("etag: \"1\""));
        scene.page.reply(Reply::fresh(body).with(tag));
        let reload = Ask::new("HEAD", &scene.page.url).with("cache-control: no-cache");
        scene.second.ask(&reload).assert_has(&format!("{tag}\ncontent-length: {}", body.len()));
        for node in scene.everyone() {
            scene.get(node, "").assert_is(200, body);
        }
    });
}

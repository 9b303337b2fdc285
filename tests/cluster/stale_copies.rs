//! When a stale copy is served: while it is renewed, and in place of an error.

use crate::harness::{Gate, Reply, Stage, eventually};

#[test]
fn a_lan_keeps_working_without_its_uplink_where_that_is_allowed() {
    let cases = [
        ("", "", true),
        ("", "cache-control: max-age=0", true),
        ("", "cache-control: no-cache", false),
        ("must-revalidate", "", false),
        ("proxy-revalidate", "", false),
        ("s-maxage=60", "", false),
        ("no-cache", "", false),
        ("stale-if-error=5", "", false),
    ];
    let stage = Stage::start();
    stage.play_each(cases, |scene, (directives, request, served)| {
        scene.prime(Reply::stale("one", directives).with("etag: \"1\""));
        stage.origin.go_down();
        let response = scene.get(scene.second, request);
        if served {
            assert!(response.assert_is(200, "one").age() >= 100);
            assert!(response.cache("ttl").is_some_and(|ttl| ttl.starts_with('-')), "{response:?}");
        } else {
            response.assert_status(504);
        }
        stage.origin.come_back();
    });
}

#[test]
fn an_error_is_hidden_only_under_stale_if_error() {
    let cases = [
        ("", "", 503, false),
        ("", "", 429, false),
        ("stale-if-error=3600", "", 503, true),
        ("stale-if-error=3600", "", 404, false),
        ("stale-if-error=5", "", 500, false),
        ("", "cache-control: stale-if-error=3600", 500, true),
        ("stale-if-error=3600, must-revalidate", "", 503, false),
    ];
    Stage::start().play_each(cases, |scene, (directives, request, status, hidden)| {
        scene.prime(Reply::stale("one", directives));
        scene.page.reply(Reply::new(status, "error"));
        let (status, body) = if hidden { (200, "one") } else { (status, "error") };
        scene.get(scene.second, request).assert_is(status, body);
        scene.page.assert_count(2);
    });
}

#[test]
fn an_error_displaces_no_copy() {
    let stage = Stage::start();
    let errors = [(503, ""), (429, "retry-after: 1"), (503, "cache-control: max-age=3600")];
    stage.play_each(errors, |scene, (status, lines)| {
        scene.prime(Reply::fresh("one"));
        scene.page.reply(Reply::new(status, "error").with(lines));
        scene.get(scene.second, "cache-control: no-cache").assert_is(status, "error");
        for node in scene.everyone() {
            scene.get(node, "").assert_is(200, "one");
        }
    });
    stage.play_each([503, 429], |scene, status| {
        scene.prime(Reply::stale("one", "").with("etag: \"1\""));
        scene.page.reply(Reply::new(status, "error"));
        scene.get(scene.second, "").assert_is(status, "error");
        scene.page.reply(Reply::new(304, ""));
        scene.get(scene.third, "").assert_is(200, "one");
    });
}

#[test]
fn an_error_without_a_copy_is_passed_on_and_forgotten() {
    Stage::start().play_each([503, 429], |scene, status| {
        scene.prime(Reply::new(status, "error").with("retry-after: 7")).assert_has("retry-after: 7");
        scene.page.reply(Reply::fresh("one"));
        scene.get(scene.second, "").assert_is(200, "one");
        scene.page.assert_count(2);
    });
}

#[test]
fn a_refused_connection_is_a_502_that_leaves_no_trace() {
    let stage = Stage::start();
    stage.play(|scene| {
        stage.origin.go_down();
        scene.get(scene.second, "").assert_status(502);
        stage.origin.come_back();
        scene.prime(Reply::fresh("one")).assert_is(200, "one");
        stage.origin.go_down();
        scene.get(scene.second, "cache-control: no-cache").assert_status(502);
        scene.get(scene.third, "").assert_is(200, "one");
        stage.origin.come_back();
    });
}

#[test]
fn stale_while_revalidate_answers_at_once_and_renews_once() {
    Stage::start().play_each([(200, "two"), (304, "one")], |scene, (status, renewed)| {
        let gate = Gate::new();
        scene.prime(Reply::stale("one", "stale-while-revalidate=3600").with("etag: \"1\""));
        scene.page.reply(Reply::new(status, "two").with("cache-control: max-age=3600").after(&gate));
        for node in scene.everyone() {
            scene.get(node, "").assert_is(200, "one");
        }
        gate.await_arrivals(1);
        gate.open();
        for node in scene.everyone() {
            eventually("the copy is renewed", || scene.get(node, "").age() < 100);
            scene.get(node, "").assert_is(200, renewed);
        }
        scene.page.assert_count(2);
    });
}

#[test]
fn stale_while_revalidate_has_its_bounds() {
    let cases = ["stale-while-revalidate=5", "stale-while-revalidate=3600, must-revalidate"];
    Stage::start().play_each(cases, |scene, directives| {
        scene.prime(Reply::stale("one", directives));
        scene.page.reply(Reply::fresh("two"));
        scene.get(scene.second, "").assert_is(200, "two");
    });
}

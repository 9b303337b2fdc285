//! How long a copy is reused, and what a client may say about that.

use std::thread::sleep;
use std::time::Duration;

use crate::harness::{Reply, Stage, eventually};

fn assert_reuse(cases: &[&str], reused: bool) {
    Stage::start().play_each(cases, |scene, lines| {
        scene.prime(Reply::ok("one").with(lines)).assert_is(200, "one");
        scene.page.reply(Reply::ok("two"));
        scene.get(scene.second, "").assert_is(200, if reused { "one" } else { "two" });
    });
}

#[test]
fn freshness_is_read_as_the_wild_writes_it() {
    assert_reuse(
        &[
            "CACHE-CONTROL: foo, MaX-aGe=\"003600\"",
            "cache-control: max-age=99999999999999999999999",
            "cache-control: x=\"no-store, private\"\ncache-control: max-age=3600",
            "cache-control: max-age=0, s-maxage=3600",
            "cache-control: max-age=3600\nexpires: 0\npragma: no-cache",
            "cache-control: max-age=3600\nage: 0, 7200",
            "cache-control: max-age=3600\nage: junk",
            "expires: {3600}",
            "expires: THU, 18 AUG 2250 02:01:18 gmt",
            "expires: Wednesday, 18-Aug-66 02:01:18 GMT",
            "expires: Thu Aug  8 02:01:18 2250",
            "last-modified: {-100000}\nage: 9000",
        ],
        true,
    );
}

#[test]
fn when_in_doubt_a_copy_is_stale() {
    assert_reuse(
        &[
            "cache-control: max-age=-3600\netag: \"a\"",
            "cache-control: max-age='3600'\nexpires: {3600}",
            "cache-control: max-age=3600\ncache-control: max-age=0",
            "cache-control: x=\"max-age=3600\", max-age=10\nage: 10",
            "cache-control: max-age=3600, s-maxage=10\nage: 10",
            "cache-control: max-age=3600, No-Cache\netag: \"a\"",
            "cache-control: max-age=3600\nage: 7200\nage: 0",
            "cache-control: max-age=3600\nage: 99999999999999999999999",
            "cache-control: max-age=3600\ndate: {-7200}",
            "expires: {3600}\ndate: {7200}",
            "expires: 0\nlast-modified: {-100000}",
            "expires: Thu, 18 Aug 2250 02:01:18 UTC",
            "last-modified: {-100000}\nage: 10001",
            "last-modified: {-100000000}\nage: 86400",
        ],
        false,
    );
}

#[test]
fn a_client_sets_its_own_limits() {
    // The copy is 1,000 seconds old.
    let cases = [
        ("max-age=3600", "cache-control: max-age=2000", "one"),
        ("max-age=3600", "cache-control: max-age=500", "two"),
        ("max-age=3600", "cache-control: min-fresh=2000", "one"),
        ("max-age=3600", "cache-control: min-fresh=3000", "two"),
        ("max-age=3600", "pragma: no-cache\ncache-control: max-age=2000", "one"),
        ("max-age=3600, immutable", "cache-control: max-age=0", "one"),
        ("max-age=3600, immutable", "cache-control: no-cache", "two"),
        ("max-age=500, immutable", "", "two"),
        ("max-age=500", "cache-control: max-stale", "one"),
        ("max-age=500", "cache-control: max-stale=1000", "one"),
        ("max-age=500", "cache-control: max-stale=100", "two"),
        ("max-age=500, must-revalidate", "cache-control: max-stale", "two"),
    ];
    Stage::start().play_each(cases, |scene, (directives, request, expected)| {
        scene.prime(Reply::ok("one").with(&format!("age: 1000\ncache-control: {directives}")));
        scene.page.reply(Reply::fresh("two"));
        scene.get(scene.second, request).assert_is(200, expected);
    });
}

#[test]
fn a_reload_reaches_the_origin_though_every_node_holds_a_copy() {
    let reloads = ["cache-control: max-age=0", "cache-control: no-cache", "pragma: no-cache"];
    Stage::start().play_each(reloads, |scene, reload| {
        scene.page.file(Reply::fresh("one").with("etag: \"1\""));
        for node in scene.everyone() {
            scene.get(node, "").assert_is(200, "one");
        }
        for reloads in 1..=2 {
            scene.get(scene.first, reload).assert_is(200, "one").assert_cache("fwd=request; fwd-status=304");
            scene.page.assert_count(1 + reloads);
        }
    });
}

#[test]
fn a_no_store_request_neither_reads_nor_writes_the_cache() {
    Stage::start().play(|scene| {
        scene.page.respond(|request| Reply::fresh(request.number.to_string()));
        scene.get(scene.first, "cache-control: no-store").assert_is(200, "0").assert_cache("fwd=bypass");
        scene.get(scene.second, "").assert_is(200, "1");
        scene.get(scene.first, "cache-control: no-store").assert_is(200, "2");
        scene.get(scene.third, "").assert_is(200, "1");
    });
}

#[test]
fn only_if_cached_takes_any_nodes_copy_and_never_asks_the_origin() {
    let stage = Stage::start();
    let only = "cache-control: only-if-cached";
    stage.play(|scene| {
        scene.get(scene.second, only).assert_status(504);
        scene.prime(Reply::fresh("one"));
        scene.get(scene.second, only).assert_is(200, "one");
        scene.page.assert_count(1);
    });
    stage.play(|scene| {
        scene.prime(Reply::stale("one", "").with("etag: \"1\""));
        scene.get(scene.second, only).assert_status(504);
        scene.get(scene.second, &format!("{only}, max-stale")).assert_is(200, "one");
        scene.page.assert_count(1);
    });
}

#[test]
fn age_travels_with_a_copy() {
    let stage = Stage::start();
    let page = stage.origin.serve(Reply::fresh("one").with("age: 100"));
    let [home, near, far] = stage.cluster.winners(&page.url)[..] else { panic!("three winners") };
    assert!(home.get(&page.url).age() >= 100);
    eventually("the copy has aged", || home.get(&page.url).age() >= 102);
    for node in [near, near, far] {
        assert!(node.get(&page.url).assert_cache("hit").age() >= 102);
    }
    page.reply(Reply::fresh("two"));
    far.get_with(&page.url, "cache-control: max-age=101").assert_is(200, "two");
}

#[test]
fn a_copy_taken_late_expires_with_its_source() {
    let stage = Stage::start();
    let page = stage.origin.page();
    let [home, near, _] = stage.cluster.winners(&page.url)[..] else { panic!("three winners") };
    page.reply(Reply::ok("one").with("cache-control: max-age=3"));
    home.get(&page.url).assert_is(200, "one");
    page.reply(Reply::fresh("two"));
    // The sleeps set only a least age, so a slow machine cannot fail this.
    sleep(Duration::from_secs(2));
    near.get(&page.url).assert_status(200);
    sleep(Duration::from_secs(1));
    near.get(&page.url).assert_is(200, "two");
}

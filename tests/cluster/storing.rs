//! Which responses the cluster keeps, and which of their fields.

use crate::harness::{Reply, Stage, eventually};

#[test]
fn any_status_about_the_resource_is_reused_while_it_says_so() {
    Stage::start().play_each(
        [200, 203, 204, 299, 301, 302, 307, 404, 410, 499, 503, 599],
        |scene, status| {
            let body = if status == 204 { "" } else { "one" };
            scene.prime(Reply::new(status, body).with("cache-control: max-age=3600")).assert_is(status, body);
            scene.get(scene.second, "").assert_is(status, body).assert_cache("hit");
            scene.page.assert_count(1);
        },
    );
}

#[test]
fn only_some_statuses_are_reused_on_a_guess() {
    let cases = [(200, 1), (301, 1), (404, 1), (201, 2), (302, 2), (403, 2), (503, 2), (599, 2)];
    Stage::start().play_each(cases, |scene, (status, origin_requests)| {
        scene.prime(Reply::new(status, "one").with("last-modified: {-100000}"));
        scene.get(scene.second, "").assert_is(status, "one");
        scene.page.assert_count(origin_requests);
    });
}

#[test]
fn what_may_not_be_stored_is_not_and_says_why() {
    let cases = [
        (200, "cache-control: max-age=3600, No-Store", "no-store"),
        (200, "cache-control: max-age=3600\ncache-control: PRIVATE", "private"),
        (200, "cache-control: max-age=3600\nvary: accept, *", "vary"),
        (200, "", "no-freshness"),
        (429, "cache-control: max-age=3600", "status"),
        (599, "cache-control: max-age=3600, no-store, must-understand", "status"),
    ];
    Stage::start().play_each(cases, |scene, (status, lines, why)| {
        let first = scene.prime(Reply::new(status, "one").with(lines));
        first.assert_is(status, "one").assert_cache(&format!("why={why}"));
        assert_eq!(first.cache("stored"), None);
        scene.page.reply(Reply::new(status, "two").with(lines));
        scene.get(scene.second, "cache-control: max-stale").assert_is(status, "two");
        scene.page.assert_count(2);
    });
}

#[test]
fn must_understand_lifts_no_store_for_a_known_status() {
    Stage::start().play(|scene| {
        scene.prime(Reply::fresh("one").with("cache-control: no-store, must-understand"));
        scene.get(scene.second, "").assert_is(200, "one").assert_cache("hit");
    });
}

#[test]
fn an_authorized_answer_is_shared_only_with_permission() {
    let cases = [
        ("authorization: Bearer a", "max-age=3600", false),
        ("private-token: a", "max-age=3600", false),
        ("authorization: Bearer a", "max-age=3600, public", true),
        ("authorization: Bearer a", "max-age=3600, must-revalidate", true),
        ("x-api-key: a", "s-maxage=3600", true),
        ("cookie: a=b", "max-age=3600", true),
    ];
    Stage::start().play_each(cases, |scene, (credential, directives, shared)| {
        scene.page.reply(Reply::ok("one").with(&format!("cache-control: {directives}")));
        scene.get(scene.first, credential).assert_is(200, "one");
        scene.page.last().fields.assert(credential);
        scene.page.reply(Reply::fresh("two"));
        scene.get(scene.second, "").assert_is(200, if shared { "one" } else { "two" });
    });
}

#[test]
fn private_fields_go_only_to_the_client_that_caused_them() {
    Stage::start().play(|scene| {
        let private = "set-cookie: a=1\nx-user: me\nx-nonce: 7";
        let reply = Reply::fresh("one").with("cache-control: private=\"X-User\", no-cache=\"x-nonce\"");
        scene.prime(reply.with(private)).assert_has(private);
        for node in scene.everyone() {
            scene.get(node, "").assert_is(200, "one").assert_has("set-cookie:\nx-user:\nx-nonce:");
        }
        scene.page.assert_count(1);
    });
}

#[test]
fn a_copy_keeps_every_end_to_end_field_and_no_other() {
    Stage::start().play(|scene| {
        let kept =
            "content-type: text/x-odd; a=\"b, c\"\ncontent-location: /else\nx-unknown: Ünï\netag: \"a\"";
        let dropped = "connection: x-hop\nx-hop: 1\nkeep-alive: timeout=9\nproxy-authenticate: Basic";
        let first =
            scene.prime(Reply::fresh("one").with(kept).with(dropped).with("link: <a>\nlink: <b>").chunked());
        let second = scene.get(scene.second, "");
        second.assert_is(200, "one").assert_cache("hit");
        for response in [&first, &second] {
            response.assert_has(kept).assert_has("link: <a>, <b>\nx-hop:\nkeep-alive:\nproxy-authenticate:");
        }
        assert_eq!(first.fields.get("date"), second.fields.get("date"));
    });
}

#[test]
fn a_missing_date_is_added() {
    Stage::start().play(|scene| {
        scene.prime(Reply::raw(
            "HTTP/1.0 200 OK\r\ncache-control: max-age=3600\r\ncontent-length: 3\r\n\r\none",
        ));
        assert!(scene.get(scene.second, "").assert_is(200, "one").assert_cache("hit").fields.has("date"));
    });
}

#[test]
fn redirects_are_passed_on_and_a_temporary_one_is_not_reused() {
    Stage::start().play_each([302, 303, 307], |scene, status| {
        scene.page.respond(move |request| {
            Reply::new(status, "")
                .with(&format!("location: ../signed?n={}\nlast-modified: {{-9999}}", request.number))
        });
        scene.get(scene.first, "").assert_status(status).assert_has("location: ../signed?n=0");
        scene.get(scene.second, "").assert_status(status).assert_has("location: ../signed?n=1");
    });
}

#[test]
fn cache_status_tells_where_an_answer_came_from() {
    let stage = Stage::start();
    let page = stage.origin.serve(Reply::fresh("one").with("cache-status: upstream; hit"));
    let [home, near, far] = stage.cluster.winners(&page.url)[..] else { panic!("three winners") };
    near.get(&page.url).assert_cache("fwd=uri-miss; fwd-status=200; stored; detail=origin");
    far.get(&page.url).assert_cache("hit; detail=peer");
    for node in [home, near, far] {
        eventually("the copy is local", || node.get(&page.url).cache("detail").unwrap() == "local");
    }
    let hit = far.get(&page.url);
    assert!(hit.fields.get("cache-status").unwrap().starts_with("upstream; hit, lanstash; hit"), "{hit:?}");
    assert!((3000..=3600).contains(&hit.cache("ttl").unwrap().parse::<i64>().unwrap()), "{hit:?}");
    page.assert_count(1);
}

//! `Vary`.

use crate::harness::{Ask, Gate, Reply, Seen, Stage};

/// Varies on `name`, and answers with its value.
fn echoing(name: &'static str) -> impl Fn(&Seen) -> Reply {
    move |request| {
        Reply::fresh(request.fields.get(name).unwrap_or("none".into())).with(&format!("vary: {name}"))
    }
}

#[test]
fn a_gzip_client_and_a_plain_one_cost_two_requests_in_all() {
    const GZIP: &[u8] = b"\x1f\x8b not for the proxy to look into";
    Stage::start().play(|scene| {
        scene.page.respond(|request| {
            let reply = match request.fields.get("accept-encoding") {
                Some(_) => Reply::fresh(GZIP).with("content-encoding: gzip"),
                None => Reply::fresh("plain"),
            };
            reply.with("vary: Accept-Encoding")
        });
        for [one, other] in
            [[scene.first, scene.second], [scene.second, scene.third], [scene.third, scene.first]]
        {
            scene.get(one, "accept-encoding: gzip").assert_is(200, GZIP).assert_has("content-encoding: gzip");
            scene.get(other, "").assert_is(200, "plain").assert_has("content-encoding:");
        }
        scene.page.assert_count(2);
    });
}

#[test]
fn requests_share_a_variant_when_they_mean_the_same() {
    let cases = [
        ("accept", "accept: application/json", "accept: text/html", false),
        ("x-a", "x-a: 1", "", false),
        ("X-A, x-b", "x-a: 1\nx-b: 2", "x-a: 1\nx-b: 3", false),
        ("x-a\nvary: x-b", "x-a: 1\nx-b: 2\nx-c: 3", "x-b: 2\nx-a: 1\nx-c: 4", true),
        ("x-a", "x-a: 1,2", "x-a: 1\nx-a: 2", true),
        ("accept-encoding", "accept-encoding: gzip, br", "accept-encoding: BR,gzip;q=1", true),
        ("cookie", "", "cookie: a=1", false),
        ("cookie", "cookie: a=1", "cookie: a=2", false),
    ];
    Stage::start().play_each(cases, |scene, (vary, first, second, same)| {
        scene
            .page
            .respond(move |request| Reply::fresh(request.number.to_string()).with(&format!("vary: {vary}")));
        scene.get(scene.first, first).assert_is(200, "0");
        scene.get(scene.second, second).assert_is(200, if same { "0" } else { "1" });
    });
}

#[test]
fn eight_variants_are_kept_and_more_displace_some() {
    Stage::start().play(|scene| {
        scene.page.respond(echoing("x-kind"));
        let ask_for = |node, kinds| {
            for kind in 0..kinds {
                scene.get(node, &format!("x-kind: {kind}")).assert_is(200, format!("{kind}"));
            }
        };
        ask_for(scene.first, 8);
        ask_for(scene.second, 8);
        scene.page.assert_count(8);
        scene.get(scene.second, "x-kind: 8").assert_cache("fwd=vary-miss");

        ask_for(scene.first, 30);
        let is_held = |kind: &usize| {
            scene.get(scene.first, &format!("x-kind: {kind}\ncache-control: only-if-cached")).status == 200
        };
        let held = (0..30).filter(is_held).count();
        assert!((8..=3 * 8).contains(&held), "three nodes hold {held} variants");
    });
}

#[test]
fn a_variant_is_validated_with_its_own_tag_and_fields() {
    Stage::start().play(|scene| {
        scene.page.respond(|request| {
            let kind = request.fields.get("x-kind").unwrap();
            Reply::stale(kind.clone(), "").with(&format!("vary: x-kind\netag: \"{kind}\"")).fitted_to(request)
        });
        scene.get(scene.first, "x-kind: a").assert_is(200, "a");
        scene.get(scene.first, "x-kind: b").assert_is(200, "b");
        scene.get(scene.second, "x-kind: a").assert_is(200, "a").assert_cache("fwd-status=304");
        scene.page.last().fields.assert("x-kind: a\nif-none-match: \"a\"");
    });
}

#[test]
fn a_crowd_that_wants_different_variants_gets_them() {
    let (stage, gate) = (Stage::start(), Gate::new());
    let (page, held) = (stage.origin.page(), gate.clone());
    page.respond(move |request| echoing("accept")(request).after(&held));
    let kind = |client: usize| ["text/html", "application/json"][client % 2];
    let crowd = stage.crowd(12, |client| Ask::get(&page.url).with(&format!("accept: {}", kind(client))));
    gate.open();
    for (client, download) in crowd.into_iter().enumerate() {
        download.finish().assert_is(200, kind(client));
    }
    page.assert_count(2);
}

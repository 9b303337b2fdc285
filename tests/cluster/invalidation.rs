//! A change made or found through one node ends the old version on all.

use crate::harness::{Ask, Gate, Origin, Reply, Scene, Stage};

/// Gives every node a copy of "old", then has the origin serve "new", and `change` to all but GET.
fn spread_then_change(scene: &Scene, change: Reply) {
    scene.page.reply(Reply::fresh("old").with("etag: \"old\""));
    assert_everyone_gets(scene, "old");
    scene.page.respond(move |request| match request.method.as_str() {
        "GET" => Reply::fresh("new").with("etag: \"new\""),
        _ => change.clone(),
    });
}

#[track_caller]
fn assert_everyone_gets(scene: &Scene, body: &str) {
    for node in scene.everyone() {
        scene.get(node, "").assert_is(200, body);
    }
}

#[test]
fn a_successful_unsafe_request_invalidates_its_url() {
    let cases = [
        ("POST", 200, "new"),
        ("PUT", 204, "new"),
        ("DELETE", 303, "new"),
        ("M-SEARCH", 200, "new"),
        ("POST", 403, "old"),
        ("PUT", 500, "old"),
        ("OPTIONS", 200, "old"),
    ];
    Stage::start().play_each(cases, |scene, (method, status, expected)| {
        spread_then_change(scene, Reply::new(status, ""));
        let change = Ask::new(method, &scene.page.url).body("change");
        scene.first.ask(&change).assert_status(status).assert_cache("fwd=method");
        assert_everyone_gets(scene, expected);
    });
}

#[test]
fn locations_are_invalidated_within_the_origin_only() {
    let (stage, stranger) = (Stage::start(), Origin::start());
    stage.play_each(["location", "content-location"], |scene, field| {
        for (origin, expected) in [(&stranger, "old"), (&stage.origin, "new")] {
            spread_then_change(scene, Reply::ok(""));
            let form = origin.serve(Reply::new(201, "").with(&format!("{field}: {}", scene.page.url)));
            scene.first.ask(&Ask::new("POST", &form.url).body("change")).assert_status(201);
            assert_everyone_gets(scene, expected);
        }
    });
    stage.play(|scene| {
        spread_then_change(scene, Reply::ok(""));
        let form = stage.origin.serve(Reply::new(303, "").with(&format!("location: ..{}", scene.page.path)));
        scene.first.ask(&Ask::new("POST", &format!("{}/form", form.url)).body("change")).assert_status(303);
        assert_everyone_gets(scene, "new");
    });
}

#[test]
fn every_variant_is_invalidated() {
    Stage::start().play(|scene| {
        for version in ["old", "new"] {
            scene.page.reply(Reply::fresh(version).with("vary: accept"));
            for accept in ["accept: text/html", "accept: text/plain"] {
                scene.get(scene.second, accept).assert_is(200, version);
            }
            scene.first.ask(&Ask::new("DELETE", &scene.page.url)).assert_status(200);
        }
    });
}

#[test]
fn a_reload_that_finds_a_new_version_ends_the_old_one() {
    let successors = [(200, "cache-control: max-age=3600"), (200, "cache-control: no-store"), (404, "")];
    Stage::start().play_each(successors, |scene, (status, lines)| {
        spread_then_change(scene, Reply::ok(""));
        scene.page.reply(Reply::new(status, "new").with(lines));
        scene.get(scene.first, "cache-control: no-cache").assert_is(status, "new");
        for node in scene.everyone() {
            scene.get(node, "").assert_is(status, "new");
        }
    });
}

#[test]
fn an_invalidated_copy_is_not_served_stale() {
    let stage = Stage::start();
    stage.play(|scene| {
        spread_then_change(scene, Reply::ok(""));
        scene.first.ask(&Ask::new("DELETE", &scene.page.url)).assert_status(200);
        stage.origin.go_down();
        scene.get(scene.second, "cache-control: max-stale").assert_status(502);
        stage.origin.come_back();
    });
}

#[derive(Clone, Copy, Debug)]
enum Held {
    BeforeTheHead,
    InTheBody,
    Revalidating,
}

#[test]
fn a_fetch_under_way_does_not_bring_the_old_version_back() {
    let cases = [Held::BeforeTheHead, Held::InTheBody, Held::Revalidating];
    Stage::start().play_each(
        cases.into_iter().flat_map(|it| [(it, false), (it, true)]),
        |scene, (held, latecomer)| {
            let (gate, old) = (Gate::new(), Reply::fresh("old").with("etag: \"old\""));
            if let Held::Revalidating = held {
                scene.prime(Reply::stale("old", "").with("etag: \"old\""));
            }
            scene.page.file(if let Held::InTheBody = held {
                old.pause_at(1, &gate)
            } else {
                old.after(&gate)
            });
            let early = scene.first.begin(&Ask::get(&scene.page.url));
            gate.await_arrivals(1);

            scene.page.reply(Reply::fresh("new"));
            scene.second.ask(&Ask::new("PUT", &scene.page.url).body("new")).assert_status(200);
            let late = latecomer.then(|| scene.third.begin(&Ask::get(&scene.page.url)));
            gate.open();

            let early = early.finish();
            assert!(["old", "new"].contains(&early.assert_status(200).text().as_str()), "{early:?}");
            if let Some(late) = late {
                late.finish().assert_is(200, "new");
            }
            assert_everyone_gets(scene, "new");
        },
    );
}

#[test]
fn one_users_own_answer_displaces_no_shared_copy() {
    Stage::start().play(|scene| {
        spread_then_change(scene, Reply::ok(""));
        scene.get(scene.first, "authorization: Bearer a\ncache-control: no-cache").assert_is(200, "new");
        assert_everyone_gets(scene, "old");
    });
}

//! Concurrent requests share one origin request if they can share its answer, and queue for nothing else.

use std::collections::HashSet;

use crate::harness::{Ask, Download, Gate, Reply, Stage};

const CROWD: usize = 18;

fn bodies(crowd: Vec<Download>) -> Vec<String> {
    crowd.into_iter().map(|download| download.finish().assert_status(200).text()).collect()
}

#[test]
fn a_crowd_of_misses_costs_one_request() {
    let (stage, gate) = (Stage::start(), Gate::new());
    let page = stage.origin.serve(Reply::fresh("one").with("set-cookie: a=b").after(&gate));
    let crowd = stage.crowd(CROWD, |_| Ask::get(&page.url));
    gate.open();
    let responses: Vec<_> = crowd.into_iter().map(Download::finish).collect();
    let with_cookie = responses.iter().filter(|it| it.assert_is(200, "one").fields.has("set-cookie"));
    assert_eq!(with_cookie.count(), 1);
    assert!(responses.iter().any(|response| response.cache("collapsed").is_some()));
    page.assert_count(1);
}

#[test]
fn a_crowd_of_revalidations_costs_one_request() {
    let stage = Stage::start();
    for (status, expected) in [(304, "one"), (200, "two")] {
        let (page, gate) = (stage.origin.page(), Gate::new());
        page.file(Reply::stale("one", "").with("etag: \"1\""));
        for node in stage.cluster.iter() {
            node.get(&page.url).assert_is(200, "one");
        }
        let before = page.count();
        page.reply(Reply::new(status, "two").with("cache-control: max-age=3600").after(&gate));
        let crowd = stage.crowd(CROWD, |_| Ask::get(&page.url));
        gate.open();
        assert_eq!(bodies(crowd), [expected; CROWD]);
        page.assert_count(before + 1);
    }
}

#[test]
fn each_who_joins_a_fetch_gets_an_answer_to_its_own_request() {
    Stage::start().play(|scene| {
        let (gate, get) = (Gate::new(), Ask::get(&scene.page.url));
        scene.page.file(Reply::fresh("0123456789").with("etag: \"a\"").pause_at(4, &gate));
        let mut first = scene.first.begin(&get);
        first.read_to(4).assert_is(200, "0123");

        let mut plain = scene.second.begin(&get);
        plain.read_to(4).assert_is(200, "0123");
        let part = scene.second.begin(&get.clone().with("range: bytes=2-6"));
        let conditional = scene.third.begin(&get.clone().with("if-none-match: \"a\""));
        gate.open();
        part.finish().assert_is(206, "23456");
        conditional.finish().assert_is(304, "");
        assert_eq!(bodies(vec![first, plain]), ["0123456789"; 2]);
        scene.page.assert_count(1);
    });
}

#[test]
fn nobody_queues_for_a_private_page() {
    let stage = Stage::start();
    let page = stage.origin.page();
    let (first, rest, later) = (Gate::new(), Gate::new(), Gate::new());
    let gates = [first.clone(), rest.clone(), later.clone()];
    page.respond(move |request| {
        let gate = &gates[usize::from(request.number > 0) + request.number / CROWD];
        Reply::ok(request.number.to_string()).with("cache-control: private, max-age=3600").after(gate)
    });

    let crowd = stage.crowd(CROWD, |_| Ask::get(&page.url));
    first.open();
    rest.await_arrivals(CROWD - 1);
    rest.open();
    assert_eq!(HashSet::<String>::from_iter(bodies(crowd)).len(), CROWD);

    // The key is known now, so the next crowd does not even wait for a first answer.
    let crowd = stage.crowd(CROWD, |_| Ask::get(&page.url));
    later.await_arrivals(CROWD);
    later.open();
    assert_eq!(HashSet::<String>::from_iter(bodies(crowd)).len(), CROWD);
    page.assert_count(2 * CROWD);
}

#[test]
fn a_page_that_was_private_is_cached_once_it_may_be() {
    Stage::start().play(|scene| {
        scene.prime(Reply::ok("mine").with("cache-control: private"));
        scene.page.reply(Reply::fresh("ours"));
        for node in scene.everyone() {
            scene.get(node, "").assert_is(200, "ours");
        }
        scene.page.assert_count(2);
    });
}

#[test]
fn clients_with_credentials_get_their_own_answers() {
    let (stage, gate) = (Stage::start(), Gate::new());
    let (page, held) = (stage.origin.page(), gate.clone());
    page.respond(move |request| Reply::fresh(request.fields.get("authorization").unwrap()).after(&held));
    let crowd = stage.crowd(6, |client| Ask::get(&page.url).with(&format!("authorization: {client}")));
    gate.open();
    assert_eq!(bodies(crowd), ["0", "1", "2", "3", "4", "5"]);
}

#[test]
fn a_reload_takes_no_answer_that_was_asked_for_before_it() {
    Stage::start().play(|scene| {
        let (gate, get) = (Gate::new(), Ask::get(&scene.page.url));
        scene.page.reply(Reply::fresh("old").after(&gate));
        let early = scene.first.begin(&get);
        gate.await_arrivals(1);
        scene.page.reply(Reply::fresh("new"));
        let reload = scene.second.begin(&get.with("cache-control: no-cache"));
        gate.open();
        early.finish().assert_status(200);
        reload.finish().assert_is(200, "new");
        for node in scene.everyone() {
            scene.get(node, "").assert_is(200, "new");
        }
    });
}

#[test]
fn a_failure_reaches_all_who_waited_and_nobody_after() {
    let stage = Stage::start();
    for (failure, status) in [(Reply::new(503, "busy"), 503), (Reply::raw("junk\r\n\r\n"), 502)] {
        let gate = Gate::new();
        let page = stage.origin.serve(failure.after(&gate));
        let crowd = stage.crowd(CROWD, |_| Ask::get(&page.url));
        gate.open();
        for download in crowd {
            download.finish().assert_status(status);
        }
        page.reply(Reply::fresh("one"));
        assert_eq!(bodies(stage.crowd(3, |_| Ask::get(&page.url))), ["one"; 3]);
    }
}

//! Origins that drop connections, stall, or turn out to be the node itself.

use std::time::Duration;

use crate::harness::{Ask, Gate, Node, Origin, Port, Reply, Stage, eventually, in_parallel, pattern};

#[test]
fn a_safe_request_is_retried_once_on_a_new_connection() {
    let stage = Stage::start();
    let warm = stage.origin.serve(Reply::ok("warm"));
    stage.play(|scene| {
        for node in stage.cluster.iter() {
            node.ask(&Ask::new("OPTIONS", &warm.url)).assert_status(200);
        }
        // As when the origin closes an idle connection just as it is used again.
        scene.page.respond(|request| match request.number_on_connection {
            0 => Reply::fresh("one"),
            _ => Reply::raw(""),
        });
        scene.get(scene.first, "").assert_is(200, "one");
        assert!(scene.page.count() <= 2, "{:?}", scene.page.requests());
    });
}

#[test]
fn retries_end() {
    Stage::start().play(|scene| {
        scene.page.reply(Reply::raw(""));
        scene.get(scene.first, "").assert_status(502);
        // The home tries twice, and so may the asker, whose way to the origin can differ.
        assert!(scene.page.count() <= 4, "{:?}", scene.page.requests());
    });
}

#[test]
fn no_other_request_is_sent_twice() {
    let stage = Stage::start();
    let warm = stage.origin.serve(Reply::ok("warm"));
    stage.play_each([("POST", ""), ("PUT", "change"), ("DELETE", "")], |scene, (method, body)| {
        scene.first.ask(&Ask::new("OPTIONS", &warm.url)).assert_status(200);
        scene.page.reply(Reply::raw(""));
        scene.first.ask(&Ask::new(method, &scene.page.url).body(body)).assert_status(502);
        scene.page.assert_count(1);
    });
}

#[test]
fn connections_to_an_origin_are_reused() {
    let (node, origin) = (Node::start(&[]), Origin::start());
    let page = origin.serve(Reply::ok("one"));
    eventually("a connection is used again", || {
        node.get(&page.url).assert_is(200, "one");
        page.last().number_on_connection > 0
    });
}

#[test]
fn a_name_leads_to_the_address_that_answers() {
    let stage = Stage::start();
    let page = stage.origin.serve(Reply::fresh("one"));
    for node in stage.cluster.iter() {
        node.get(&page.url.replace("127.0.0.1", "localhost")).assert_is(200, "one");
    }
    page.assert_count(1);
}

#[test]
fn only_lack_of_progress_times_out() {
    let stage =
        Stage::start_with(&["--origin-timeout", "2s", "--idle-timeout", "2s", "--peer-timeout", "2s"]);
    let (body, never) = (pattern(1, 4000), Gate::new());
    let steady = stage.origin.serve(Reply::fresh(body.clone()).paced(100, Duration::from_millis(100)));
    let silent = stage.origin.serve(Reply::fresh("never").after(&never));
    let stalled = stage.origin.serve(Reply::fresh("never").pause_at(2, &never));
    let stale = stage.origin.serve(Reply::stale("old", ""));
    stage.cluster[0].get(&stale.url).assert_is(200, "old");
    stale.reply(Reply::fresh("never").after(&never));

    in_parallel(3, |index| {
        let downloads =
            [&steady, &silent, &stalled, &stale].map(|it| stage.cluster[index].begin(&Ask::get(&it.url)));
        let [steady, silent, stalled, stale] = downloads.map(|download| download.finish());
        steady.assert_is(200, &body);
        silent.assert_status(504);
        assert!(stalled.broken, "{stalled:?}");
        stale.assert_is(200, "old");
    });
    steady.assert_count(1);
    never.open();
}

#[test]
fn a_silent_origin_does_not_stall_a_healthy_one() {
    let (stage, silent, gate) = (Stage::start(), Origin::start(), Gate::new());
    let page = silent.serve(Reply::fresh("late").after(&gate));
    let crowd = stage.crowd(150, |client| Ask::get(&format!("{}/{client}", page.url)));
    stage.play(|scene| {
        scene.prime(Reply::fresh("one"));
        scene.get(scene.second, "").assert_is(200, "one").assert_cache("hit");
    });
    gate.open();
    for download in crowd {
        download.finish().assert_is(200, "late");
    }
}

#[test]
fn a_request_for_a_nodes_own_address_is_a_loop() {
    let stage = Stage::start();
    for node in stage.cluster.iter() {
        // Several paths, so that the node is the home of some and not of others.
        for (method, path) in
            ["GET", "POST"].into_iter().flat_map(|method| (0..6).map(move |path| (method, path)))
        {
            node.ask(&Ask::new(method, &format!("http://{}/{path}", node.proxy_address())))
                .assert_status(508);
        }
    }
}

#[test]
fn proxy_variables_that_name_the_node_are_ignored() {
    let (mut node, origin) = (Node::new(&[]), Origin::start());
    let itself = format!("http://{}", node.proxy_address());
    let names = ["HTTP_PROXY", "http_proxy", "ALL_PROXY"];
    node.options.variables.extend(names.map(|name| (name.to_owned(), itself.clone())));
    node.launch();
    node.get(&origin.serve(Reply::fresh("one")).url).assert_is(200, "one");
}

#[test]
fn an_error_page_names_who_failed_and_is_only_text() {
    let (stage, closed) = (Stage::start(), Port::reserve());
    for node in stage.cluster.iter() {
        let response = node.get(&format!("http://{}/%3Cscript%3E?signature=hunter2", closed.address));
        let text = response.assert_status(502).assert_has("x-content-type-options: nosniff").text();
        assert!(response.fields.get("content-type").unwrap().starts_with("text/plain"), "{response:?}");
        assert!(text.contains(&closed.address.to_string()) && text.contains("refused"), "{text}");
        assert!(!node.log().contains("hunter2"));
    }
}

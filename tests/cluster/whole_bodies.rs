//! A body counts as whole only at its verified end.

use crate::harness::{Ask, Framing, Gate, Reply, Stage, pattern};

const LENGTH: usize = 100_000;

#[test]
fn a_body_with_a_length_or_in_chunks_is_stored_and_served_whole() {
    let cases = [false, true].into_iter().flat_map(|chunked| [(chunked, 0), (chunked, LENGTH)]);
    Stage::start().play_each(cases, |scene, (chunked, length)| {
        let body = pattern(1, length);
        let reply = Reply::fresh(body.clone());
        scene.prime(if chunked { reply.chunked() } else { reply }).assert_is(200, &body);
        scene.get(scene.second, "").assert_is(200, &body);
        scene.page.assert_count(1);
    });
}

#[test]
fn a_body_that_ends_with_its_connection_is_passed_on_and_not_kept() {
    Stage::start().play_each([0, LENGTH], |scene, length| {
        let body = pattern(1, length);
        scene
            .prime(Reply::fresh(body.clone()).until_close())
            .assert_is(200, &body)
            .assert_cache("why=unframed");
        scene.get(scene.second, "").assert_is(200, &body);
        scene.page.assert_count(2);
    });
}

#[test]
fn a_body_cut_short_breaks_for_every_reader_and_is_not_kept() {
    let cases = [(false, LENGTH - 1), (true, LENGTH / 2), (true, LENGTH)];
    Stage::start().play_each(cases, |scene, (chunked, cut)| {
        let (gate, body) = (Gate::new(), pattern(1, LENGTH));
        let reply = Reply::fresh(body.clone()).pause_at(1000, &gate).cut_at(cut);
        scene.page.reply(if chunked { reply.chunked() } else { reply });
        let readers = [scene.first, scene.second].map(|node| {
            let mut download = node.begin(&Ask::get(&scene.page.url));
            download.read_to(1000).assert_is(200, &body[..1000]);
            download
        });
        gate.open();
        for response in readers.map(|download| download.finish()) {
            assert!(response.broken && body.starts_with(&response.body), "{response:?}");
        }
        scene.page.reply(Reply::fresh("whole"));
        for node in scene.everyone() {
            scene.get(node, "").assert_is(200, "whole");
        }
    });
}

#[test]
fn an_uncached_body_cut_short_breaks_too() {
    Stage::start().play(|scene| {
        scene.page.reply(Reply::ok("hello").with("cache-control: private").chunked().cut_at(5));
        let response = scene.get(scene.first, "");
        assert!(response.broken || response.status == 502, "{response:?}");
    });
}

#[test]
fn an_http_1_0_client_sees_a_cut_as_an_error() {
    Stage::start().play(|scene| {
        let gate = Gate::new();
        scene.page.reply(Reply::fresh("hello").chunked().pause_at(2, &gate).cut_at(4));
        let mut client = scene.first.connect();
        client.send(format!("GET {} HTTP/1.0\r\n\r\n", scene.page.url)).receive_head().assert_status(200);
        gate.open();
        // Its body ends where the connection does, so only a reset can tell it.
        let rest = client.wire.read_body(Framing::UntilClose);
        assert_eq!(rest.map_err(|error| error.kind()), Err(std::io::ErrorKind::ConnectionReset));
    });
}

#[test]
fn the_first_client_hanging_up_costs_the_next_nothing() {
    Stage::start().play_each([true, false], |scene, next_has_joined| {
        let (gate, body, get) = (Gate::new(), pattern(1, LENGTH), Ask::get(&scene.page.url));
        scene.page.reply(Reply::fresh(body.clone()).pause_at(1000, &gate));
        let mut first = scene.first.begin(&get);
        first.read_to(1000);
        let joined = next_has_joined.then(|| {
            let mut next = scene.second.begin(&get);
            next.read_to(1000);
            next
        });
        drop(first);
        let next = joined.unwrap_or_else(|| scene.second.begin(&get));
        gate.open();
        next.finish().assert_is(200, &body);
        scene.get(scene.third, "").assert_is(200, &body);
        if next_has_joined {
            scene.page.assert_count(1);
        }
    });
}

#[test]
fn a_response_of_doubtful_length_is_an_error() {
    let cases = [
        "content-length: 3\r\ncontent-length: 5\r\n\r\nhello",
        "content-length: -5\r\n\r\nhello",
        "transfer-encoding: chunked\r\n\r\n5\r\nhello\r\nzz\r\n\r\n",
        "content-le",
    ];
    Stage::start().play_each(cases, |scene, rest| {
        scene.page.reply(Reply::raw(format!("HTTP/1.1 200 OK\r\ncache-control: max-age=3600\r\n{rest}")));
        let response = scene.get(scene.first, "");
        assert!(response.broken || response.status == 502, "{response:?}");
        scene.page.reply(Reply::fresh("whole"));
        scene.get(scene.second, "").assert_is(200, "whole");
    });
}

#[test]
fn chunks_outrank_a_length_beside_them() {
    Stage::start().play_each(["max-age=3600", "private"], |scene, directive| {
        let head = "HTTP/1.1 200 OK\r\ncontent-length: 2\r\ntransfer-encoding: chunked";
        scene.page.reply(Reply::raw(format!(
            "{head}\r\ncache-control: {directive}\r\n\r\n5\r\nhello\r\n0\r\n\r\n"
        )));
        for node in [scene.first, scene.second] {
            let response = scene.get(node, "");
            assert!(
                response.status == 502 || (response.text() == "hello" && !response.broken),
                "{response:?}"
            );
        }
    });
}

#[test]
fn a_transfer_coding_is_never_dropped_without_being_undone() {
    Stage::start().play_each(["GET", "POST"], |scene, method| {
        let head = "HTTP/1.1 200 OK\r\ncache-control: max-age=3600\r\ntransfer-encoding: gzip, chunked";
        scene.page.reply(Reply::raw(format!("{head}\r\n\r\n5\r\ncoded\r\n0\r\n\r\n")));
        scene.first.ask(&Ask::new(method, &scene.page.url)).assert_status(502);
    });
}

//! Requests with bodies.

use std::io;
use std::sync::mpsc;

use crate::harness::{Ask, Framing, MIB, PATIENCE, Reply, Stage, pattern};

#[test]
fn a_client_that_expects_100_is_told_to_continue() {
    Stage::start().play(|scene| {
        scene.page.respond(|request| Reply::ok(request.body.clone()));
        let mut client = scene.first.connect();
        client.send(Ask::new("PUT", &scene.page.url).with("expect: 100-continue\ncontent-length: 5").bytes());
        client.receive_head().assert_status(100);
        client.send("hello").receive("PUT").assert_is(200, "hello");
    });
}

#[test]
fn a_refusal_arrives_without_the_upload() {
    Stage::start().play(|scene| {
        scene.page.take_over(|_, wire| {
            wire.write("HTTP/1.1 413 Too Large\r\ncontent-length: 2\r\n\r\nno")?;
            wire.read_body(Framing::UntilClose).map(drop)
        });
        let upload = Ask::new("PUT", &scene.page.url).with("expect: 100-continue\ncontent-length: 999999");
        scene.first.ask(&upload).assert_is(413, "no");
    });
}

#[test]
fn a_large_upload_streams_through() {
    let (stage, body) = (Stage::start(), pattern(1, 16 * MIB));
    for framing in [format!("content-length: {}", body.len()), "transfer-encoding: chunked".into()] {
        let (page, expected) = (stage.origin.page(), body.clone());
        page.take_over(move |request, wire| {
            let received =
                wire.read_body(Framing::declared(&request.fields).unwrap_or(Framing::Length(0)))?;
            wire.write(format!("HTTP/1.1 {} Done\r\n\r\n", if received == expected { 204 } else { 400 }))
        });
        let mut client = stage.cluster[0].connect();
        client.send(Ask::new("PUT", &page.url).with(&framing).bytes());
        for piece in body.chunks(MIB).chain([&[][..]]) {
            if framing.ends_with("chunked") {
                client.wire.write_chunk(piece).unwrap();
            } else {
                client.wire.write(piece).unwrap();
            }
            // A node that held the body back would not have asked yet.
            page.await_count(1);
        }
        client.receive("PUT").assert_status(204);
    }
}

#[test]
fn an_upload_cut_short_does_not_look_whole_to_the_origin() {
    Stage::start().play(|scene| {
        let (report, outcome) = mpsc::sync_channel(1);
        scene.page.take_over(move |request, wire| {
            let body = wire.read_body(Framing::declared(&request.fields).unwrap_or(Framing::Length(0)));
            report.send(body).map_err(io::Error::other)
        });
        let mut client = scene.first.connect();
        client.send(Ask::new("PUT", &scene.page.url).with("transfer-encoding: chunked").bytes());
        client.send("2\r\nhe\r\n");
        scene.page.await_count(1);
        drop(client);
        assert!(outcome.recv_timeout(PATIENCE).unwrap().is_err());
    });
}

#[test]
fn a_get_with_a_body_is_passed_on_and_not_cached() {
    Stage::start().play(|scene| {
        scene.page.respond(|request| Reply::fresh(request.body.clone()));
        scene.first.ask(&Ask::get(&scene.page.url).body("one")).assert_is(200, "one");
        let chunked = Ask::get(&scene.page.url).with("transfer-encoding: chunked").bytes();
        scene
            .second
            .connect()
            .send(chunked)
            .send("3\r\ntwo\r\n0\r\n\r\n")
            .receive("GET")
            .assert_is(200, "two");
        scene.get(scene.third, "").assert_is(200, "");
    });
}

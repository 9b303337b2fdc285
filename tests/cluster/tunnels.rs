//! `CONNECT` and `Upgrade`.

use std::io;
use std::sync::mpsc;

use crate::harness::{Ask, Client, Framing, Node, Origin, PATIENCE, Port, Reply, Stage, Wire, pattern};

fn connect_request(origin: &Origin) -> Vec<u8> {
    Ask::new("CONNECT", &origin.address().to_string()).bytes()
}

fn tunnel(node: &Node, origin: &Origin) -> Client {
    let mut client = node.connect();
    client.send(connect_request(origin)).receive("CONNECT").assert_status(200);
    client
}

/// Sends everything back, but only once the client has finished.
fn echo_at_the_end(wire: &mut Wire) -> io::Result<()> {
    let received = wire.read_body(Framing::UntilClose)?;
    wire.write(received)
}

#[test]
fn a_tunnel_passes_bytes_untouched_and_uncached() {
    let stage = Stage::start();
    let page = stage.origin.serve(Reply::fresh("one"));
    for node in stage.cluster.iter() {
        let inner = format!("GET {} HTTP/1.1\r\nkeep-alive: 5\r\n\r\n", page.path);
        // Sent before the tunnel is confirmed, as an eager TLS client does.
        let mut client = node.connect();
        client.send([connect_request(&stage.origin), inner.into_bytes()].concat());
        client.receive("CONNECT").assert_status(200).assert_has("content-length:\ntransfer-encoding:");
        client.receive("GET").assert_is(200, "one").assert_has("via:\ncache-status:");
        page.last().fields.assert("keep-alive: 5\nvia:");
    }
    page.assert_count(3);
}

#[test]
fn a_half_closed_tunnel_carries_on_the_other_way() {
    let (stage, body) = (Stage::start(), pattern(1, 500_000));
    let page = stage.origin.page();
    let opening = format!("GET {} HTTP/1.1\r\n\r\n", page.path);

    page.take_over(|_, wire| echo_at_the_end(wire));
    let mut client = tunnel(&stage.cluster[0], &stage.origin);
    client.send(&opening).send(&body).wire.stop_writing();
    assert!(client.wire.read_body(Framing::UntilClose).unwrap() == body);

    let (report, heard) = mpsc::sync_channel(1);
    page.take_over(move |_, wire| {
        wire.stop_writing();
        report.send(wire.read_body(Framing::UntilClose)?).map_err(io::Error::other)
    });
    let mut client = tunnel(&stage.cluster[0], &stage.origin);
    assert!(client.send(&opening).wire.closes());
    client.send(&body).wire.stop_writing();
    assert!(heard.recv_timeout(PATIENCE).unwrap() == body);
}

#[test]
fn a_tunnel_that_cannot_be_made_is_an_error() {
    let (node, closed) = (Node::start(&[]), Port::reserve());
    node.ask(&Ask::new("CONNECT", &closed.address.to_string())).assert_status(502);
    node.ask(&Ask::new("CONNECT", &format!("127.0.0.1:{}", u32::from(closed.address.port()) + 65_536)))
        .assert_status(400);
}

const WEBSOCKET: &str = "connection: Upgrade\nupgrade: websocket\nsec-websocket-key: a2V5";

#[test]
fn a_websocket_is_passed_through_though_its_url_is_cached() {
    Stage::start().play(|scene| {
        scene.prime(Reply::fresh("page"));
        scene.page.take_over(|_, wire| {
            wire.write("HTTP/1.1 101 Switching\r\nconnection: upgrade\r\nupgrade: websocket\r\n\r\nhello ")?;
            echo_at_the_end(wire)
        });
        let mut client = scene.second.connect();
        let switched = client.ask(&Ask::get(&scene.page.url).with(WEBSOCKET));
        switched.assert_status(101).assert_has("upgrade: websocket");
        let seen = scene.page.last().fields;
        seen.assert("upgrade: websocket\nsec-websocket-key: a2V5");
        for fields in [&seen, &switched.fields] {
            assert!(
                fields.get("connection").is_some_and(|it| it.eq_ignore_ascii_case("upgrade")),
                "{fields}"
            );
        }
        client.send("world").wire.stop_writing();
        assert_eq!(client.wire.read_body(Framing::UntilClose).unwrap(), b"hello world");
    });
}

#[test]
fn a_declined_upgrade_is_an_ordinary_answer() {
    Stage::start().play(|scene| {
        scene.page.reply(Reply::new(403, "no"));
        let mut client = scene.first.connect();
        for lines in [WEBSOCKET, ""] {
            client.ask(&Ask::get(&scene.page.url).with(lines)).assert_is(403, "no");
        }
    });
}

//! Requests that are malformed, ambiguous or too large, and clients that are idle or too many.

use crate::harness::{Ask, Node, Origin, Reply, Stage, eventually};

fn many_fields(count: usize) -> String {
    (0..count).map(|index| format!("x-{index}: 1\n")).collect()
}

#[test]
fn large_heads_within_the_limits_pass_both_ways_and_between_peers() {
    Stage::start().play(|scene| {
        let large = format!("{}x-large: {}", many_fields(200), "a".repeat(30_000));
        let url = format!("{}?{}", scene.page.url, "q".repeat(15_000));
        scene.page.reply(Reply::fresh("one").with(&large));
        for node in scene.everyone() {
            node.get_with(&url, &large).assert_is(200, "one").assert_has(&large);
        }
        scene.page.last().fields.assert(&large);
        scene.page.assert_count(1);
    });
}

#[test]
fn past_a_limit_a_request_is_refused_with_its_status() {
    let (node, origin) = (Node::start(&[]), Origin::start());
    let page = origin.serve(Reply::fresh("one"));
    node.get_with(&page.url, &many_fields(257)).assert_status(431);
    node.get_with(&page.url, &format!("x-large: {}", "a".repeat(66_000))).assert_status(431);
    node.get(&format!("{}?{}", page.url, "q".repeat(17_000))).assert_status(414);
    // The refusal does not wait for the head's end.
    let endless = format!("GET {} HTTP/1.1\r\nx-large: {}", page.url, "a".repeat(66_000));
    node.connect().send(endless).receive("GET").assert_status(431);
    page.assert_count(0);
    node.get(&page.url).assert_is(200, "one");
}

#[test]
fn a_response_head_without_end_is_a_502() {
    Stage::start().play(|scene| {
        scene.page.reply(Reply::fresh("one").with(&format!("x-large: {}", "a".repeat(1_000_000))));
        scene.get(scene.first, "").assert_status(502);
    });
}

#[test]
fn a_malformed_request_gets_400_and_the_node_goes_on() {
    let (node, origin) = (Node::start(&[]), Origin::start());
    let page = origin.serve(Reply::fresh("one"));
    let post = format!("POST {} HTTP/1.1\r\nhost: {}", page.url, origin.address());
    for head in [
        "\x16\x03\x01 not HTTP".to_owned(),
        format!("GET {} a HTTP/1.1", page.url),
        format!("GET http://127.0.0.1:{}/ HTTP/1.0", u32::from(origin.address().port()) + 65_536),
        format!("GET {} HTTP/1.1", page.url),
        format!("{post}\r\nno colon"),
        format!("{post}\r\ncontent-length : 5"),
        format!("{post}\r\nx-folded: a\r\n b"),
        format!("{post}\r\ncontent-length: 5\r\ncontent-length: 6"),
        format!("{post}\r\ncontent-length: +5"),
        format!("{post}\r\ntransfer-encoding: chunked, gzip"),
        format!("{post}\r\nhost: {}", node.proxy_address()),
    ] {
        let response = node.connect().send(format!("{head}\r\n\r\n")).receive("POST");
        assert_eq!(response.status, 400, "{head:?} got {response:?}");
    }
    page.assert_count(0);
    node.get(&page.url).assert_is(200, "one");
}

#[test]
fn a_request_with_two_framings_is_refused_or_forwarded_with_one() {
    Stage::start().play_each(
        ["content-length: 3\ntransfer-encoding: chunked", "transfer-encoding: chunked\ncontent-length: 3"],
        |scene, framings| {
            scene.page.reply(Reply::ok("done"));
            let mut client = scene.first.connect();
            let head = Ask::new("POST", &scene.page.url).with(framings).bytes();
            let response = client.send([&head[..], b"5\r\nhello\r\n0\r\n\r\n"].concat()).receive("POST");
            if response.status == 400 {
                scene.page.assert_count(0);
            } else {
                let seen = scene.page.last();
                assert!(
                    seen.fields.has("content-length") != seen.fields.has("transfer-encoding"),
                    "{seen:?}"
                );
                assert_eq!(seen.body, b"hello");
            }
            assert!(client.wire.closes(), "RFC 9112 §6.1");
        },
    );
}

#[test]
fn connections_past_the_limit_get_503_until_others_close() {
    let (node, origin) = (Node::start(&["--max-connections", "4"]), Origin::start());
    let page = origin.serve(Reply::fresh("one"));
    let mut clients = [(); 4].map(|()| node.connect());
    for client in &mut clients {
        client.ask(&Ask::get(&page.url)).assert_is(200, "one");
    }
    node.get(&page.url).assert_status(503);
    drop(clients);
    eventually("there is room again", || node.get(&page.url).status == 200);
}

#[test]
fn idle_connections_and_unfinished_heads_are_closed() {
    let (node, origin) = (Node::start(&["--idle-timeout", "1s"]), Origin::start());
    let page = origin.serve(Reply::fresh("one"));
    let (mut silent, mut unfinished) = (node.connect(), node.connect());
    unfinished.send(format!("GET {} HTTP/1.1\r\n", page.url));
    let mut served = node.connect();
    served.ask(&Ask::get(&page.url)).assert_is(200, "one");
    for client in [&mut silent, &mut unfinished, &mut served] {
        assert!(matches!(client.receive("GET").status, 0 | 408));
        assert!(client.wire.closes());
    }
}

//! Sites whose only way out is another proxy.

use crate::harness::{Ask, Framing, Node, Origin, Port, Reply, Stage};

const CREDENTIALS: &str = "proxy-authorization: Basic bWU6aHVudGVyMg==";

fn url_of(parent: &Origin) -> String {
    format!("http://me:hunter2@{}", parent.address())
}

#[test]
fn misses_go_through_the_parent_and_are_cached() {
    let parent = Origin::start();
    parent.elsewhere().respond(|request| Reply::fresh(request.target.clone()));
    Stage::start_with(&["--parent-proxy", &url_of(&parent)]).play(|scene| {
        let before = parent.elsewhere().count();
        for node in [scene.first, scene.second] {
            scene.get(node, "proxy-authorization: Basic eDp5").assert_is(200, &scene.page.url);
            assert!(!node.log().contains("hunter2"));
        }
        parent.elsewhere().last().fields.assert(CREDENTIALS);
        parent.elsewhere().assert_count(before + 1);
        scene.page.assert_count(0);
    });
}

#[test]
fn tunnels_go_through_the_parent() {
    let (parent, target) = (Origin::start(), Port::reserve());
    let node = Node::start(&["--parent-proxy", &url_of(&parent)]);
    let connect = Ask::new("CONNECT", &target.address.to_string());
    parent.elsewhere().take_over(|_, wire| wire.write("HTTP/1.1 200 OK\r\n\r\ngreeting"));
    let mut client = node.connect();
    client.ask(&connect).assert_status(200);
    assert_eq!(client.wire.read_body(Framing::UntilClose).unwrap(), b"greeting");
    let seen = parent.elsewhere().last();
    seen.fields.assert(CREDENTIALS);
    assert_eq!((seen.method, seen.target), ("CONNECT".into(), target.address.to_string()));

    parent.elsewhere().reply(Reply::new(403, "not there"));
    let refusal = node.ask(&connect);
    assert!(refusal.status == 403 || refusal.assert_status(502).text().contains("403"), "{refusal:?}");
}

#[test]
fn the_no_proxy_list_is_reached_directly() {
    let parent = Origin::start();
    Stage::start_with(&["--parent-proxy", &url_of(&parent), "--no-proxy", "example.org,127.0.0.0/8"]).play(
        |scene| {
            scene.prime(Reply::fresh("direct")).assert_is(200, "direct");
            scene.page.last().fields.assert("proxy-authorization:");
        },
    );
    parent.elsewhere().assert_count(0);
}

#[test]
fn a_parent_that_is_down_is_named_and_not_gone_around() {
    let parent = Origin::start();
    parent.go_down();
    Stage::start_with(&["--parent-proxy", &url_of(&parent)]).play(|scene| {
        let text = scene.get(scene.first, "").assert_status(502).text();
        assert!(text.contains(&parent.address().to_string()) && !text.contains("hunter2"), "{text}");
        scene.page.assert_count(0);
    });
}

#[test]
fn nodes_may_be_chained_but_not_in_a_ring() {
    let origin = Origin::start();
    let parent_flag = |node: &Node| format!("--parent-proxy=http://{}", node.proxy_address());
    let mut outer = Node::start(&[]);
    let inner = Node::start(&[&parent_flag(&outer)]);
    inner.get(&origin.serve(Reply::fresh("one")).url).assert_is(200, "one");

    outer.kill();
    outer.options.flags.push(parent_flag(&inner));
    outer.launch();
    inner.get(&origin.serve(Reply::fresh("two")).url).assert_status(508);
    let refusal = inner.ask(&Ask::new("CONNECT", &origin.address().to_string()));
    assert!(refusal.status == 508 || refusal.assert_status(502).text().contains("508"), "{refusal:?}");
}

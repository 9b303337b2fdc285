//! A proxy's duties to the messages that pass through it.

use crate::harness::{Ask, Gate, Origin, Port, Reply, Stage};

#[test]
fn the_url_passes_byte_for_byte_and_is_the_key() {
    let stage = Stage::start();
    let page = stage.origin.page();
    page.respond(|request| Reply::fresh(request.target.clone()));
    let tails = [
        "/a/b",
        "/a%2Fb",
        "/a%2fb",
        "/A/b",
        "//a/./b/../b",
        "/a/b?",
        "/a/b?y=1&x=%zz+",
        "/a/b?x=%zz+&y=1",
        "/~;[|]",
    ];
    for node in stage.cluster.iter() {
        for tail in tails {
            node.get(&format!("{}{tail}", page.url)).assert_is(200, format!("{}{tail}", page.path));
        }
    }
    page.assert_count(tails.len());
}

#[test]
fn hop_by_hop_fields_stop_and_via_is_added() {
    Stage::start().play_each(["GET", "POST"], |scene, method| {
        scene.page.reply(Reply::fresh("one").with("via: 1.1 upstream\nconnection: x-back\nx-back: 1"));
        let hop = "connection: X-Hop\nx-hop: 1\nkeep-alive: 5\n\
                   proxy-connection: keep-alive\nproxy-authorization: Basic eA==";
        let response = scene
            .first
            .ask(&Ask::new(method, &scene.page.url).with(hop).with("x-end: 1\nvia: 1.1 downstream"));
        let seen = scene.page.last().fields;
        seen.assert(
            "x-end: 1\nx-hop:\nkeep-alive:\nproxy-connection:\nproxy-authorization:\naccept-encoding:",
        );
        assert!(seen.get("via").unwrap().starts_with("1.1 downstream, 1.1 "), "{seen}");
        let via = response.assert_has("x-back:").fields.get("via").unwrap();
        assert!(via.starts_with("1.1 upstream, 1.1 "), "{response:?}");
    });
}

#[test]
fn the_url_overrules_the_host_field() {
    let (stage, other) = (Stage::start(), Port::reserve());
    stage.play_each(["GET", "POST"], |scene, method| {
        scene.page.respond(|request| Reply::fresh(request.fields.get("host").unwrap()));
        let request = format!("{method} {} HTTP/1.1\r\nhost: {}\r\n\r\n", scene.page.url, other.address);
        scene
            .first
            .connect()
            .send(request)
            .receive(method)
            .assert_is(200, stage.origin.address().to_string());
    });
}

#[test]
fn an_http_1_0_client_gets_no_chunks() {
    Stage::start().play(|scene| {
        scene.page.reply(Reply::fresh("hello").chunked());
        for node in [scene.first, scene.second] {
            let mut client = node.connect();
            let response = client.send(format!("GET {} HTTP/1.0\r\n\r\n", scene.page.url)).receive("GET");
            response.assert_is(200, "hello").assert_has("transfer-encoding:");
            assert!(client.wire.closes());
        }
        scene.page.assert_count(1);
    });
}

#[test]
fn pipelined_requests_are_answered_in_order() {
    let stage = Stage::start();
    for node in stage.cluster.iter() {
        let gate = Gate::new();
        let status = |index| if index == 6 { 404 } else { 200 };
        let reply =
            |index: usize| Reply::new(status(index), index.to_string()).with("cache-control: max-age=3600");
        let pages: Vec<_> = (0..10).map(|index| stage.origin.serve(reply(index))).collect();
        pages[0].reply(reply(0).after(&gate));
        node.get(&pages[3].url).assert_status(200);

        let mut client = node.connect();
        client.send(pages.iter().flat_map(|page| Ask::get(&page.url).bytes()).collect::<Vec<_>>());
        gate.await_arrivals(1);
        gate.open();
        for index in 0..10 {
            client.receive("GET").assert_is(status(index), index.to_string());
        }
    }
}

#[test]
fn a_client_that_closes_its_sending_side_is_still_answered() {
    Stage::start().play(|scene| {
        scene.page.reply(Reply::fresh("one"));
        let mut client = scene.first.connect();
        client.send(Ask::get(&scene.page.url).bytes()).wire.stop_writing();
        client.receive("GET").assert_is(200, "one");
    });
}

const HINTED: &str = "HTTP/1.1 103 Early Hints\r\nlink: </style.css>\r\n\r\n\
                      HTTP/1.1 200 OK\r\ncache-control: max-age=3600\r\ncontent-length: 3\r\n\r\none";

#[test]
fn an_interim_response_is_no_part_of_the_stored_one() {
    Stage::start().play(|scene| {
        scene.prime(Reply::raw(HINTED)).assert_is(200, "one").assert_has("link:");
        assert!(scene.get(scene.second, "").assert_is(200, "one").assert_has("link:").interim.is_empty());
        scene.page.assert_count(1);
    });
}

#[test]
fn an_interim_response_is_passed_on() {
    Stage::start().play_each(["POST", "GET"], |scene, method| {
        scene.page.reply(Reply::raw(HINTED));
        let response = scene.first.ask(&Ask::new(method, &scene.page.url));
        let hints = response.assert_is(200, "one").interim.first().expect("an interim response");
        hints.assert_status(103).assert_has("link: </style.css>");
    });
}

#[test]
fn max_forwards_counts_down() {
    Stage::start().play(|scene| {
        scene.page.reply(Reply::ok(""));
        let options = Ask::new("OPTIONS", &scene.page.url);
        scene.first.ask(&options.clone().with("max-forwards: 3")).assert_status(200);
        scene.page.last().fields.assert("max-forwards: 2");
        assert!((200..300).contains(&scene.first.ask(&options.with("max-forwards: 0")).status));
        scene.page.assert_count(1);
    });
}

#[test]
fn an_ipv6_literal_names_an_origin() {
    let Some(port) = Port::reserve_on("::1".parse().unwrap()) else {
        return eprintln!("skipped: this machine has no IPv6 loopback");
    };
    let stage = Stage { origin: Origin::start_on(port), ..Stage::start() };
    stage.play(|scene| {
        scene.prime(Reply::fresh("one"));
        scene.page.last().fields.assert(&format!("host: {}", stage.origin.address()));
        scene.get(scene.second, "").assert_is(200, "one").assert_cache("hit");
    });
}

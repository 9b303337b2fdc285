//! Pinned objects stay, and keep their number of replicas.

use std::fs;

use serde_json::json;

use crate::harness::{Cluster, MIB, Node, Origin, Page, Reply, eventually, pattern};

/// Plain LRU, under which anything that is not asked for again must go.
const TIGHT: [&str; 6] = ["--disk-size", "8MiB", "--replication", "home-store", "--local-share", "0%"];
const SMALL: usize = 20_000;
const FRAGMENTED: usize = 2 * MIB + 5;

fn pinned_bytes(node: &Node) -> usize {
    node.ctl(&["status"])["store"]["pinned_bytes"].as_u64().unwrap() as usize
}

fn serve(origin: &Origin, size: usize) -> Page {
    origin.serve(Reply::fresh(pattern(1, size)))
}

/// Passes more through the node than its disk holds.
fn flood(node: &Node, origin: &Origin) {
    let page = serve(origin, MIB / 2);
    for number in 0..24 {
        node.get(&format!("{}/{number}", page.url)).assert_status(200);
    }
}

#[test]
fn a_pin_outlasts_eviction_and_a_restart_until_it_is_lifted() {
    let (node, origin) = (Node::start(&TIGHT), Origin::start());
    let pinned = [SMALL, FRAGMENTED].map(|size| (serve(&origin, size), size));
    for (page, _) in &pinned {
        assert_eq!(node.ctl(&["pin", &page.url, "--replicas", "1"])["replicas"], 1);
    }
    assert!(node.terminate().success());
    node.launch();
    eventually("the pins hold again", || pinned_bytes(&node) > SMALL + FRAGMENTED);

    let plain = serve(&origin, SMALL);
    node.get(&plain.url).assert_status(200);
    flood(&node, &origin);
    node.get(&plain.url).assert_cache("fwd=uri-miss");
    assert!(node.ctl(&["stats"])["store"]["evictions"].as_u64().unwrap() > 0);
    for (page, size) in &pinned {
        node.get(&page.url).assert_is(200, pattern(1, *size));
        page.assert_count(1);
        assert_eq!(node.ctl(&["unpin", &page.url])["was_pinned"], true);
    }

    assert_eq!((pinned_bytes(&node), &node.ctl(&["pin"])["pins"]), (0, &json!([])));
    flood(&node, &origin);
    node.get(&pinned[0].0.url).assert_cache("fwd=uri-miss");
    assert_eq!(node.ctl(&["unpin", &plain.url])["was_pinned"], false);
}

#[test]
fn replicas_are_restored_from_the_survivors_when_a_holder_goes() {
    for size in [SMALL, FRAGMENTED] {
        let (cluster, origin) = (Cluster::start_with(3, &TIGHT), Origin::start());
        let page = serve(&origin, size);
        let [first, second, third] = cluster.winners(&page.url)[..] else { panic!("three winners") };
        assert_eq!(third.ctl(&["pin", &page.url, "--replicas", "2"])["replicas"], 2);
        assert_eq!(cluster.iter().map(pinned_bytes).sum::<usize>() / size, 2);

        origin.go_down();
        first.kill();
        let holds_all = |node: &Node| {
            node.ctl(&["list"])["objects"][0]["pinned"] == true
                && node.ctl(&["status"])["store"]["fragments"] == if size == SMALL { 0 } else { 3 }
                && pinned_bytes(node) > size
        };
        eventually("both survivors hold all of it", || holds_all(second) && holds_all(third));
        second.kill();
        cluster.await_agreement();
        third.get(&page.url).assert_is(200, pattern(1, size));
    }
}

#[test]
fn a_member_that_was_away_learns_what_was_pinned_and_unpinned() {
    let (cluster, origin) = (Cluster::start(2), Origin::start());
    let [old, new] = [10 * SMALL, SMALL].map(|size| serve(&origin, size));
    cluster[0].ctl(&["pin", &old.url]);
    assert!(cluster[1].terminate().success());
    cluster.await_agreement();
    cluster[0].ctl(&["unpin", &old.url]);
    assert_eq!(cluster[0].ctl(&["pin", &new.url])["replicas"], 1);

    let comes_up_to_date = || {
        cluster[1].launch();
        eventually("it holds the new pin alone", || (SMALL..2 * SMALL).contains(&pinned_bytes(&cluster[1])));
        assert_eq!(cluster[1].ctl(&["pin"])["pins"], json!([{ "url": new.url, "replicas": 2 }]));
    };
    comes_up_to_date();
    cluster[1].kill();
    fs::remove_dir_all(cluster[1].data_dir().join("store")).unwrap();
    comes_up_to_date();
    new.assert_count(1);
}

#[test]
fn what_cannot_be_pinned_fails_with_the_reason() {
    let (node, origin) = (Node::start(&TIGHT), Origin::start());
    let private = origin.serve(Reply::ok("mine").with("cache-control: no-store"));
    let cases = [
        (origin.page(), "1", "404"),
        (private, "1", "no-store"),
        (serve(&origin, 1), "9", "--winners"),
        (serve(&origin, 5 * MIB), "1", "--disk-size"),
    ];
    for (page, replicas, reason) in cases {
        assert_eq!(node.ctl(&["pin"])["pins"], json!([]));
        let output = node.ctl_output(&["pin", &page.url, "--replicas", replicas]);
        assert!(
            !output.status.success() && String::from_utf8_lossy(&output.stderr).contains(reason),
            "{output:?}"
        );
    }
}

#[test]
fn a_pin_finds_room_in_a_store_that_is_full_of_more_popular_objects() {
    let (node, origin) = (Node::start(&["--disk-size", "8MiB", "--local-share", "0%"]), Origin::start());
    let popular = serve(&origin, MIB / 2);
    for number in 0..48 {
        node.get(&format!("{}/{}", popular.url, number / 3)).assert_status(200);
    }
    let pinned = [MIB, FRAGMENTED].map(|size| {
        let page = origin.serve(Reply::fresh(pattern(1, size)).chunked());
        assert_eq!(node.ctl(&["pin", &page.url, "--replicas", "1"])["replicas"], 1, "{size} bytes");
        (page, size)
    });
    origin.go_down();
    for (page, size) in pinned {
        node.get(&page.url).assert_is(200, pattern(1, size));
    }
}

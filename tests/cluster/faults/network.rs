//! Faults between members.

use super::{ALLOW, clear, inject};
use crate::harness::{Ask, Cluster, Node, Origin, Reply, eventually, pattern};

/// For tests that wait until a silent member is given up.
const IMPATIENT: [&str; 3] = [ALLOW, "--peer-timeout", "400ms"];

#[test]
fn a_frozen_node_is_silent_to_peers_and_clients_until_it_thaws() {
    let (cluster, origin) = (Cluster::start_with(2, &IMPATIENT), Origin::start());
    let page = origin.serve(Reply::fresh("late"));
    inject(&cluster[0], &["freeze"]);
    let waiting = cluster[0].begin(&Ask::get(&page.url));
    assert_eq!(cluster[1].ctl(&["stats", "--cluster"])["unanswered"][0], cluster[0].id());
    eventually("the other gives it up", || cluster[1].members() == 1);
    page.assert_count(0);

    clear(&cluster[0]);
    waiting.finish().assert_is(200, "late");
    cluster.await_agreement();
}

#[test]
fn a_partition_cuts_off_the_named_peer_alone_and_heals() {
    let cluster = Cluster::start_with(3, &IMPATIENT);
    inject(&cluster[0], &["partition", &cluster[1].id()]);
    eventually("only the two have lost each other", || {
        // Silence is noticed sooner by a node that waits for an answer.
        let answers = |node: &Node| node.ctl(&["stats", "--cluster"])["nodes"].as_array().unwrap().len();
        cluster.iter().map(answers).collect::<Vec<_>>() == [2, 2, 3]
            && cluster.iter().map(Node::members).eq([2, 2, 3])
    });
    clear(&cluster[0]);
    cluster.await_agreement();
}

#[test]
fn a_delay_or_a_throttle_holds_a_body_back_until_it_is_cleared() {
    let (cluster, origin) = (Cluster::start_with(2, &[ALLOW]), Origin::start());
    for fault in [["delay", "1m"], ["throttle", "1KiB/s"]] {
        let page = origin.serve(Reply::fresh(pattern(1, 200_000)));
        let [home, other] = cluster.winners(&page.url)[..] else { panic!("two winners") };
        home.get(&page.url).assert_status(200);
        let sent = || home.ctl(&["stats"])["peer_sent_bytes"].as_u64().unwrap();
        let before = sent();

        inject(home, &fault);
        let download = other.begin(&Ask::get(&page.url));
        // Time enough for an unhindered answer.
        for _ in 0..5 {
            assert_eq!(sent(), before, "{fault:?}");
        }
        clear(home);
        download.finish().assert_is(200, pattern(1, 200_000)).assert_cache("hit; detail=peer");
    }
}

#[test]
fn dropped_messages_cost_a_hit_and_not_the_request() {
    let (cluster, origin) =
        (Cluster::start_with(2, &[ALLOW, "--local-share", "0%", "--winners", "1"]), Origin::start());
    let page = origin.serve(Reply::fresh("body"));
    let home = cluster.winners(&page.url)[0];
    let other = cluster.iter().find(|node| node.id() != home.id()).unwrap();
    home.get(&page.url).assert_status(200);

    inject(home, &["drop", "100%"]);
    other.get(&page.url).assert_is(200, "body");
    page.assert_count(2);
    clear(home);
    eventually("the home answers again", || other.get(&page.url).cache("detail").unwrap() == "peer");
}

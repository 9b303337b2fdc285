//! What the shared stores keep, and how many copies.

use crate::harness::{Cluster, MIB, Node, Origin, Page, Reply, eventually, pattern};

/// A store of 2 MiB has room for about six of these.
const LENGTH: usize = MIB / 4;

fn small_node(flags: &[&str]) -> Node {
    Node::start(&[&["--disk-size", "2MiB", "--local-share", "0%"], flags].concat())
}

fn serve(origin: &Origin) -> Page {
    origin.serve(Reply::fresh(pattern(1, LENGTH)))
}

fn ask_times(node: &Node, page: &Page, times: usize) {
    for _ in 0..times {
        node.get(&page.url).assert_status(200);
    }
}

/// Asks once for each of more objects than fit, and calls `between` after each.
fn scan(node: &Node, origin: &Origin, between: impl Fn()) {
    for _ in 0..16 {
        ask_times(node, &serve(origin), 1);
        between();
    }
}

fn holds(node: &Node, page: &Page) -> bool {
    node.ctl(&["locate", &page.url])["holders"][0] == node.id()
}

#[test]
fn only_mfr_which_is_the_default_keeps_a_favourite_through_a_scan() {
    let modes = ["top-k-mfr", "top-k-lru", "home-store", "none"].map(|mode| vec!["--replication", mode]);
    for (flags, keeps) in [vec![]].iter().chain(&modes).zip([true, true, false, false, false]) {
        let (node, origin) = (small_node(flags), Origin::start());
        let favourite = serve(&origin);
        ask_times(&node, &favourite, 10);
        favourite.assert_count(1);
        scan(&node, &origin, || ());
        assert_eq!(holds(&node, &favourite), keeps, "{flags:?}");
    }
}

#[test]
fn mfr_prefers_many_small_objects_to_a_large_one_that_is_asked_for_as_often() {
    let (node, origin) = (small_node(&[]), Origin::start());
    let small = [(); 8].map(|()| origin.serve(Reply::fresh(pattern(1, 20_000))));
    small.iter().for_each(|page| ask_times(&node, page, 2));
    (0..12).for_each(|_| ask_times(&node, &serve(&origin), 2));
    assert!(small.iter().all(|page| holds(&node, page)));
}

#[test]
fn counts_survive_a_restart() {
    let (node, origin) = (small_node(&[]), Origin::start());
    let favourite = serve(&origin);
    ask_times(&node, &favourite, 30);
    assert!(node.terminate().success());
    node.launch();
    (0..12).for_each(|_| ask_times(&node, &serve(&origin), 3));
    assert!(holds(&node, &favourite));
}

#[test]
fn a_newcomer_to_a_store_full_of_favourites_is_downloaded_once() {
    let (node, origin) = (small_node(&[]), Origin::start());
    let favourites = origin.serve(Reply::fresh(pattern(1, MIB / 32)));
    for object in (0..70).cycle().take(5 * 70) {
        node.get(&format!("{}/{object}", favourites.url)).assert_status(200);
    }
    let release = origin.serve(Reply::fresh(pattern(2, MIB / 20)));
    ask_times(&node, &release, 4);
    release.assert_count(1);
}

#[test]
fn use_protects_an_object_under_lru_but_not_under_fifo() {
    for (eviction, is_protected) in [("lru", true), ("fifo", false)] {
        let node = small_node(&["--replication", "top-k-lru", "--eviction", eviction]);
        let origin = Origin::start();
        let used = serve(&origin);
        scan(&node, &origin, || ask_times(&node, &used, 1));
        assert_eq!(used.count() == 1, is_protected, "{eviction}");
    }
}

#[test]
fn random_eviction_has_hits_in_a_loop_that_defeats_the_others() {
    for (eviction, has_hits) in [("lru", false), ("fifo", false), ("random", true)] {
        let node = small_node(&["--replication", "home-store", "--eviction", eviction]);
        let origin = Origin::start();
        let page = serve(&origin);
        for object in (0..9).cycle().take(45) {
            node.get(&format!("{}/{object}", page.url)).assert_status(200);
        }
        assert_eq!(page.count() < 45, has_hits, "{eviction}");
    }
}

#[test]
fn an_object_gains_a_replica_while_its_home_is_away_except_under_home_store() {
    for (mode, copies) in [("top-k-mfr", 2), ("top-k-lru", 2), ("home-store", 1)] {
        let cluster = Cluster::start_with(2, &["--replication", mode, "--local-share", "0%"]);
        let origin = Origin::start();
        let page = serve(&origin);
        let winners = cluster.winners(&page.url);
        winners[0].kill();
        cluster.await_agreement();
        ask_times(winners[1], &page, 1);
        winners[0].launch();
        cluster.await_agreement();
        ask_times(winners[0], &page, 1);
        eventually(&format!("{mode} has {copies} copies, one at the home"), || {
            let holders = cluster.holders(&page.url);
            holders.len() == copies && holders.iter().any(|holder| holder.id() == winners[0].id())
        });
        page.assert_count(1);
    }
}

/// One body puts a node past this limit for minutes.
fn throttled_cluster() -> Cluster {
    Cluster::start_with(3, &["--upload-limit", "1KiB/s", "--local-share", "0%"])
}

#[test]
fn past_its_upload_limit_a_home_overflows_to_the_next_winner() {
    let (cluster, origin) = (throttled_cluster(), Origin::start());
    let page = serve(&origin);
    let winners = cluster.winners(&page.url);
    ask_times(winners[0], &page, 1);
    ask_times(winners[2], &page, 1);
    assert_eq!(cluster.holders(&page.url).len(), 1);
    ask_times(winners[2], &page, 8);
    assert_eq!(cluster.holders(&page.url).len(), 3);
    page.assert_count(1);
    let sent_by_home = winners[0].ctl(&["stats"])["peer_sent_bytes"].as_u64().unwrap() as usize;
    assert!(sent_by_home <= 3 * LENGTH, "the home sent {sent_by_home} bytes");
}

#[test]
fn fragments_overflow_too() {
    let (cluster, origin, body) = (throttled_cluster(), Origin::start(), pattern(1, 2 * MIB));
    let page = origin.serve(Reply::fresh(body.clone()));
    eventually("the fragments have gained replicas", || {
        cluster.iter().for_each(|node| _ = node.get(&page.url).assert_is(200, &body));
        let stored = |node: &Node| node.ctl(&["status"])["store"]["fragments"].as_u64().unwrap();
        cluster.iter().map(stored).sum::<u64>() >= 4
    });
    page.assert_count(1);
}

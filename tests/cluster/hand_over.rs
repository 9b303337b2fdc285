//! Objects follow the members as they join and leave. No local caches here: they would hide a lost copy.

use crate::harness::{Cluster, MIB, Node, Origin, Page, Reply, eventually, pattern};

const SHARING_MODES: [&str; 3] = ["home-store", "top-k-lru", "top-k-mfr"];

fn start(size: usize, replication: &str) -> Cluster {
    Cluster::start_with(size, &["--local-share", "0%", "--replication", replication])
}

/// Enough that every one of a few nodes is the home of some.
fn download_many(node: &Node, page: &Page) -> Vec<String> {
    let urls: Vec<_> = (0..60).map(|number| format!("{}/{number}", page.url)).collect();
    assert_serves(node, &urls);
    urls
}

#[track_caller]
fn assert_serves(node: &Node, urls: &[String]) {
    for url in urls {
        node.get(url).assert_is(200, "one");
    }
}

fn holders(cluster: &Cluster, url: &str) -> Vec<String> {
    cluster.holders(url).into_iter().map(Node::id).collect()
}

#[test]
fn a_join_costs_no_miss() {
    for replication in SHARING_MODES {
        let (mut cluster, origin) = (start(2, replication), Origin::start());
        let page = origin.serve(Reply::fresh("one"));
        let urls = download_many(&cluster[0], &page);
        cluster.add(&[]);
        cluster.iter().for_each(|node| assert_serves(node, &urls));
        assert_eq!(page.count(), urls.len(), "{replication}");
    }
}

#[test]
fn a_new_home_takes_over_and_only_under_home_store_the_old_one_lets_go() {
    for (replication, copies) in [("home-store", 1), ("top-k-lru", 2)] {
        let (mut cluster, origin) = (start(1, replication), Origin::start());
        let urls = download_many(&cluster[0], &origin.serve(Reply::fresh("one")));
        let newcomer = cluster.add(&[]).id();
        let moved = urls.iter().find(|url| cluster.winners(url)[0].id() == newcomer).unwrap();
        cluster[1].get(moved).assert_is(200, "one").assert_cache("hit");
        eventually(&format!("{replication} has {copies} copies, one at the new home"), || {
            let holders = holders(&cluster, moved);
            holders.contains(&newcomer) && holders.len() == copies
        });
    }
}

#[test]
fn a_node_that_is_told_to_stop_hands_its_store_over() {
    for replication in SHARING_MODES {
        let (cluster, origin) = (start(3, replication), Origin::start());
        let (page, large) =
            (origin.serve(Reply::fresh("one")), origin.serve(Reply::fresh(pattern(1, 6 * MIB))));
        let urls = download_many(&cluster[0], &page);
        cluster[0].get(&large.url).assert_status(200);
        for leaving in &cluster[..2] {
            assert!(leaving.terminate().success());
            cluster.await_agreement();
        }
        assert_serves(&cluster[2], &urls);
        cluster[2].get(&large.url).assert_is(200, pattern(1, 6 * MIB));
        assert_eq!([page.count(), large.count()], [urls.len(), 1], "{replication}");
    }
}

#[test]
fn a_killed_node_takes_only_its_own_share_with_it() {
    let (cluster, origin) = (start(3, "home-store"), Origin::start());
    let page = origin.serve(Reply::fresh("one"));
    let urls = download_many(&cluster[0], &page);
    let lost = urls.iter().filter(|url| cluster.winners(url)[0].id() == cluster[2].id()).count();
    cluster[2].kill();
    cluster.await_agreement();
    assert_serves(&cluster[0], &urls);
    page.assert_count(urls.len() + lost);
}

#[test]
fn a_frozen_heir_does_not_keep_a_node_from_stopping() {
    let cluster = Cluster::start_with(2, &["--hand-over-time", "1s", "--peer-timeout", "1h"]);
    let origin = Origin::start();
    download_many(&cluster[0], &origin.serve(Reply::fresh("one")));
    cluster[1].freeze();
    assert!(cluster[0].terminate().success());
}

#[test]
fn without_replication_every_node_is_on_its_own() {
    let (cluster, origin) = (start(2, "none"), Origin::start());
    let page = origin.serve(Reply::fresh("one"));
    for node in cluster.iter().chain(cluster.iter()) {
        node.get(&page.url).assert_is(200, "one");
    }
    page.assert_count(2);
}

//! A wrong wall clock may cost hits, and never makes a copy look younger.

use std::time::{Duration, Instant};

use super::{ALLOW, clear, inject};
use crate::harness::{Cluster, Node, Origin, Reply, eventually};

#[test]
fn a_clock_that_is_ahead_finds_new_answers_stale_until_it_is_set_right() {
    let (node, origin) = (Node::start(&[ALLOW]), Origin::start());
    let page = origin.serve(Reply::fresh("body"));
    inject(&node, &["clock-skew", "2h"]);
    (0..2).for_each(|_| _ = node.get(&page.url).assert_is(200, "body"));
    page.assert_count(2);
    clear(&node);
    (0..2).for_each(|_| _ = node.get(&page.url).assert_is(200, "body"));
    page.assert_count(3);
}

#[test]
fn no_copy_outlives_its_headers_however_the_clocks_are_set() {
    const LIFETIME: Duration = Duration::from_secs(2);
    let (cluster, origin) = (Cluster::start_with(2, &[ALLOW]), Origin::start());
    let mut pages = Vec::new();
    // Each page is stored under one setting, and then lives through the later ones.
    for skews in [["0s", "0s"], ["2h", "-2h"], ["-2h", "2h"], ["-4h", "-4h"]] {
        cluster.iter().zip(skews).for_each(|(node, skew)| _ = inject(node, &["clock-skew", skew]));
        for lines in ["cache-control: max-age=2", "date: {0}\nexpires: {1}"] {
            let page = origin.serve(Reply::ok("old").with(lines));
            cluster.iter().for_each(|node| _ = node.get(&page.url).assert_is(200, "old"));
            page.reply(Reply::fresh("new"));
            pages.push(page);
        }
    }
    let changed = Instant::now();
    eventually("every old copy has expired", || changed.elapsed() > LIFETIME);
    for page in &pages {
        cluster.iter().for_each(|node| _ = node.get(&page.url).assert_is(200, "new"));
    }
}

#[test]
fn a_purge_works_across_clocks_that_disagree() {
    let (cluster, origin) = (Cluster::start_with(2, &[ALLOW]), Origin::start());
    let page = origin.serve(Reply::fresh("old"));
    cluster.iter().for_each(|node| _ = node.get(&page.url).assert_is(200, "old"));
    inject(&cluster[0], &["clock-skew", "-30m"]);
    inject(&cluster[1], &["clock-skew", "30m"]);
    page.reply(Reply::fresh("new"));
    cluster[0].ctl(&["purge", &page.url]);
    cluster.iter().rev().for_each(|node| _ = node.get(&page.url).assert_is(200, "new"));
}

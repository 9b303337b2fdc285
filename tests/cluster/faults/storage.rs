//! Faults of the disk. Clients get the right bytes throughout.

use super::{ALLOW, clear, inject};
use crate::disk;
use crate::harness::{Cluster, MIB, Node, Origin, Reply, eventually, pattern};

/// Kept in the index, in one file, and in three.
const SIZES: [usize; 3] = [100, 50_000, 2 * MIB + 50_000];

/// A list waits for the disk to catch up.
fn stored(node: &Node) -> usize {
    node.ctl(&["list"])["objects"].as_array().unwrap().len()
}

#[test]
fn a_corrupted_object_is_never_served_to_a_client_or_a_peer() {
    let (cluster, origin) = (
        Cluster::start_with(2, &[ALLOW, "--local-share", "0%", "--replication", "home-store"]),
        Origin::start(),
    );
    for size in SIZES {
        for asked in 0..2 {
            let page = origin.page();
            page.file(Reply::fresh(pattern(1, size)).with("etag: \"one\""));
            assert_eq!(cluster[0].ctl(&["pin", &page.url, "--replicas", "1"])["replicas"], 1);
            let damaged: u64 = cluster.iter().map(|node| inject(node, &["corrupt", &page.url])).sum();
            assert!(damaged >= size.div_ceil(MIB) as u64, "{damaged} items of {size} bytes");
            cluster[asked].get(&page.url).assert_is(200, pattern(1, size));
            assert!(page.count() > 1, "{size} bytes were not fetched again");
            cluster[0].ctl(&["unpin", &page.url]);
        }
    }
}

#[test]
fn a_wiped_store_fills_again_and_a_lasting_wipe_repeats() {
    let (node, origin) = (Node::start(&[ALLOW]), Origin::start());
    let pages = SIZES.map(|size| (origin.serve(Reply::fresh(pattern(1, size))), size));
    let get_all =
        || pages.iter().for_each(|(page, size)| _ = node.get(&page.url).assert_is(200, pattern(1, *size)));
    get_all();
    disk::await_bodies(&node, SIZES[1] + SIZES[2]);
    assert!(inject(&node, &["wipe"]) >= 6);
    assert_eq!(disk::size(&disk::bodies(&node)), 0);
    get_all();
    assert!(pages.iter().all(|(page, _)| page.count() > 1));
    eventually("all are stored again", || stored(&node) == 3);

    inject(&node, &["wipe", "--duration", "1h"]);
    let (page, size) = &pages[1];
    let before = page.count();
    eventually("it is wiped and fetched a second time", || {
        node.get(&page.url).assert_is(200, pattern(1, *size));
        page.count() >= before + 2
    });
    clear(&node);
}

#[test]
fn nothing_is_stored_on_a_full_or_failing_disk_until_it_recovers() {
    let (node, origin) = (Node::start(&[ALLOW]), Origin::start());
    for (round, fault) in ["disk-full", "disk-errors"].into_iter().enumerate() {
        inject(&node, &[fault]);
        let page = origin.serve(Reply::fresh(pattern(1, SIZES[1])));
        node.get(&page.url).assert_is(200, pattern(1, SIZES[1]));
        eventually("it is fetched again", || {
            node.get(&page.url).assert_is(200, pattern(1, SIZES[1]));
            page.count() > 1
        });
        assert_eq!(stored(&node), round, "{fault}");
        clear(&node);
        eventually("it is stored", || {
            node.get(&page.url).assert_status(200);
            stored(&node) == round + 1
        });
    }
}

#[test]
fn a_copy_that_cannot_be_read_is_fetched_again() {
    let (node, origin) = (Node::start(&[ALLOW]), Origin::start());
    let page = origin.serve(Reply::fresh(pattern(1, SIZES[1])));
    node.get(&page.url).assert_status(200);
    eventually("it is stored", || stored(&node) == 1);
    // Empties the memory tier.
    assert!(node.terminate().success());
    node.launch();
    inject(&node, &["disk-errors"]);
    node.get(&page.url).assert_is(200, pattern(1, SIZES[1]));
    page.assert_count(2);
}

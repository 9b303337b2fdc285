//! Where fragments go, and how much disk they may take.

use std::collections::HashMap;
use std::fs;
use std::thread;
use std::time::Duration;

use super::{await_stored, publish, tagged};
use crate::disk;
use crate::harness::{Cluster, MIB, Node, Origin, Reply, Stage, eventually, in_parallel, pattern};

#[test]
fn a_file_larger_than_any_disk_is_cached() {
    // An overfull winner refuses a fragment and the next takes it, so an uneven spread does no harm.
    let cluster = Cluster::start_with(5, &["--disk-size", "8MiB", "--local-share", "0%"]);
    let origin = Origin::start();
    let (page, body) = publish(&origin, 16 * MIB);
    cluster[0].get(&page.url).assert_is(200, &body);
    await_stored(&cluster, &page, body.len());
    origin.go_down();
    for node in &cluster[..2] {
        node.get(&page.url).assert_is(200, &body).assert_cache("hit");
    }
}

#[test]
fn locate_names_the_node_whose_disk_has_each_fragment() {
    let Stage { cluster, origin } = Stage::start_with(&["--local-share", "0%"]);
    let (page, body) = publish(&origin, 6 * MIB + 5000);
    cluster[0].get(&page.url).assert_is(200, &body);
    let held = await_stored(&cluster, &page, body.len());
    let indices: HashMap<_, _> = body.chunks(MIB).zip(0..).collect();
    for (node, held) in cluster.iter().zip(held) {
        eventually("the node's files are the fragments shown", || {
            let files = disk::bodies(node).into_iter().flat_map(fs::read);
            held == files.filter_map(|content| indices.get(&content[..]).copied()).collect()
        });
    }
    let object = &cluster[1].ctl(&["locate", &page.url])["objects"][0];
    assert_eq!((&object["length"], &object["fragment_count"]), (&body.len().into(), &7.into()));
    eventually("every node has the head", || cluster.holders(&page.url).len() == 3);
}

#[test]
fn a_file_larger_than_the_whole_cache_passes_again_and_again() {
    let (node, origin) = (Node::start(&["--disk-size", "4MiB"]), Origin::start());
    let (with_validator, body) = publish(&origin, 20 * MIB);
    let without = origin.serve(Reply::fresh(body.clone()).chunked());
    for page in [with_validator, without] {
        node.get(&page.url).assert_is(200, &body);
        page.assert_count(1);
        node.get(&page.url).assert_is(200, &body);
    }
}

#[test]
fn the_disk_limit_holds_throughout_a_burst() {
    const LIMIT: usize = 8 * MIB;
    let (node, origin) = (Node::start(&["--disk-size", &LIMIT.to_string()]), Origin::start());
    let burst = || {
        in_parallel(20, |file| {
            let body = pattern(file as u64, if file == 0 { 2 * LIMIT } else { 2 * MIB + file });
            let page = origin.page().file(tagged(&body, 1)).clone();
            node.get(&page.url).assert_is(200, &body);
        })
    };
    let mut peak = 0;
    thread::scope(|scope| {
        let burst = scope.spawn(burst);
        while !burst.is_finished() {
            // Listed first and measured afterwards: a file that has gone meanwhile counts for nothing.
            peak = peak.max(disk::size(&disk::files(&node.data_dir().join("store"))));
            thread::sleep(Duration::from_millis(2));
        }
    });
    assert!((LIMIT / 2..=LIMIT).contains(&peak), "the store took {peak} bytes");
}

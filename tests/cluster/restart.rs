//! The store over restarts, crashes and damage, and within its limit.

use std::fs;

use crate::disk;
use crate::harness::{Ask, Gate, MIB, Node, Origin, Page, Reply, eventually, in_parallel, pattern};

/// Kept in the index, in one file, and in fragments.
const SIZES: [usize; 3] = [100, 100_000, 2 * MIB + 100_000];

fn download_one_of_each_size(node: &Node, origin: &Origin) -> [Page; 3] {
    let pages = SIZES.map(|size| {
        let page = origin.page();
        page.file(Reply::fresh(pattern(1, size)).with("etag: \"1\""));
        page
    });
    assert_serves(node, &pages);
    disk::await_bodies(node, SIZES[1] + SIZES[2]);
    pages
}

#[track_caller]
fn assert_serves(node: &Node, pages: &[Page; 3]) {
    for (page, size) in pages.iter().zip(SIZES) {
        node.get(&page.url).assert_is(200, pattern(1, size));
    }
}

#[test]
fn the_store_and_the_identity_survive_a_restart() {
    let (node, origin) = (Node::start(&[]), Origin::start());
    let (pages, id) = (download_one_of_each_size(&node, &origin), node.id());
    assert!(node.terminate().success());
    assert!(!node.data_dir().join("control.address").exists());
    node.launch();
    assert_serves(&node, &pages);
    pages.iter().for_each(|page| page.assert_count(1));
    assert_eq!(node.id(), id);
}

#[test]
fn the_store_survives_a_kill() {
    let (node, origin) = (Node::start(&[]), Origin::start());
    let pages = download_one_of_each_size(&node, &origin);
    node.get(&origin.serve(Reply::fresh("written-last")).url).assert_status(200);
    eventually("the index has reached the disk", || disk::contains(&node, "written-last"));
    node.kill();
    node.launch();
    assert_serves(&node, &pages);
    pages.iter().for_each(|page| page.assert_count(1));
}

#[test]
fn a_kill_in_mid_download_leaves_nothing_that_passes_for_whole() {
    let (node, origin) = (Node::start(&[]), Origin::start());
    for round in 0..4 {
        let (gate, page, body) = (Gate::new(), origin.page(), pattern(round, 3 * MIB));
        let reached = (round as usize + 1) * 700_000;
        page.file(Reply::fresh(body.clone()).with("etag: \"1\"").pause_at(reached, &gate));
        let mut download = node.begin(&Ask::get(&page.url));
        download.read_to(reached);
        node.kill();
        gate.open();
        node.launch();
        node.get(&page.url).assert_is(200, &body);
    }
}

#[test]
fn stray_files_are_cleared_at_the_start() {
    let node = Node::start(&[]);
    node.kill();
    fs::write(node.data_dir().join("store/bodies/left-by-a-crash"), "half a body").unwrap();
    node.launch();
    eventually("the stray file is gone", || disk::bodies(&node).is_empty());
}

#[test]
fn a_damaged_body_is_never_served_and_is_mended() {
    let damages: [fn(&mut Vec<u8>); 3] = [|body| body[5000] ^= 1, |body| body.truncate(5000), Vec::clear];
    for damage in damages {
        let (node, origin) = (Node::start(&[]), Origin::start());
        let pages = download_one_of_each_size(&node, &origin);
        assert!(node.terminate().success());
        for file in disk::bodies(&node) {
            let mut body = fs::read(&file).unwrap();
            damage(&mut body);
            fs::write(&file, body).unwrap();
        }
        node.launch();
        assert_serves(&node, &pages);
        assert!(pages[1].count() > 1 && pages[2].count() > 1);
        origin.go_down();
        assert_serves(&node, &pages);
    }
}

#[test]
fn files_deleted_under_a_running_node_are_fetched_again() {
    let (node, origin) = (Node::start(&["--memory-size", "0"]), Origin::start());
    let pages = download_one_of_each_size(&node, &origin);
    disk::bodies(&node).iter().for_each(|file| fs::remove_file(file).unwrap());
    assert_serves(&node, &pages);
}

#[test]
fn a_ruined_index_costs_the_cache_but_not_the_identity() {
    let (node, origin) = (Node::start(&[]), Origin::start());
    let (pages, id) = (download_one_of_each_size(&node, &origin), node.id());
    assert!(node.terminate().success());
    for file in disk::files(&node.data_dir().join("store")).iter().filter(|file| !file.ends_with("format")) {
        fs::write(file, pattern(9, 10_000)).unwrap();
    }
    node.launch();
    assert_serves(&node, &pages);
    assert_eq!(node.id(), id);
}

fn await_store_within(node: &Node, limit: usize) {
    let used = || disk::size(&disk::files(&node.data_dir().join("store")));
    eventually("the store is well used, within its limit", || (limit / 4..=limit).contains(&used()));
}

#[test]
fn the_disk_limit_holds_in_a_burst_and_when_it_is_lowered() {
    let (mut node, origin) = (Node::start(&["--disk-size", "8MiB"]), Origin::start());
    let download = |seed: usize, size| {
        let body = pattern(seed as u64, size);
        node.get(&origin.serve(Reply::fresh(body.clone())).url).assert_is(200, body);
        assert!(
            disk::size(&disk::bodies(&node)) <= 8 * MIB + MIB,
            "a listing may see a file and its successor"
        );
    };
    download(99, 12 * MIB);
    in_parallel(20, |seed| download(seed, 700_000));
    await_store_within(&node, 8 * MIB);

    assert!(node.terminate().success());
    node.options.flags = vec!["--disk-size=4MiB".into()];
    node.launch();
    await_store_within(&node, 4 * MIB);
}

#[test]
fn under_lru_what_is_used_outlasts_what_is_not() {
    let node = Node::start(&["--disk-size", "4MiB", "--replication", "home-store"]);
    let origin = Origin::start();
    let [used, unused, passing] = [1, 2, 3].map(|seed| origin.serve(Reply::fresh(pattern(seed, 200_000))));
    node.get(&unused.url).assert_status(200);
    for number in 0..40 {
        node.get(&used.url).assert_status(200);
        node.get(&format!("{}/{number}", passing.url)).assert_status(200);
    }
    node.get(&unused.url).assert_status(200);
    assert_eq!([used.count(), unused.count()], [1, 2]);
}

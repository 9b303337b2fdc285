//! Kills, stuck files, scarce descriptors, and connections that hold a place and do nothing with it.

use std::fs;
use std::net::TcpStream;
use std::process::Command;
use std::time::{Duration, Instant};

use crate::disk;
use crate::harness::{Ask, Cluster, Gate, MIB, Node, Origin, Reply, eventually, pattern};

fn warnings(node: &Node, about: &str) -> usize {
    node.log().lines().filter(|line| line.contains("WARN") && line.contains(about)).count()
}

fn processor_time(node: &Node) -> Duration {
    let stat = fs::read_to_string(format!("/proc/{}/stat", node.pid())).unwrap();
    let fields = stat.rsplit_once(") ").unwrap().1.split(' ');
    Duration::from_millis(fields.skip(11).take(2).map(|ticks| 10 * ticks.parse::<u64>().unwrap()).sum())
}

#[test]
fn kills_in_mid_write_never_bring_wrong_bytes() {
    let (node, origin) = (Node::start(&["--disk-size", "12MiB"]), Origin::start());
    let mut files = Vec::new();
    for round in 0..8 {
        let body = pattern(round, 3 * MIB);
        let page = origin.page();
        page.file(Reply::fresh(body.clone()).with("etag: \"1\""));
        let mut download = node.begin(&Ask::get(&page.url));
        download.read_to((round as usize + 1) * MIB / 3);
        node.kill();
        node.launch();
        files.push((page, body));
        for (page, body) in files.iter().rev().take(2) {
            node.get(&page.url).assert_is(200, body);
        }
    }
}

#[test]
fn a_file_that_cannot_be_deleted_does_not_stop_eviction() {
    let (node, origin) =
        (Node::start(&["--disk-size", "4MiB", "--replication", "home-store"]), Origin::start());
    let download = |seed| {
        let page = origin.serve(Reply::fresh(pattern(seed, MIB / 4)));
        node.get(&page.url).assert_is(200, pattern(seed, MIB / 4));
        page
    };
    download(0);
    disk::await_bodies(&node, MIB / 4);
    // Not even root can unlink a directory.
    let stuck = disk::bodies(&node).remove(0);
    fs::remove_file(&stuck).and_then(|()| fs::create_dir(&stuck)).unwrap();
    let last = (1..48).map(download).collect::<Vec<_>>().pop().unwrap();
    eventually("the file is given up on", || warnings(&node, "cannot delete") == 1);
    eventually("the rest is evicted", || disk::size(&disk::bodies(&node)) <= 4 * MIB);
    node.get(&last.url).assert_cache("hit");

    fs::remove_dir(&stuck).and_then(|()| fs::write(&stuck, "deletable")).unwrap();
    eventually("it is deleted after all", || !stuck.exists());
    assert_eq!(warnings(&node, ""), 1);
}

#[test]
fn many_unreadable_items_cause_one_warning() {
    let (node, origin) = (Node::start(&["--memory-size", "0B"]), Origin::start());
    let pages = [(); 20].map(|()| origin.serve(Reply::fresh(pattern(1, 10_000))));
    pages.iter().for_each(|page| drop(node.get(&page.url)));
    disk::await_bodies(&node, 20 * 10_000);
    assert!(node.terminate().success());
    node.launch();
    disk::bodies(&node).iter().for_each(|file| fs::write(file, "damaged").unwrap());
    for page in &pages {
        node.get(&page.url).assert_is(200, pattern(1, 10_000));
        page.assert_count(2);
    }
    assert_eq!(warnings(&node, ""), 1);
}

#[test]
fn running_out_of_descriptors_neither_spins_nor_lasts() {
    let (mut cluster, origin) = (Cluster::start_with(1, &["--memory-size", "0B"]), Origin::start());
    let (node, page) = (&cluster[0], origin.serve(Reply::fresh(pattern(1, 10_000))));
    let mut client = node.connect();
    client.ask(&Ask::get(&page.url)).assert_status(200);
    let limit = Command::new("prlimit").args(["--nofile=128:128", &format!("--pid={}", node.pid())]).status();
    assert!(limit.unwrap().success());

    let mut idle: Vec<_> = (0..200).map(|_| TcpStream::connect(node.proxy_address()).unwrap()).collect();
    eventually("descriptors run out", || warnings(node, "cannot accept") > 0);
    let control = fs::read_to_string(node.data_dir().join("control.address")).unwrap();
    idle.extend(
        [node.peer_address(), control.trim().parse().unwrap()].map(|at| TcpStream::connect(at).unwrap()),
    );
    let (before, start) = (processor_time(node), Instant::now());
    // The span to measure over. A busy machine can only lower the share.
    std::thread::sleep(Duration::from_secs(2));
    let spent = processor_time(node) - before;
    assert!(spent < start.elapsed() / 10, "it spins: {spent:?}");

    drop(idle);
    eventually("it serves again", || node.get(&page.url).status == 200);
    node.get(&page.url).assert_is(200, pattern(1, 10_000)).assert_cache("hit");
    assert_eq!(cluster.add(&[]).members(), 2);
}

#[test]
fn clients_that_never_finish_a_request_give_way_to_those_that_do() {
    let (node, origin) = (Node::start(&["--max-connections", "8", "--idle-timeout", "10m"]), Origin::start());
    let (gate, page) = (Gate::new(), origin.serve(Reply::fresh("one")));
    let slow = origin.serve(Reply::fresh("two").after(&gate));
    let waiting = node.begin(&Ask::get(&slow.url));
    gate.await_arrivals(1);
    let mut dawdlers = [(); 7].map(|()| node.connect());
    for client in &mut dawdlers {
        client.send("GET http://");
    }
    eventually("a place is made", || node.get(&page.url).status == 200);
    gate.open();
    waiting.finish().assert_is(200, "two");
}

#[test]
fn strangers_on_the_peer_port_starve_neither_clients_nor_members() {
    let (mut cluster, origin) = (Cluster::start(2), Origin::start());
    let _strangers: Vec<_> =
        (0..300).map(|_| TcpStream::connect(cluster[0].peer_address()).unwrap()).collect();
    for _ in 0..4 {
        let page = origin.serve(Reply::fresh("one"));
        for node in cluster.iter() {
            node.get(&page.url).assert_is(200, "one");
        }
        page.assert_count(1);
    }
    assert_eq!(cluster.add(&[]).members(), 3);
}

#[test]
fn a_download_outlives_a_holder_that_freezes_midway() {
    let (cluster, origin) = (Cluster::start_with(2, &["--peer-timeout", "1s"]), Origin::start());
    let (page, body) = (origin.page(), pattern(1, 32 * MIB));
    page.file(Reply::fresh(body.clone()).with("etag: \"1\""));
    cluster[0].get(&page.url).assert_is(200, &body);
    let mut download = cluster[1].begin(&Ask::get(&page.url));
    download.read_to(MIB / 2);
    cluster[0].freeze();
    download.finish().assert_is(200, &body);
}

#[test]
fn one_wait_for_a_frozen_member_warns_the_others() {
    // Unwarned, the idle bystander would take five peer timeouts, which is longer than the test waits.
    let cluster = Cluster::start_with(3, &["--peer-timeout", "7s", "--winners", "1"]);
    let origin = Origin::start();
    let page = origin.serve(Reply::fresh("one"));
    let home = cluster.winners(&page.url)[0];
    let others: Vec<_> = cluster.iter().filter(|node| node.id() != home.id()).collect();
    home.freeze();
    let download = others[0].begin(&Ask::get(&page.url));
    eventually("the bystander skips the frozen member", || others[1].members() == 2);
    download.finish().assert_is(200, "one");
}

//! Finding members, losing them, and finding them again.

use crate::harness::{Cluster, Node, Origin, Port, Reply, eventually, in_parallel};

fn forget_peer_flag(node: &mut Node) {
    let at = node.options.flags.iter().position(|flag| flag == "--peer").unwrap();
    node.options.flags.drain(at..at + 2);
}

fn is_alive_to(observer: &Node, member: &Node) -> bool {
    let peers = observer.ctl(&["peers"]);
    peers["peers"].as_array().unwrap().iter().any(|peer| peer["id"] == member.id() && peer["alive"] == true)
}

#[test]
fn forty_nodes_agree_on_the_members_and_the_winners() {
    let cluster = Cluster::start_with(1, &["--threads", "1"]);
    let others: Vec<_> = (1..40).map(|_| cluster.prepare(&[])).collect();
    in_parallel(others.len(), |index| others[index].launch());

    // 780 handshakes are slow in a debug build on a busy machine, so only lack of progress fails.
    let everyone = || cluster.iter().chain(&others);
    for node in everyone() {
        while let known @ ..40 = node.members() {
            eventually(&format!("a node counts more than {known} members"), || node.members() > known);
        }
    }
    let winners = |node: &Node| node.ctl(&["locate", "http://example.org/file"])["winners"].clone();
    assert_eq!(winners(&cluster[0]).as_array().unwrap().len(), 5);
    for node in everyone() {
        eventually("a node ranks the members as the first does", || winners(node) == winners(&cluster[0]));
    }
}

#[test]
fn a_killed_home_is_dropped_and_the_next_winner_stands_in() {
    let (cluster, origin) = (Cluster::start(3), Origin::start());
    let page = origin.serve(Reply::fresh("one"));
    let [home, second, third] = cluster.winners(&page.url)[..] else { panic!("three winners") };
    home.kill();
    third.get(&page.url).assert_is(200, "one");
    cluster.await_agreement();
    assert!(!is_alive_to(third, home) && is_alive_to(third, second));
    assert_eq!(cluster.winners(&page.url)[0].id(), second.id());
    second.get(&page.url).assert_is(200, "one");
    page.assert_count(1);
}

#[test]
fn a_frozen_home_is_skipped_and_taken_back_when_it_wakes() {
    let (cluster, origin) = (Cluster::start_with(2, &["--peer-timeout", "1s"]), Origin::start());
    let page = origin.serve(Reply::fresh("one"));
    let [home, other] = cluster.winners(&page.url)[..] else { panic!("two winners") };
    home.freeze();
    other.get(&page.url).assert_is(200, "one");
    eventually("the frozen member is skipped", || !is_alive_to(other, home));
    home.thaw();
    cluster.await_agreement();
}

#[test]
fn any_member_will_do_to_join_through() {
    let mut cluster = Cluster::start(3);
    cluster[0].kill();
    assert_eq!(cluster.add(&[]).members(), 3);
}

#[test]
fn a_peer_that_starts_later_is_retried() {
    let cluster = Cluster::start(0);
    let late = cluster.prepare(&[]);
    let early = cluster.prepare(&["--peer", &format!("localhost:{}", late.peer_address().port())]);
    early.launch();
    assert_eq!(early.members(), 1);
    late.launch();
    eventually("the two meet", || early.members() == 2 && late.members() == 2);
}

#[test]
fn a_node_that_moved_rejoins_through_the_peers_it_remembers() {
    let mut cluster = Cluster::start(3);
    let id = cluster[2].id();
    assert!(cluster[2].terminate().success());
    cluster[0].kill();
    forget_peer_flag(&mut cluster[2]);
    let _old_port = std::mem::replace(&mut cluster[2].peer_port, Port::reserve());
    cluster[2].launch();
    cluster.await_agreement();
    assert_eq!(cluster[2].id(), id);
}

#[test]
fn members_that_place_keys_differently_say_so() {
    let mut cluster = Cluster::start(1);
    cluster.add(&["--placement", "partition"]);
    for node in cluster.iter() {
        eventually("status warns", || node.ctl(&["status"])["warnings"].to_string().contains("placement"));
        eventually("the log warns", || node.log().contains("placement"));
    }
}

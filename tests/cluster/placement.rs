//! Which nodes an object belongs to.

use crate::harness::{Cluster, Node, Origin, Reply, eventually};

fn objects_at(node: &Node) -> u64 {
    node.ctl(&["status"])["store"]["objects"].as_u64().unwrap()
}

#[test]
fn under_every_placement_all_nodes_agree_and_the_home_holds_the_object() {
    for placement in ["winning", "kademlia", "partition"] {
        let cluster = Cluster::start_with(3, &["--placement", placement, "--local-share", "0%"]);
        let origin = Origin::start();
        assert_eq!(cluster[0].ctl(&["status"])["placement"], placement);
        for _ in 0..4 {
            let page = origin.serve(Reply::fresh("hello"));
            cluster.iter().for_each(|node| _ = node.get(&page.url).assert_is(200, "hello"));
            page.assert_count(1);
            let [first, last] = [0, 2].map(|node| cluster[node].ctl(&["locate", &page.url]));
            assert_eq!(first["winners"], last["winners"], "{placement}");
            assert_eq!(first["holders"].as_array().unwrap()[..], [first["winners"][0].clone()]);
        }
    }
}

#[test]
fn a_larger_disk_takes_more_objects_under_winning_but_not_under_partition() {
    // Each range is five standard deviations to either side of the share due.
    for (placement, expected) in [("winning", 280..=360), ("partition", 150..=250)] {
        let mut cluster = Cluster::start_with(0, &["--placement", placement, "--local-share", "0%"]);
        cluster.add(&["--disk-size", "1GiB"]);
        cluster.add(&["--disk-size", "4GiB"]);
        let origin = Origin::start();
        let page = origin.serve(Reply::fresh("hello"));
        for object in 0..400 {
            cluster[0].get(&format!("{}/{object}", page.url)).assert_status(200);
        }
        eventually("all are stored", || cluster.iter().map(objects_at).sum::<u64>() == 400);
        let at_larger = objects_at(&cluster[1]);
        assert!(expected.contains(&at_larger), "{placement}: {at_larger} of 400");
    }
}

#[test]
fn only_as_many_nodes_as_there_are_winners_are_searched() {
    for (count, downloads) in [(1, 2), (2, 1)] {
        let flags = ["--winners", &count.to_string(), "--local-share", "0%"];
        let (cluster, origin) = (Cluster::start_with(2, &flags), Origin::start());
        let page = origin.serve(Reply::fresh("hello"));
        let winners = cluster.winners(&page.url);
        assert_eq!(winners.len(), count);
        winners[0].kill();
        cluster.await_agreement();
        cluster.running()[0].get(&page.url).assert_is(200, "hello");
        winners[0].launch();
        cluster.await_agreement();
        winners[0].get(&page.url).assert_is(200, "hello");
        page.assert_count(downloads);
    }
}

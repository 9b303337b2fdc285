//! `lanstash ctl` against real nodes.

use std::fs;

use lanstash_proto::control::StatusRequest;
use lanstash_proto::control::control_client::ControlClient;
use serde_json::{Value, json};

use crate::harness::{Ask, Cluster, MIB, Node, Origin, Reply, eventually, lanstash, pattern, run};

const OUTCOMES: [&str; 5] = ["requests", "local_hits", "peer_hits", "misses", "bypassed"];

fn outcomes(stats: &Value) -> [u64; 5] {
    OUTCOMES.map(|counter| stats[counter].as_u64().unwrap())
}

#[test]
fn a_call_without_a_token_is_refused() {
    let node = Node::start(&[]);
    let url = format!("http://{}", node.ctl(&["status"])["control_address"].as_str().unwrap());
    let call = async { ControlClient::connect(url).await.unwrap().status(StatusRequest {}).await };
    let reply = tokio::runtime::Runtime::new().unwrap().block_on(call);
    assert_eq!(reply.unwrap_err().code(), tonic::Code::Unauthenticated);
}

#[test]
fn another_nodes_token_opens_nothing() {
    let (cluster, origin) = (Cluster::start(2), Origin::start());
    let page = origin.serve(Reply::fresh("one"));
    cluster[0].get(&page.url).assert_status(200);
    fs::copy(cluster[1].data_dir().join("control.token"), cluster[0].data_dir().join("control.token"))
        .unwrap();
    let refusal = cluster[0].ctl_output(&["purge", &page.url]);
    assert!(!refusal.status.success() && refusal.stdout.is_empty(), "{refusal:?}");
    assert!(String::from_utf8_lossy(&refusal.stderr).contains("--token-file"), "{refusal:?}");
    cluster[0].get(&page.url).assert_cache("hit");
}

#[test]
fn status_and_peers_describe_the_cluster_to_scripts_and_to_people() {
    let cluster = Cluster::start(2);
    let peer = &cluster[0].ctl(&["peers"])["peers"][0];
    assert_eq!(peer["id"], cluster[1].id());
    assert_eq!(peer["address"], cluster[1].peer_address().to_string());
    assert_eq!(peer["alive"], true);
    for (command, member) in [("status", &cluster[0]), ("peers", &cluster[1])] {
        let output = run(lanstash().args(["ctl", command]).env("LANSTASH_DATA_DIR", cluster[0].data_dir()));
        assert!(String::from_utf8_lossy(&output.stdout).contains(&member.id()), "{output:?}");
    }
}

#[test]
fn each_request_is_counted_once_at_the_node_that_was_asked() {
    let (cluster, origin) = (Cluster::start(3), Origin::start());
    let (page, form) = (origin.serve(Reply::fresh(pattern(1, 1000))), origin.serve(Reply::ok("thanks")));
    let [home, near, far] = cluster.winners(&page.url)[..] else { panic!("three winners") };
    for node in [near, far, home, home] {
        node.get(&page.url).assert_status(200);
    }
    far.ask(&Ask::new("POST", &form.url).body("hello")).assert_is(200, "thanks");

    eventually("every byte is counted", || cluster.total("served_bytes") == 4006);
    let counted = [home, near, far].map(|node| outcomes(&node.ctl(&["stats"])));
    assert_eq!(counted, [[2, 2, 0, 0, 0], [1, 0, 0, 1, 0], [2, 0, 1, 0, 1]], "{OUTCOMES:?}");
    for node in cluster.iter() {
        let stats = node.ctl(&["stats", "--cluster"]);
        assert_eq!(outcomes(&stats), [5, 2, 1, 1, 1]);
        assert_eq!(stats["origin_bytes"], 1006);
    }
}

#[test]
fn locate_names_the_holders_of_an_object_and_of_its_fragments() {
    let (cluster, origin) = (Cluster::start_with(3, &["--local-share", "0%"]), Origin::start());
    let [small, large] = [100, 24 * MIB].map(|size| origin.serve(Reply::fresh(pattern(1, size))));
    assert!(cluster.holders(&small.url).is_empty());
    let winners = cluster.winners(&small.url);
    winners[2].get(&small.url).assert_status(200);
    eventually("the home holds it", || {
        cluster[1].ctl(&["locate", &small.url])["holders"] == json!([winners[0].id()])
    });

    cluster[0].get(&large.url).assert_status(200);
    eventually("the fragments are spread over the members", || {
        let object = &cluster[1].ctl(&["locate", &large.url])["objects"][0];
        object["fragment_count"] == 24 && object["fragment_holders"].as_array().unwrap().len() > 1
    });
}

#[test]
fn a_purge_reaches_every_copy_and_no_other_url() {
    let (cluster, origin) = (Cluster::start(3), Origin::start());
    let page = origin.serve(Reply::fresh("old"));
    let url = |path: &str| format!("{}/{path}", page.url);
    let assert_everyone_gets = |bodies: [&str; 4]| {
        for (path, body) in ["a", "ab", "nightly/1", "nightly/2"].into_iter().zip(bodies) {
            cluster.iter().for_each(|node| _ = node.get(&url(path)).assert_is(200, body));
        }
    };
    assert_everyone_gets(["old"; 4]);
    page.reply(Reply::fresh("new"));

    assert!(cluster[0].ctl(&["purge", &url("a")])["purged"].as_u64().unwrap() > 0);
    assert!(cluster.holders(&url("a")).is_empty());
    assert_everyone_gets(["new", "old", "old", "old"]);
    assert!(cluster[1].ctl(&["purge", "--prefix", &url("nightly/")])["purged"].as_u64().unwrap() > 1);
    assert_everyone_gets(["new", "old", "new", "new"]);
    assert_eq!(cluster[2].ctl(&["purge", &url("never-asked-for")])["purged"], 0);
}

#[test]
fn a_member_that_was_away_learns_of_a_purge() {
    let (cluster, origin) = (Cluster::start(2), Origin::start());
    let page = origin.serve(Reply::fresh("old"));
    let [home, other] = cluster.winners(&page.url)[..] else { panic!("two winners") };
    home.get(&page.url).assert_is(200, "old");
    assert!(home.terminate().success());
    cluster.await_agreement();
    page.reply(Reply::fresh("new"));
    other.ctl(&["purge", &page.url]);
    home.launch();
    eventually("the old copy is no longer served", || home.get(&page.url).text() == "new");
}

#[test]
fn what_is_not_a_url_is_refused() {
    let node = Node::start(&[]);
    for command in ["locate", "purge"] {
        let refusal = node.ctl_output(&[command, "/just/a/path"]);
        assert!(
            !refusal.status.success() && String::from_utf8_lossy(&refusal.stderr).contains("http://"),
            "{refusal:?}"
        );
    }
}

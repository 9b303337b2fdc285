//! The cluster key keeps strangers out, and credentials stay between a client and its origin.

use crate::disk;
use crate::harness::{Ask, Cluster, Node, Origin, Port, Reply, Stage, eventually};

const SECRET: &str = "hunter2-Zq81";
/// `me:hunter2-Zq81`, as `Basic` spells it.
const ENCODED_SECRET: &str = "bWU6aHVudGVyMi1acTgx";

fn assert_secret_is_nowhere(cluster: &Cluster) {
    for node in cluster.iter() {
        assert!(node.terminate().success());
        for secret in [SECRET, ENCODED_SECRET] {
            assert!(!disk::contains(node, secret), "{secret} is on disk");
            assert!(!node.log().contains(secret), "{secret} is in the log");
        }
    }
}

#[test]
fn a_node_with_another_key_sees_no_member_and_gets_no_object() {
    let (cluster, origin) = (Cluster::start(2), Origin::start());
    let page = origin.serve(Reply::fresh("for members"));
    cluster[0].get(&page.url).assert_is(200, "for members");

    let stranger = Node::start(&["--peer", &cluster[0].peer_address().to_string()]);
    eventually("the stranger has been turned away", || stranger.log().contains("another cluster key"));
    assert_eq!(stranger.ctl(&["peers"])["peers"], serde_json::json!([]));
    assert_eq!([&stranger, &cluster[0], &cluster[1]].map(Node::members), [1, 2, 2]);

    page.reply(Reply::fresh("for anyone"));
    stranger.get(&page.url).assert_is(200, "for anyone");
    stranger.ctl(&["purge", &page.url]);
    cluster[1].get(&page.url).assert_is(200, "for members");
}

#[test]
fn credentials_reach_the_origin_and_no_disk_or_log() {
    let stage = Stage::start();
    let fields = ["authorization", "cookie", "x-api-key", "private-token"];
    stage.play_each(fields, |scene, field| {
        let credential = format!("{field}: {SECRET}");
        let reply =
            Reply::fresh("shared-body").with(&format!("cache-control: public\nset-cookie: id={SECRET}"));
        scene.page.reply(reply);
        let lines = format!("{credential}\nproxy-authorization: Basic {ENCODED_SECRET}");
        scene.get(scene.first, &lines).assert_has(&format!("set-cookie: id={SECRET}"));
        scene.page.last().fields.assert(&format!("{credential}\nproxy-authorization:"));
        for node in scene.everyone() {
            scene.get(node, &lines).assert_is(200, "shared-body").assert_has("set-cookie:");
        }
    });
    assert_secret_is_nowhere(&stage.cluster);
    assert!(
        stage.cluster.iter().all(|node| disk::contains(node, "shared-body")),
        "the search finds what is there"
    );
}

#[test]
fn a_password_in_a_url_becomes_authorization_and_is_not_kept() {
    let stage = Stage::start();
    let with_password = |url: &str| url.replace("://", &format!("://me:{SECRET}@"));
    stage.play(|scene| {
        scene.page.reply(Reply::fresh("one").with("cache-control: public"));
        scene.first.get(&with_password(&scene.page.url)).assert_is(200, "one");
        scene.page.last().fields.assert(&format!("authorization: Basic {ENCODED_SECRET}"));
        scene.get(scene.third, "").assert_is(200, "one");
        scene.page.assert_count(1);
    });

    let closed = Port::reserve();
    for node in stage.cluster.iter() {
        let failure = node.get(&with_password(&format!("http://{}/", closed.address)));
        assert!(!failure.assert_status(502).text().contains(SECRET), "{failure:?}");
    }
    assert_secret_is_nowhere(&stage.cluster);
}

#[test]
fn a_request_with_credentials_is_fetched_by_the_node_that_was_asked() {
    let (cluster, origin) = (Cluster::start(2), Origin::start());
    let page = origin.serve(Reply::fresh("one").with("cache-control: public"));
    let [home, other] = cluster.winners(&page.url)[..] else { panic!("two winners") };
    other.ask(&Ask::get(&page.url).with(&format!("authorization: {SECRET}"))).assert_is(200, "one");
    let fetches = |node: &Node| node.ctl(&["stats"])["origin_requests"].as_u64().unwrap();
    assert_eq!([home, other].map(fetches), [0, 1]);
}

#[test]
fn the_log_shows_neither_key_nor_token() {
    let node = Node::start(&[]);
    let secrets =
        ["cluster.key", "control.token"].map(|name| std::fs::read_to_string(node.data_dir().join(name)));
    assert!(node.terminate().success());
    assert!(node.log().contains("cluster.key"), "it says which file another machine needs");
    assert!(secrets.into_iter().all(|secret| !node.log().contains(secret.unwrap().trim())));
}

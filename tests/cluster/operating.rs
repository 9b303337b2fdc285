//! An operator's commands: `stats`, `list`, `prefetch`, `purge` and `drain`.

use std::collections::BTreeSet;
use std::fs;
use std::io::{BufRead, BufReader};
use std::process::Stdio;

use serde_json::{Value, json};

use crate::harness::{Ask, Cluster, MIB, Node, Origin, Reply, eventually, lanstash, pattern};

#[test]
fn stats_divide_bytes_by_outcome_and_by_peer() {
    let (cluster, origin) = (Cluster::start_with(2, &["--replication", "home-store"]), Origin::start());
    let (page, form) = (origin.serve(Reply::fresh(pattern(1, 1000))), origin.serve(Reply::ok("thanks")));
    let [home, other] = cluster.winners(&page.url)[..] else { panic!("two winners") };
    assert_eq!(home.ctl(&["stats"])["latency_seconds"]["p50"], Value::Null);
    for node in [home, home, home, other] {
        node.get(&page.url).assert_status(200);
    }
    other.ask(&Ask::new("POST", &form.url).body("hello")).assert_status(200);
    eventually("every byte is counted", || cluster.total("served_bytes") == 4006);

    let stats = home.ctl(&["stats", "--cluster"]);
    let names = ["local_hit_bytes", "peer_hit_bytes", "miss_bytes", "bypassed_bytes", "uplink_saved_bytes"];
    assert_eq!(names.map(|name| stats[name].as_u64().unwrap()), [2000, 1000, 1000, 6, 3000]);
    assert_eq!(stats["peer_traffic"], json!([{ "id": other.id(), "sent_bytes": 1000, "received_bytes": 0 }]));
    let latency = ["p50", "p90", "p99"].map(|name| stats["latency_seconds"][name].as_f64().unwrap());
    assert!(latency[0] > 0.0 && latency.is_sorted(), "{latency:?}");

    other.kill();
    let stats = home.ctl(&["stats", "--cluster"]);
    assert_eq!((&stats["unanswered"], &stats["requests"]), (&json!([other.id()]), &json!(3)));
}

#[test]
fn a_watch_follows_the_counts_and_ends_with_its_reader() {
    let (node, origin) = (Node::start(&[]), Origin::start());
    let mut command = lanstash();
    command.args(["ctl", "stats", "--watch", "--interval", "100ms", "--json", "--data-dir"]);
    let mut watch = command.arg(node.data_dir()).stdout(Stdio::piped()).spawn().unwrap();
    let mut lines = BufReader::new(watch.stdout.take().unwrap()).lines();
    let mut requests =
        move || serde_json::from_str::<Value>(&lines.next().unwrap().unwrap()).unwrap()["requests"].take();
    assert_eq!(requests(), 0);
    node.get(&origin.serve(Reply::fresh("one")).url).assert_status(200);
    eventually("the request shows", move || requests() == 1);
    eventually("the watch ends", || watch.try_wait().unwrap().is_some());
    assert!(watch.wait().unwrap().success());
}

#[test]
fn a_list_is_filtered_and_its_pages_hold_each_object_once() {
    let (node, origin) = (Node::start(&[]), Origin::start());
    let page = origin.serve(Reply::fresh("four"));
    let url = |path: &str| format!("{}/{path}", page.url);
    let wanted: BTreeSet<_> = (0..5).map(|number| url(&format!("pool/{number}.deb"))).collect();
    for url in wanted.iter().chain(&[url("pool/notes.txt"), url("other.deb")]) {
        node.get(url).assert_status(200);
    }
    let (mut listed, mut token) = (Vec::new(), Some(String::new()));
    while let Some(from) = token {
        let reply = node.ctl(&[
            "list",
            "--prefix",
            &url("pool/"),
            "--containing",
            ".deb",
            "--limit",
            "2",
            "--page",
            &from,
        ]);
        let objects = reply["objects"].as_array().unwrap();
        assert!(objects.len() <= 2 && objects.iter().all(|object| object["length"] == 4), "{reply}");
        listed.extend(objects.iter().map(|object| object["url"].as_str().unwrap().to_owned()));
        token = reply["next_page"].as_str().map(str::to_owned);
    }
    listed.sort();
    assert_eq!(listed, Vec::from_iter(wanted));
    assert!(!node.ctl_output(&["list", "--page", "nonsense"]).status.success());
}

#[test]
fn a_prefetch_warms_the_cluster_and_names_what_failed() {
    let (cluster, origin) = (Cluster::start(2), Origin::start());
    let pages = [100, 2 * MIB].map(|size| (origin.serve(Reply::fresh(pattern(1, size))), size));
    let (missing, file) = (origin.page(), tempfile::NamedTempFile::new().unwrap());
    fs::write(&file, format!("\u{feff}# tonight\r\n{}\r\n\r\n{}\r\n", missing.url, pages[1].0.url)).unwrap();

    let output = cluster[0].ctl_output(&[
        "prefetch",
        &pages[0].0.url,
        "--file",
        file.path().to_str().unwrap(),
        "--json",
    ]);
    let progress = String::from_utf8_lossy(&output.stderr);
    assert!(
        !output.status.success() && progress.contains(&format!("2/3 {}: failed", missing.url)),
        "{output:?}"
    );
    let report: Value = serde_json::from_slice(&output.stdout).unwrap();
    assert_eq!([&report["fetched"], &report["failed"], &report["bytes"]], [2, 1, 100 + 2 * MIB]);
    for (page, size) in &pages {
        cluster[1].get(&page.url).assert_is(200, pattern(1, *size));
        page.assert_count(1);
    }
}

#[test]
fn a_purge_by_prefix_reaches_a_member_that_was_killed_though_its_sender_restarted() {
    let (cluster, origin) = (Cluster::start(2), Origin::start());
    let pages = [100, 2 * MIB].map(|size| origin.serve(Reply::fresh(pattern(1, size))));
    pages.iter().for_each(|page| _ = cluster[1].get(&page.url).assert_status(200));
    let held = |node: &Node| {
        let store = &node.ctl(&["status"])["store"];
        [&store["objects"], &store["fragments"]].map(|count| count.as_u64().unwrap())
    };
    eventually("the member holds both", || held(&cluster[1])[0] == 2);
    // A purge waits until the disk has all that came before it.
    cluster[1].ctl(&["purge", &origin.page().url]);
    cluster[1].kill();

    let purge = cluster[0].ctl(&["purge", "--prefix", &format!("http://{}/", origin.address())]);
    assert_eq!(purge["unanswered"], json!([cluster[1].id()]));
    cluster[0].kill();
    cluster[1].launch();
    assert_eq!(held(&cluster[1])[0], 2);
    cluster[0].launch();
    eventually("its copies are gone", || held(&cluster[1]) == [0, 0]);
}

#[test]
fn a_drained_node_hands_over_wins_nothing_and_still_serves() {
    let (cluster, origin) =
        (Cluster::start_with(2, &["--local-share", "0%", "--replication", "home-store"]), Origin::start());
    let page = origin.serve(Reply::fresh("kept"));
    let [home, other] = cluster.winners(&page.url)[..] else { panic!("two winners") };
    home.get(&page.url).assert_status(200);
    assert_eq!(home.ctl(&["drain"]), json!({ "items": 1, "handed_over": 1 }));
    assert_eq!(home.ctl(&["status"])["draining"], true);
    eventually("it wins nothing", || other.ctl(&["locate", &page.url])["winners"] == json!([other.id()]));
    home.get(&origin.serve(Reply::fresh("new")).url).assert_is(200, "new");
    home.kill();
    other.get(&page.url).assert_is(200, "kept");
    page.assert_count(1);
}

#[test]
fn a_url_may_be_typed_as_a_browser_shows_it() {
    let (node, origin) = (Node::start(&[]), Origin::start());
    let page = origin.serve(Reply::fresh("menu"));
    node.ctl(&["prefetch", &format!("{}/café", page.url)]);
    node.get(&format!("{}/caf%C3%A9", page.url)).assert_is(200, "menu");
    page.assert_count(1);
}

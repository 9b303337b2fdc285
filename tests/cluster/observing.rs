//! The node's own pages, and its logs. tests/system has the browser, promtool and other machines.

use std::fs;

use rustix::process::Signal;
use serde_json::Value;

use crate::harness::{
    Ask, Cluster, Gate, MIB, Node, Origin, Reply, Response, eventually, lanstash, pattern, run,
};

fn own_page(node: &Node, method: &str, path: &str, host: &str) -> Response {
    node.connect().send(format!("{method} {path} HTTP/1.1\r\nHost: {host}\r\n\r\n")).receive(method)
}

fn status(node: &Node) -> Value {
    serde_json::from_slice(&own_page(node, "GET", "/status.json", "localhost:1").assert_status(200).body)
        .unwrap()
}

#[test]
fn the_pages_are_read_only_uncounted_and_not_for_a_foreign_name() {
    let node = Node::start(&["--host-name", "cache.example.org"]);
    for path in ["/", "/status.json"] {
        for host in ["127.0.0.1:1", "[::1]", "Cache.example.org:3128"] {
            own_page(&node, "GET", path, host).assert_status(200);
        }
        for host in ["example.org", "localhost.example.org:3128"] {
            own_page(&node, "GET", path, host).assert_status(421);
        }
        own_page(&node, "POST", path, "localhost").assert_status(405);
    }
    node.get(&format!("http://{}/healthz", node.proxy_address())).assert_is(200, "ok\n");
    let script = |host| own_page(&node, "GET", "/proxy.pac", host).text();
    assert!(script("desk.example.org:3128").contains("\"PROXY desk.example.org:3128; DIRECT\""));
    assert!(script("a'+alert(1)+':1").contains(&format!("\"PROXY {}; DIRECT\"", node.proxy_address())));
    assert_eq!(node.ctl(&["stats"])["requests"], 0);
}

#[test]
fn the_status_shows_a_download_and_then_its_hits_without_the_query() {
    let (cluster, origin, gate) = (Cluster::start(2), Origin::start(), Gate::new());
    let page = origin.serve(Reply::fresh(pattern(1, 2 * MIB)).pause_at(1000, &gate));
    let (url, shown) = (format!("{}?sig=Zq81", page.url), format!("{}?…", page.url));
    let mut download = cluster[0].begin(&Ask::get(&url));
    download.read_to(1000);
    let under_way = &status(&cluster[0])["downloads"][0];
    assert!(
        under_way["url"] == *shown && under_way["bytes"] == 1000 && under_way["length"] == 2 * MIB,
        "{under_way}"
    );
    gate.open();
    download.finish().assert_status(200);

    cluster[0].get(&url).assert_cache("hit");
    eventually("the status has both", || {
        let status = status(&cluster[0]);
        status["recent"].as_array().unwrap().len() == 2 && status["cluster"]["served_bytes"] == 4 * MIB
    });
    let status = status(&cluster[0]);
    assert_eq!(status["top"], serde_json::json!([{ "url": shown, "hits": 1, "bytes": 2 * MIB }]));
    assert!(status["downloads"][0].is_null() && !status.to_string().contains("Zq81"));
    let metrics = own_page(&cluster[0], "GET", "/metrics", "example.org").text();
    for line in [
        "lanstash_requests_total{outcome=\"miss\"} 1",
        "lanstash_members 2",
        "lanstash_response_head_seconds_count 2",
    ] {
        assert!(metrics.lines().any(|known| known == line), "{line} in {metrics}");
    }
}

#[test]
fn the_access_log_is_reopened_and_the_simulator_reads_it() {
    let (dir, origin) = (tempfile::tempdir().unwrap(), Origin::start());
    let (log, rotated) = (dir.path().join("access.log"), dir.path().join("access.log.1"));
    let node = Node::start(&["--access-log", log.to_str().unwrap()]);
    let page = origin.serve(Reply::fresh("hello").with("content-type: text/a b; charset=x"));
    for query in ["Zq81", "Zq81", "other", "Zq81"] {
        node.get(&format!("{}?{query}", page.url)).assert_status(200);
    }
    eventually("all four are logged", || fs::read_to_string(&log).unwrap().lines().count() == 4);
    fs::rename(&log, &rotated).unwrap();
    node.signal(Signal::HUP);
    eventually("a request reaches the new file", || {
        node.connect().ask(&Ask::new("CONNECT", "nonsense")).assert_status(400);
        fs::read_to_string(&log).is_ok_and(|text| text.contains("NONE_NONE/400"))
    });

    let text = fs::read_to_string(&rotated).unwrap();
    let hit: Vec<&str> =
        text.lines().find(|line| line.contains("TCP_HIT")).unwrap().split_whitespace().collect();
    assert_eq!(
        [&hit[2..6], &hit[7..]].concat(),
        ["127.0.0.1", "TCP_HIT/200", "5", "GET", "-", "HIER_NONE/-", "text/a%20b"]
    );
    assert!(hit[6].starts_with(&page.url) && !text.contains("Zq81"));
    let line = "--json testbed sim --nodes 1 --slots 9 --replication home-store --trace";
    let simulated = run(lanstash().args(line.split(' ')).arg(&rotated));
    let simulated: Value = serde_json::from_slice(&simulated.stdout).unwrap();
    assert!(simulated["requests"] == 4 && simulated["hit_ratio"] == 0.5, "{simulated}");
}

#[test]
fn the_log_is_json_on_request() {
    let node = Node::start(&["--log-format", "json"]);
    assert!(node.terminate().success());
    let lines: Vec<Value> = node.log().lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    assert!(
        lines.len() > 3 && lines.iter().all(|line| line["message"].is_string() && line["level"] == "INFO")
    );
}

#[test]
fn a_rewritten_index_is_no_saved_uplink() {
    let origin = Origin::start();
    let page = origin.serve(Reply::ok(r#"{"dist": {"tarball": "https://example.org/a.tgz"}}"#));
    let node = Node::start(&["--mirror", &format!("npm={}", page.url)]);
    assert!(own_page(&node, "GET", "/npm/a", "localhost").text().contains("/npm/_/"));
    assert_eq!(node.ctl(&["stats"])["uplink_saved_bytes"], 0);
}

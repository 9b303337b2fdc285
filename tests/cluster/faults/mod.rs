//! `ctl fault`: each fault acts, and ends.

mod clock;
mod network;
mod storage;

use serde_json::json;

use crate::harness::{Ask, Gate, MIB, Node, Origin, Reply, eventually, lanstash, pattern, run};

const ALLOW: &str = "--allow-faults";

#[track_caller]
fn inject(node: &Node, fault: &[&str]) -> u64 {
    node.ctl(&[&["fault"], fault].concat())["affected"].as_u64().unwrap()
}

#[track_caller]
fn clear(node: &Node) {
    assert_eq!(inject(node, &["clear"]), 1);
}

#[test]
fn faults_need_the_flag_and_sound_settings() {
    let (closed, open) = (Node::start(&[]), Node::start(&[ALLOW]));
    let cases: [(&Node, &[&str], &str); 5] = [
        (&closed, &["crash"], ALLOW),
        (&closed, &["list"], ALLOW),
        (&open, &["delay", "2m"], "a minute"),
        (&open, &["partition", "nobody"], "ctl peers"),
        (&open, &["corrupt", "/path"], "http://"),
    ];
    for (node, fault, reason) in cases {
        let output = node.ctl_output(&[&["fault"], fault].concat());
        assert!(
            !output.status.success() && String::from_utf8_lossy(&output.stderr).contains(reason),
            "{output:?}"
        );
    }
    assert_eq!((closed.members(), &open.ctl(&["fault", "list"])["faults"]), (1, &json!([])));
}

#[test]
fn faults_are_listed_replaced_and_cleared_by_kind() {
    let node = Node::start(&[ALLOW]);
    inject(&node, &["drop", "10%"]);
    inject(&node, &["clock-skew", "-2h", "--duration", "1h"]);
    inject(&node, &["drop", "30%"]);
    let faults = &node.ctl(&["fault", "list"])["faults"];
    assert_eq!(faults[0]["setting"], "-2h");
    assert!((1.0..=3600.0).contains(&faults[0]["seconds_left"].as_f64().unwrap()));
    assert_eq!(
        node.ctl(&["fault", "clear", "clock-skew"])["faults"],
        json!([{ "kind": "drop", "setting": "30%", "seconds_left": null }])
    );
}

#[test]
fn a_crash_ends_the_process_and_with_a_duration_it_comes_back() {
    let node = Node::start(&[ALLOW]);
    // A fault without a duration lasts as long as the process.
    inject(&node, &["disk-full"]);
    inject(&node, &["crash", "--duration", "100ms"]);
    eventually("the node has started afresh", || {
        let output = run(lanstash().args(["ctl", "fault", "list", "--data-dir"]).arg(node.data_dir()));
        output.stdout.starts_with(b"No fault")
    });
    assert_eq!(node.ctl(&["status"])["id"], node.id());
    inject(&node, &["crash"]);
    eventually("the node is gone", || !node.is_running());
}

#[test]
fn an_origin_failure_breaks_downloads_spares_hits_and_runs_out() {
    let (node, origin, gate) = (Node::start(&[ALLOW]), Origin::start(), Gate::new());
    let [held, other] = ["held", "other"].map(|body| origin.serve(Reply::fresh(body)));
    let large = origin.serve(Reply::fresh(pattern(1, 3 * MIB)).pause_at(MIB + 100, &gate));
    node.get(&held.url).assert_status(200);
    let mut download = node.begin(&Ask::get(&large.url));
    download.read_to(MIB);

    inject(&node, &["origin-failure"]);
    gate.open();
    assert!(download.finish().broken);
    node.get(&held.url).assert_is(200, "held");
    node.get(&other.url).assert_status(502);
    other.assert_count(0);

    inject(&node, &["origin-failure", "--duration", "200ms"]);
    eventually("the origin is reached again", || node.get(&other.url).text() == "other");
    assert_eq!(node.ctl(&["fault", "list"])["faults"], json!([]));
}

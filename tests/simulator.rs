//! `lanstash testbed sim` as a user runs it.

#![allow(clippy::unwrap_used)]

use std::fs;
use std::process::{Command, Output};

use serde_json::Value;
use tempfile::TempDir;

fn sim(home: &TempDir, line: &str) -> Output {
    let mut command = Command::new(env!("CARGO_BIN_EXE_lanstash"));
    command
        .args(["testbed", "sim", "--json"])
        .args(line.split_whitespace())
        .current_dir(home)
        .output()
        .unwrap()
}

fn result(home: &TempDir, line: &str) -> Value {
    let output = sim(home, line);
    assert!(output.status.success(), "{output:?}");
    serde_json::from_slice(&output.stdout).unwrap()
}

#[test]
fn the_short_form_for_nodes_that_come_and_go_is_measured_warm_against_the_optimum() {
    let line = "--nodes 100 --slots 10 --up 0.2 --objects 10000 --zipf 0.8 --requests 400000";
    let result = result(&TempDir::new().unwrap(), line);
    let number = |name: &str| result[name].as_f64().unwrap();
    assert_eq!((number("requests"), number("failed_requests")), (200_000.0, 0.0));
    assert!((number("model_hit_ratio") - 0.292505).abs() < 1e-6, "{result}");
    assert!((number("hit_ratio") - 0.292505).abs() < 0.015, "{result}");
}

#[test]
fn the_short_form_for_a_trace_counts_all_of_it_with_objects_of_one_size() {
    let home = TempDir::new().unwrap();
    // With two slots, c pushes out b under LRU and a under FIFO.
    fs::write(home.path().join("trace.csv"), "object,size\na,1\nb,9000000\na,1\nc,5\na,1\n").unwrap();
    for (eviction, hit_ratio) in [("lru", 0.4), ("fifo", 0.2)] {
        let line =
            format!("--trace trace.csv --nodes 1 --slots 2 --replication home-store --eviction {eviction}");
        let result = result(&home, &line);
        assert!(result["requests"] == 5 && result["hit_ratio"] == hit_ratio, "{result}");
    }
}

#[test]
fn the_printed_command_repeats_a_scenario_file_with_its_flags() {
    let home = TempDir::new().unwrap();
    fs::write(home.path().join("lan.toml"), "nodes = 4\nslots = 30\nup = 0.8\nrequests = 5000\n").unwrap();
    let first = result(&home, "lan.toml --seed 7 --replication top-k-lru");
    let command = first["command"].as_str().unwrap().strip_prefix("lanstash testbed sim ").unwrap();
    assert_eq!(result(&home, command), first);
    assert_ne!(result(&home, "lan.toml --seed 7")["hit_ratio"], first["hit_ratio"]);
}

#[test]
fn what_cannot_be_played_gets_one_line_and_leaves_no_files() {
    let home = TempDir::new().unwrap();
    for (line, cause) in [
        ("lan.toml", "neither a file nor a built-in"),
        ("--trace missing.csv", "missing.csv"),
        ("--slots 0", "--slots must be"),
        ("--up 0.000001 --duration 1s", "no node got a request"),
    ] {
        let output = sim(&home, line);
        let message = String::from_utf8(output.stderr).unwrap();
        assert!(
            output.status.code() == Some(1) && message.lines().count() == 1 && message.contains(cause),
            "{message}"
        );
    }
    assert_eq!(fs::read_dir(&home).unwrap().count(), 0);
}

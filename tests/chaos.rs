//! Faults in the testbed, as a user asks for them.

#![allow(clippy::unwrap_used)]

use std::process::{Command, Output};

use serde_json::Value;
use tempfile::TempDir;

fn testbed(home: &TempDir, line: &str) -> Output {
    let mut command = Command::new(env!("CARGO_BIN_EXE_lanstash"));
    command.arg("testbed").args(line.split_whitespace()).current_dir(home).output().unwrap()
}

fn refusal(home: &TempDir, line: &str) -> String {
    let output = testbed(home, line);
    assert!(!output.status.success(), "{line}");
    String::from_utf8(output.stderr).unwrap()
}

#[test]
fn a_wrong_byte_from_the_origin_fails_a_chaos_run() {
    let home = TempDir::new().unwrap();
    let output = testbed(&home, "run chaos-wrong-byte --seed 1 --nodes 3 --duration 10s --json");
    assert_eq!(output.status.code(), Some(1));
    let result: Value = serde_json::from_slice(&output.stdout).unwrap();
    let findings = result["findings"].as_array().unwrap();
    let wrong: Vec<_> = findings.iter().filter(|finding| finding["rule"] == "wrong-answer").collect();
    assert!(!wrong.is_empty(), "{result:#}");
    for finding in wrong {
        assert!(finding["url"].as_str().unwrap().ends_with("/objects/0"), "{finding}");
        assert!(finding["cache_status"].as_str().unwrap().starts_with("lanstash"), "{finding}");
    }
    let page = std::fs::read_to_string(home.path().join("testbed-out/report.html")).unwrap();
    assert!(page.contains("wrong-answer") && page.contains("Faults over time"));
}

#[test]
fn chaos_names_what_it_cannot_play() {
    let home = TempDir::new().unwrap();
    assert!(refusal(&home, "sim chaos").contains("testbed run"));
    assert!(refusal(&home, "run chaos --zipf 1").contains("not --zipf"));
    assert!(refusal(&home, "run chaos --nodes 1").contains("--nodes"));
    assert!(refusal(&home, "run chaos --duration 2s").contains("--duration"));
}

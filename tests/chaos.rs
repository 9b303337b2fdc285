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

fn with_faults(faults: &[&str]) -> TempDir {
    let home = TempDir::new().unwrap();
    let faults: String =
        faults.iter().map(|fault| format!("[[faults]]\n{}\n", fault.replace("; ", "\n"))).collect();
    let settings = "nodes = 3\nduration = '8s'\nrate = 30\nobjects = 100000\nzipf = 0\nwarm-up = 0\n";
    std::fs::write(home.path().join("faults.toml"), format!("{settings}{faults}")).unwrap();
    home
}

#[test]
fn a_scenario_file_schedules_faults_and_the_report_marks_them() {
    let home = with_faults(&[
        "at = '0s'; node = 1; fault = 'origin-failure'",
        "at = '0s'; node = 2; fault = 'partition 1 3'; duration = '500ms'",
        "at = '0s'; node = 2; fault = 'corrupt 7'",
        "at = '1s'; node = 3; fault = 'crash'; duration = '1s'",
    ]);
    let output = testbed(&home, "run faults.toml --replication none --json");
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let result: Value = serde_json::from_slice(&output.stdout).unwrap();
    // Node 1 has a third of the clients, and nothing to give them.
    assert!(result["interrupted_requests"].as_u64().unwrap() > 10, "{result:#}");
    assert_eq!((&result["failed_requests"], &result["crashes"]), (&0.into(), &1.into()));
    let plot = std::fs::read_to_string(home.path().join("testbed-out/hit-ratio.svg")).unwrap();
    assert!(plot.contains("origin-failure on node 1") && plot.contains("crash on node 3"));
    assert!(refusal(&home, "sim faults.toml").contains("[[faults]] such as \"origin-failure\""));
}

#[test]
fn a_fault_that_cannot_be_played_is_refused_before_the_run() {
    for (fault, cause) in [
        ("at = '1s'; node = 4; fault = 'wipe'", "from 1 to 3"),
        ("at = '1s'; node = 1; fault = 'melt'", "'melt'"),
        ("at = '1s'; node = 1; fault = 'partition 0'", "by their numbers"),
        ("at = '9s'; node = 1; fault = 'wipe'", "over after 8 s"),
        ("at = '3s'; node = 2; fault = 'wipe'", "has crashed"),
        ("at = 'soon'; node = 1; fault = 'wipe'", "in number 2, at cannot be"),
    ] {
        let home = with_faults(&["at = '2s'; node = 2; fault = 'crash'", fault]);
        let message = refusal(&home, "run faults.toml");
        assert!(message.contains(cause), "{message}");
    }
}

//! `lanstash model` against values that were computed apart from this project.

#![allow(clippy::unwrap_used)]

use std::process::{Command, Output};

use serde_json::Value;

const BASIC: &str = "--nodes 10 --rho 1 --alpha 1 --gamma 1";

fn command(line: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_lanstash"));
    command.args(line.split_whitespace()).env("RUST_BACKTRACE", "1");
    command
}

fn lanstash(line: &str) -> Output {
    command(line).output().unwrap()
}

/// The hit probability over time, and weighted by requests.
fn squirrel(flags: &str) -> [f64; 2] {
    let answer: Value =
        serde_json::from_slice(&lanstash(&format!("model squirrel {flags} --json")).stdout).unwrap();
    ["hit_probability", "request_weighted"].map(|name| answer[name].as_f64().unwrap())
}

#[test]
fn squirrel_gives_the_reference_values_to_six_places() {
    for (flags, expected) in [
        ("--nodes 10 --rho 1 --alpha 1 --gamma 0.1", ["0.304169", "0.330828"]),
        (BASIC, ["0.689292", "0.724283"]),
        ("--nodes 10 --rho 1 --alpha 1 --gamma 10", ["0.802027", "0.823554"]),
        ("--nodes 3 --rho 1 --alpha 1 --gamma 2", ["0.442922", "0.557078"]),
        ("--nodes 2000 --rho 1 --alpha 1000 --gamma 0.001", ["0.333289", "0.333422"]),
        ("--nodes 100000 --rho 1 --alpha 1000 --gamma 0.01", ["0.978473", "0.978474"]),
        (&format!("{BASIC} --announced 0.5"), ["0.748981", "0.774926"]),
        (&format!("{BASIC} --zipf 0.8 --objects 2000"), ["0.759285", "0.782551"]),
    ] {
        assert_eq!(squirrel(flags).map(|value| format!("{value:.6}")), expected, "{flags}");
    }
}

#[test]
fn a_million_nodes_meet_the_limit_for_many_nodes() {
    let (alpha, gamma, mean_up) = (1e5, 1e-5, 750_000.0);
    let limit = gamma * mean_up / (gamma * mean_up + alpha * gamma + 1.0);
    for value in squirrel(&format!("--nodes 1000000 --rho 3 --alpha {alpha} --gamma {gamma}")) {
        assert!((value - limit).abs() < 1e-6, "{value} against {limit}");
    }
}

#[test]
fn json_may_stand_anywhere_on_the_line() {
    let expected = lanstash(&format!("model squirrel {BASIC} --json")).stdout;
    assert!(expected.starts_with(b"{"));
    for start in ["--json model squirrel", "model --json squirrel", "--json model squirrel --json"] {
        assert_eq!(lanstash(&format!("{start} {BASIC}")).stdout, expected, "{start}");
    }
    let text = String::from_utf8(lanstash(&format!("model squirrel {BASIC}")).stdout).unwrap();
    assert!(text.starts_with("hit probability   0.689292"), "{text}");
}

#[test]
fn an_impossible_parameter_gets_one_line_that_names_it() {
    for (flag, flags) in [
        ("--nodes", "--nodes 0 --rho 1 --alpha 1 --gamma 1"),
        ("--nodes", "--nodes 18446744073709551615 --rho 1 --alpha 1 --gamma 1"),
        ("--rho", "--nodes 10 --rho 0 --alpha 1 --gamma 1"),
        ("--rho", "--nodes 10 --rho inf --alpha 1 --gamma 1"),
        ("--alpha", "--nodes 10 --rho 1 --alpha -1 --gamma 1"),
        ("--gamma", "--nodes 10 --rho 1 --alpha 1 --gamma NaN"),
        ("--announced", &format!("{BASIC} --announced 1.5")),
        ("--zipf", &format!("{BASIC} --zipf -0.8 --objects 10")),
        ("--objects", &format!("{BASIC} --zipf 0.8 --objects 0")),
    ] {
        let output = lanstash(&format!("model squirrel {flags}"));
        let message = String::from_utf8(output.stderr).unwrap();
        assert!(output.status.code() == Some(1) && output.stdout.is_empty(), "{flags}");
        assert!(
            message.starts_with(&format!("error: {flag} must be")) && message.lines().count() == 1,
            "{message}"
        );
    }
}

#[test]
fn a_reader_that_has_gone_is_no_failure() {
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let output = command(&format!("model squirrel {BASIC}")).stdout(writer).output().unwrap();
    assert!(output.status.success() && output.stderr.is_empty(), "{output:?}");
}

//! A node that cannot start says why, once, and what to do about it.

use std::fs;
use std::process::Command;

use tempfile::NamedTempFile;

use crate::harness::{Node, Port, lanstash, run};

#[track_caller]
fn assert_refused(command: &mut Command, parts: &[&str]) {
    let output = run(command.env("RUST_BACKTRACE", "1"));
    let message = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.code().is_some_and(|code| code != 0), "{output:?}");
    assert!(message.lines().count() == 1 && output.stdout.is_empty(), "not one message: {output:?}");
    assert!(parts.iter().all(|part| message.contains(part)), "expected {parts:?} in {message}");
}

fn file_with(text: &str) -> NamedTempFile {
    let file = NamedTempFile::new().unwrap();
    fs::write(&file, text).unwrap();
    file
}

#[test]
fn a_port_in_use_is_named_with_its_flag() {
    let port = Port::reserve();
    let (_listener, address) = (port.listen(), port.address.to_string());
    for flag in ["--proxy-listen", "--control-listen", "--peer-listen"] {
        assert_refused(&mut Node::new(&[flag, &address]).command(), &[&address, "in use", flag]);
    }
}

#[test]
fn two_nodes_cannot_share_a_peer_port() {
    let first = Node::start(&[]);
    let address = first.peer_address().to_string();
    assert_refused(&mut Node::new(&["--peer-listen", &address]).command(), &[&address, "in use"]);
}

#[test]
fn a_data_directory_in_use_is_refused_and_left_alone() {
    let first = Node::start(&[]);
    let dir = first.data_dir().display().to_string();
    assert_refused(&mut Node::new(&["--data-dir", &dir]).command(), &[&dir, "in use", "--data-dir"]);
    assert_eq!(first.members(), 1);
}

#[test]
fn a_file_is_no_data_directory() {
    let file = file_with("");
    let path = file.path().to_str().unwrap();
    assert_refused(&mut Node::new(&["--data-dir", path]).command(), &[path, "not a directory", "--data-dir"]);
}

#[test]
fn a_bad_or_missing_key_is_named() {
    let short = file_with("0123abcd\n");
    for path in [short.path().to_owned(), short.path().with_extension("missing")] {
        let path = path.to_str().unwrap();
        assert_refused(&mut Node::new(&["--cluster-key-file", path]).command(), &[path, "lanstash keygen"]);
    }
}

#[test]
fn an_unknown_configuration_key_gets_its_line_and_the_nearest_name() {
    let file = file_with("winners = 3\ndisc-size = \"1GiB\"\n");
    let path = file.path().to_str().unwrap();
    assert_refused(&mut Node::new(&["--config", path]).command(), &[path, "line 2", "disk-size"]);
}

#[test]
fn a_bad_value_is_blamed_on_where_it_came_from() {
    assert_refused(&mut Node::new(&["--disk-size", "lots"]).command(), &["--disk-size", "lots", "MiB"]);
    assert_refused(
        Node::new(&[]).command().env("LANSTASH_DISK_SIZE", "lots"),
        &["LANSTASH_DISK_SIZE", "MiB"],
    );
}

#[test]
fn a_flag_beats_a_variable_which_beats_the_file() {
    let file = file_with("winners = 2\nplacement = 'partition'\nreplication = 'home-store'");
    let mut node = Node::new(&["--winners", "4"]);
    let variables = [
        ("CONFIG", file.path().to_str().unwrap()),
        ("WINNERS", "3"),
        ("PLACEMENT", "kademlia"),
        ("REPLICATION", ""),
    ];
    node.options.variables = variables.map(|(name, value)| (format!("LANSTASH_{name}"), value.into())).into();
    node.launch();
    let status = node.ctl(&["status"]);
    assert_eq!(status["winners"], 4);
    assert_eq!(status["placement"], "kademlia");
    assert_eq!(status["replication"], "home-store");
}

#[test]
fn help_does_not_show_a_password_from_the_environment() {
    let help = run(lanstash()
        .args(["node", "--help"])
        .env("LANSTASH_PARENT_PROXY", "http://me:hunter2@localhost:1"));
    let help = String::from_utf8(help.stdout).unwrap();
    assert!(help.contains("LANSTASH_PARENT_PROXY") && !help.contains("hunter2"), "{help}");
}

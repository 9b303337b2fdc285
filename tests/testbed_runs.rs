//! `lanstash testbed` as a user runs it, and `lanstash ctl` against the cluster that it starts.

#![allow(clippy::unwrap_used)]

use std::fs;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Output, Stdio};
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process_group};
use serde_json::Value;
use socket2::{Domain, Socket, Type};
use tempfile::TempDir;

const PATIENCE: Duration = Duration::from_secs(120);

/// A user with a working directory and a `TMPDIR` of their own.
struct User {
    home: TempDir,
    temporary: TempDir,
}

/// A testbed in the background. It is killed when dropped, should a test fail.
struct Background(Child);

impl User {
    fn new() -> Self {
        Self { home: TempDir::new().unwrap(), temporary: TempDir::new().unwrap() }
    }

    fn command(&self, line: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_lanstash"));
        command.args(line.split_whitespace()).current_dir(&self.home).env("TMPDIR", self.temporary.path());
        // A setting that would stop any node which inherited it.
        command.env("LANSTASH_MEMORY_SIZE", "nonsense").env("RUST_BACKTRACE", "1");
        command
    }

    /// In a process group of its own, as a shell starts it.
    fn start(&self, line: &str) -> Background {
        Background(self.command(line).process_group(0).stdout(Stdio::piped()).spawn().unwrap())
    }

    fn ctl(&self, node: &Value, line: &str) -> Output {
        self.command(&format!("ctl {line}")).args(["--data-dir", text(&node["data_dir"])]).output().unwrap()
    }

    /// Every descendant inherits the `TMPDIR`. Without `/proc` this sees none.
    fn processes(&self) -> usize {
        let mark = format!("TMPDIR={}", self.temporary.path().display());
        let environments =
            entries(Path::new("/proc")).filter_map(|process| fs::read(process.join("environ")).ok());
        environments
            .filter(|all| all.split(|&byte| byte == 0).any(|variable| variable == mark.as_bytes()))
            .count()
    }

    fn has_serving_node(&self) -> bool {
        entries(self.temporary.path())
            .flat_map(|dir| entries(&dir))
            .any(|dir| dir.join("control.address").exists())
    }

    fn left_nothing(&self) -> bool {
        self.processes() == 0 && entries(self.temporary.path()).count() == 0
    }
}

impl Background {
    fn first_line(&mut self) -> Value {
        let mut line = String::new();
        BufReader::new(self.0.stdout.as_mut().unwrap()).read_line(&mut line).unwrap();
        serde_json::from_str(&line).unwrap()
    }

    /// To the whole group, as a terminal sends Ctrl-C. Gives the exit code.
    fn stop(&mut self, signal: Signal) -> Option<i32> {
        kill_process_group(Pid::from_child(&self.0), signal).unwrap();
        self.0.wait().unwrap().code()
    }
}

impl Drop for Background {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

fn entries(directory: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    fs::read_dir(directory).into_iter().flatten().flatten().map(|entry| entry.path())
}

fn eventually(what: &str, mut holds: impl FnMut() -> bool) {
    let started = Instant::now();
    while !holds() {
        assert!(started.elapsed() < PATIENCE, "never happened: {what}");
        std::thread::sleep(Duration::from_millis(20));
    }
}

fn text(value: &Value) -> &str {
    value.as_str().unwrap()
}

fn printed(output: Output) -> String {
    assert!(output.status.success(), "{output:?}");
    String::from_utf8(output.stdout).unwrap()
}

fn json(output: Output) -> Value {
    serde_json::from_str(&printed(output)).unwrap()
}

#[track_caller]
fn assert_refused(output: Output, cause: &str) {
    let message = String::from_utf8(output.stderr).unwrap();
    assert!(!output.status.success() && message.lines().count() == 1 && message.contains(cause), "{message}");
}

fn fetch(node: &Value, url: &str) {
    let mut proxy = TcpStream::connect(text(&node["proxy_address"])).unwrap();
    proxy.set_read_timeout(Some(PATIENCE)).unwrap();
    let host = url.split('/').nth(2).unwrap();
    write!(proxy, "GET {url} HTTP/1.1\r\nHost: {host}\r\nConnection: close\r\n\r\n").unwrap();
    let mut response = String::new();
    proxy.read_to_string(&mut response).unwrap();
    assert!(response.starts_with("HTTP/1.1 200"), "{response}");
}

#[test]
fn a_short_run_reports_writes_its_files_and_leaves_nothing_else() {
    let user = User::new();
    let line = "testbed run --seed 3 --duration 6s --nodes 4 --rho 3 --gamma 4 --alpha 0.25 --objects 10";
    let report = json(user.command(&format!("{line} --out results --json")).output().unwrap());
    assert!(user.left_nothing());

    // How close the figures come depends on the machine's load, so only what must hold anywhere is checked.
    let number = |name: &str| report[name].as_f64().unwrap();
    assert_eq!(report["failed_requests"], 0);
    assert!(number("crashes") > 0.0 && number("hit_ratio") > 0.0, "{report}");
    assert!((number("hit_ratio") - (1.0 - number("origin_requests") / number("requests"))).abs() < 1e-9);
    assert!(0.0 < number("model_hit_ratio") && number("model_hit_ratio") < 1.0, "{report}");

    let file = |name: &str| fs::read_to_string(user.home.path().join(text(&report[name]))).unwrap();
    assert!(file("plot").contains(&format!("measured: {:.3}", number("hit_ratio"))));
    let requests_in = |row: &str| row.split(',').nth(3).unwrap().parse::<u64>().unwrap();
    assert_eq!(report["requests"], file("csv").lines().skip(1).map(requests_in).sum::<u64>());
}

#[test]
fn real_nodes_keep_to_their_slots_and_hit_as_the_simulator_does() {
    let user = User::new();
    // A count of requests, not a duration: a slow machine then takes longer and plays the same.
    let line = "testbed run small --nodes 2 --slots 20 --objects 150 --rate 60 --requests 400 --warm-up 25%";
    let report = json(user.command(&format!("{line} --replication home-store --json")).output().unwrap());
    let number = |name: &str| report[name].as_f64().unwrap();
    assert_eq!((number("requests") + number("warm_up_requests"), number("failed_requests")), (400.0, 0.0));
    assert!((18.0..=21.0).contains(&number("mean_objects_held")), "{report}");
    // Node identities differ from run to run, and so does the split of the keys.
    assert!((number("hit_ratio") - number("simulated_hit_ratio")).abs() < 0.1, "{report}");
    assert!(user.left_nothing());
}

#[test]
fn a_trace_with_a_large_file_is_fetched_once_by_a_node_that_leaves_and_keeps_its_disk() {
    let user = User::new();
    // The office is open from about 1 s to 7 s, and again 8 s later.
    let scenario = "trace = 'log.csv'\nnodes = 1\noffice-hours = '3-21'\nday = '8s'\nannounced = 1\n";
    let log = "time,object,size\n0,early,10\n4,file,2500000\n4,page,100\n12,file,2500000\n12,page,100\n";
    fs::write(user.home.path().join("lan.toml"), scenario).unwrap();
    fs::write(user.home.path().join("log.csv"), log).unwrap();
    let report = json(user.command("testbed run lan.toml --json").output().unwrap());
    let number = |name: &str| report[name].as_f64().unwrap();
    assert_eq!((number("requests") + number("interrupted_requests"), number("failed_requests")), (5.0, 0.0));
    // On a machine so slow that the node missed its hours, the clients went to the origin themselves.
    if number("churn_lag_seconds") + number("request_lag_seconds") < 2.0
        && report["interrupted_requests"] == 0
    {
        assert_eq!((number("leaves"), number("origin_bytes")), (1.0, 2_500_110.0), "{report}");
    }
    assert!(user.left_nothing());
}

#[test]
fn a_run_that_is_stopped_or_killed_leaves_nothing() {
    for signal in [Signal::INT, Signal::TERM, Signal::KILL] {
        let user = User::new();
        let mut run = user.start("testbed run --duration 1h --nodes 3 --rho 10 --objects 10");
        eventually("a node serves", || user.has_serving_node());
        assert!(user.processes() > 1 || !Path::new("/proc").exists());

        let code = run.stop(signal);
        if signal == Signal::KILL {
            eventually("the helpers clean up", || user.left_nothing());
        } else {
            assert!(code == Some(1) && user.left_nothing(), "{signal:?} gave {code:?}");
        }
        assert_eq!(entries(user.home.path()).count(), 0);
    }
}

#[test]
fn a_run_that_cannot_work_is_refused_before_it_starts() {
    let user = User::new();
    fs::write(user.home.path().join("taken"), "").unwrap();
    for (flags, cause) in [
        ("--rho -1", "--rho must be"),
        ("--duration 0s", "--duration must be"),
        ("--objects 1000000", "requests a second"),
        ("cache-cluster", "real nodes cannot play --misplaced dropped"),
        ("small --scheme central", "real nodes cannot play --scheme central"),
        ("small --nodes 101", "--nodes must be at most 100"),
        ("small --object-size 4KiB", "--object-size 41KiB or more"),
        ("office", "at most 24h"),
        ("--out taken/results", "--out"),
    ] {
        assert_refused(user.command(&format!("testbed run {flags}")).output().unwrap(), cause);
    }
    let no_room = user.command("testbed up").env("TMPDIR", user.home.path().join("missing")).output();
    assert_refused(no_room.unwrap(), "TMPDIR");
}

#[test]
fn ctl_sees_and_purges_what_a_playground_cluster_cached() {
    let user = User::new();
    let mut up = user.start("testbed up --nodes 3 --json");
    let cluster = up.first_line();
    let (nodes, url) = (cluster["nodes"].as_array().unwrap(), text(&cluster["urls"][0]));
    let ask = |line: &str| json(user.ctl(&nodes[0], &format!("{line} --json")));

    assert_eq!(ask("status")["id"], nodes[0]["id"]);
    eventually("three members", || ask("status")["members"] == 3);
    assert!(printed(user.ctl(&nodes[0], "peers")).contains(text(&nodes[2]["id"])));

    fetch(&nodes[1], url);
    fetch(&nodes[2], url);
    eventually("both requests are counted", || ask("stats --cluster")["requests"] == 2);
    assert_eq!(ask("stats")["requests"], 0);
    eventually("the home holds the object", || {
        let located = ask(&format!("locate {url}"));
        located["holders"].as_array().unwrap().contains(&located["winners"][0])
    });

    assert_eq!(ask("purge --prefix http://example.org/")["purged"], 0);
    assert_ne!(ask(&format!("purge {url}"))["purged"], 0);
    eventually("nobody holds it", || ask(&format!("locate {url}"))["holders"] == Value::Array(Vec::new()));

    assert_eq!(up.stop(Signal::INT), Some(0));
    assert!(user.left_nothing());
}

#[test]
fn ctl_names_the_cause_of_each_failure() {
    let user = User::new();
    let mut up = user.start("testbed up --nodes 1 --json");
    let node = &up.first_line()["nodes"][0];
    fs::write(user.home.path().join("wrong.token"), "guess").unwrap();

    assert_refused(
        user.command("ctl --data-dir empty status").output().unwrap(),
        "no node is running in empty",
    );
    assert_refused(user.ctl(node, "status --token-file wrong.token"), "refused the token in wrong.token");
    assert_refused(user.ctl(node, "status --token-file missing.token"), "cannot read missing.token");
    assert_refused(user.ctl(node, "status --node nowhere"), "HOST:PORT");
    assert_refused(user.ctl(node, &format!("status --node {}", text(&node["proxy_address"]))), "control");
    assert_refused(user.ctl(node, "locate not-a-url"), "URL");

    let by_variable = user.command("ctl status").env("LANSTASH_DATA_DIR", text(&node["data_dir"])).output();
    assert!(printed(by_variable.unwrap()).contains(text(&node["id"])));

    // Bound and not listening: the port refuses, and no other test can take it.
    let closed = Socket::new(Domain::IPV4, Type::STREAM, None).unwrap();
    closed.bind(&SocketAddr::from(([127, 0, 0, 1], 0)).into()).unwrap();
    let address = closed.local_addr().unwrap().as_socket().unwrap();
    assert_refused(user.ctl(node, &format!("status --node {address}")), "no node answers");

    assert_eq!(up.stop(Signal::TERM), Some(0));
}

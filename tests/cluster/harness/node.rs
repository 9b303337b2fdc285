//! One `lanstash node`, with a data directory and addresses that last over restarts.

use std::fs::{self, File};
use std::net::SocketAddr;
use std::path::PathBuf;
use std::process::{Command, ExitStatus, Output};
use std::sync::{Mutex, MutexGuard, PoisonError};

use rustix::process::Signal;
use serde_json::Value;
use tempfile::TempDir;

use super::process::Process;
use super::{Ask, Client, Download, Port, Response, eventually, lanstash};

/// Given unless a test sets the flag itself. A busy machine must not make a peer look frozen.
const DEFAULT_FLAGS: [[&str; 2]; 2] = [["--peer-timeout", "10s"], ["--threads", "2"]];

/// What the next launch adds to the harness's own flags and environment.
#[derive(Clone, Default)]
pub struct NodeOptions {
    pub flags: Vec<String>,
    pub variables: Vec<(String, String)>,
}

/// Dropping it kills the process, shows its log if the test failed, and fails the test if the node panicked.
pub struct Node {
    pub options: NodeOptions,
    /// Replace one to move the node at its next launch.
    pub proxy_port: Port,
    pub peer_port: Port,
    id: Mutex<String>,
    process: Mutex<Option<Process>>,
    dir: TempDir,
}

impl Node {
    /// Not yet running.
    pub fn new(flags: &[&str]) -> Self {
        Self {
            options: NodeOptions {
                flags: flags.iter().map(|&it| it.into()).collect(),
                variables: Vec::new(),
            },
            proxy_port: Port::reserve(),
            peer_port: Port::reserve(),
            id: Mutex::default(),
            process: Mutex::default(),
            dir: tempfile::Builder::new().prefix("lanstash-test-").tempdir().unwrap(),
        }
    }

    /// A node on its own, with a key of its own unless `flags` name one.
    pub fn start(flags: &[&str]) -> Self {
        let node = Self::new(flags);
        node.launch();
        node
    }

    pub fn command(&self) -> Command {
        let mut command = lanstash();
        command
            .args(["node", "--no-mdns", "--control-listen", "127.0.0.1:0", "--data-dir"])
            .arg(self.data_dir());
        command.args(["--proxy-listen", &self.proxy_address().to_string()]);
        command.args(["--peer-listen", &self.peer_address().to_string()]);
        let is_unset =
            |[flag, _]: &&[&str; 2]| !self.options.flags.iter().any(|given| given.starts_with(flag));
        command.args(DEFAULT_FLAGS.iter().filter(is_unset).flatten()).args(&self.options.flags);
        command.envs(self.options.variables.iter().cloned());
        command
    }

    /// Starts the process, for the first time or again, and waits until it serves.
    pub fn launch(&self) {
        self.launch_by(self.command());
    }

    /// The same through a command that wraps [`Node::command`] and ends in `exec`.
    pub fn launch_by(&self, mut command: Command) {
        assert!(!self.is_running(), "the node is running already");
        let address_file = self.data_dir().join("control.address");
        fs::remove_file(&address_file).ok();
        let log = File::options().create(true).append(true).open(self.dir.path().join("log")).unwrap();
        *self.process() = Some(Process::spawn(command.stdout(log.try_clone().unwrap()).stderr(log)));
        eventually("the node serves", || {
            assert!(self.is_running(), "the node exited as it started");
            address_file.metadata().is_ok_and(|file| file.len() > 0)
        });
        *self.id.lock().unwrap() = self.ctl(&["status"])["id"].as_str().unwrap().to_owned();
    }

    /// SIGKILL.
    pub fn kill(&self) {
        self.process().take();
    }

    /// SIGTERM, and waits for the exit.
    pub fn terminate(&self) -> ExitStatus {
        self.signal(Signal::TERM);
        self.process().take().unwrap().wait()
    }

    pub fn freeze(&self) {
        self.signal(Signal::STOP);
    }

    pub fn thaw(&self) {
        self.signal(Signal::CONT);
    }

    pub fn signal(&self, signal: Signal) {
        self.process().as_mut().expect("a running node").signal(signal);
    }

    pub fn is_running(&self) -> bool {
        self.process().as_mut().is_some_and(|process| process.exit_status().is_none())
    }

    pub fn pid(&self) -> u32 {
        self.process().as_ref().expect("a running node").id()
    }

    /// As of the last launch.
    pub fn id(&self) -> String {
        self.id.lock().unwrap().clone()
    }

    pub fn proxy_address(&self) -> SocketAddr {
        self.proxy_port.address
    }

    pub fn peer_address(&self) -> SocketAddr {
        self.peer_port.address
    }

    pub fn data_dir(&self) -> PathBuf {
        self.dir.path().join("data")
    }

    /// The output of all launches so far.
    pub fn log(&self) -> String {
        String::from_utf8_lossy(&fs::read(self.dir.path().join("log")).unwrap_or_default()).into_owned()
    }

    /// Runs `lanstash ctl` against this node, however that ends.
    pub fn ctl_output(&self, arguments: &[&str]) -> Output {
        let address = fs::read_to_string(self.data_dir().join("control.address")).unwrap();
        let mut command = lanstash();
        command
            .args(["ctl", "--node", address.trim(), "--token-file"])
            .arg(self.data_dir().join("control.token"));
        command.args(arguments).output().unwrap()
    }

    #[track_caller]
    pub fn ctl(&self, arguments: &[&str]) -> Value {
        let output = self.ctl_output(&[arguments, &["--json"]].concat());
        assert!(output.status.success(), "ctl {arguments:?}: {}", String::from_utf8_lossy(&output.stderr));
        serde_json::from_slice(&output.stdout).unwrap()
    }

    pub fn members(&self) -> usize {
        self.ctl(&["status"])["members"].as_u64().unwrap() as usize
    }

    #[track_caller]
    pub fn connect(&self) -> Client {
        Client::connect(self.proxy_address())
    }

    #[track_caller]
    pub fn ask(&self, ask: &Ask) -> Response {
        self.connect().ask(ask)
    }

    #[track_caller]
    pub fn get(&self, url: &str) -> Response {
        self.get_with(url, "")
    }

    #[track_caller]
    pub fn get_with(&self, url: &str, lines: &str) -> Response {
        self.ask(&Ask::get(url).with(lines))
    }

    #[track_caller]
    pub fn begin(&self, ask: &Ask) -> Download {
        self.connect().begin(ask)
    }

    fn process(&self) -> MutexGuard<'_, Option<Process>> {
        self.process.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Drop for Node {
    fn drop(&mut self) {
        self.kill();
        let log = self.log();
        if std::thread::panicking() {
            eprintln!("--- log of the node at {} ---\n{log}", self.proxy_address());
        } else {
            assert!(!log.contains("panicked at"), "the node panicked:\n{log}");
        }
    }
}

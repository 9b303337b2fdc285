//! One node process.

use std::collections::HashSet;
use std::fs::{self, File};
use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use lanstash_ctl::Connection;
use lanstash_proto::control::StatusReply;
use lanstash_proto::defaults::{ADDRESS_FILE, TOKEN_FILE};
use lanstash_sim::scenario::Disks;
use rustix::process::{Pid, Signal, kill_process};

use super::POLL_INTERVAL;

const ANY_LOOPBACK_PORT: &str = "127.0.0.1:0";
const LOG_FILE: &str = "node.log";
const STORE_DIR: &str = "store";
const LEAVE_PATIENCE: Duration = Duration::from_secs(60);
const START_PATIENCE: Duration = Duration::from_secs(60);

/// A node that serves. Dropping it is a crash.
pub(crate) struct Node {
    pub status: StatusReply,
    pub proxy: SocketAddr,
    pub control: Connection,
    pub process: Process,
}

pub(crate) struct Process {
    child: Child,
    pub data_dir: PathBuf,
}

impl Node {
    /// Completes a `lanstash node` command with a directory and loopback addresses, and runs it.
    pub async fn start(mut command: Command, data_dir: PathBuf) -> Result<Self> {
        // An earlier node that crashed here has left its address behind.
        let _ = fs::remove_file(data_dir.join(ADDRESS_FILE));
        let log = fs::create_dir_all(&data_dir).and_then(|()| File::create(data_dir.join(LOG_FILE)));
        let log = log.with_context(|| format!("cannot write to {}; TMPDIR moves it", data_dir.display()))?;
        command.arg("--no-mdns").arg("--data-dir").arg(&data_dir).stdout(Stdio::null()).stderr(log);
        for flag in ["--proxy-listen", "--control-listen", "--peer-listen"] {
            command.args([flag, ANY_LOOPBACK_PORT]);
        }
        let mut process =
            Process { child: command.spawn().context("cannot start a node process")?, data_dir };

        let address = process.control_address().await?;
        let control = Connection::new(&address.to_string(), &process.token_file())?;
        let status = control.status().await?;
        let proxy = status.proxy_address.parse().context("a node gave no proxy address")?;
        Ok(Self { status, proxy, control, process })
    }

    /// The ids of the other members that this node would ask now.
    pub async fn live_peers(&self) -> Result<HashSet<String>> {
        let peers = self.control.peers().await?.peers;
        Ok(peers.into_iter().filter(|peer| peer.alive).map(|peer| peer.id).collect())
    }
}

impl Process {
    pub fn id(&self) -> u32 {
        self.child.id()
    }

    pub fn token_file(&self) -> PathBuf {
        self.data_dir.join(TOKEN_FILE)
    }

    pub fn log_file(&self) -> PathBuf {
        self.data_dir.join(LOG_FILE)
    }

    pub fn exit_status(&mut self) -> Option<ExitStatus> {
        self.child.try_wait().ok().flatten()
    }

    pub fn ensure_running(&mut self) -> Result<()> {
        match self.exit_status() {
            Some(status) => {
                bail!("a node ended by itself ({status}). Its log ends:\n{}", tail(&self.log_file()))
            }
            None => Ok(()),
        }
    }

    /// SIGKILL. Returns once the process is gone.
    pub fn kill(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }

    /// SIGTERM. Returns once the node has handed over and ended.
    pub async fn leave(&mut self) -> Result<()> {
        // Until it is waited for, the id cannot be another process's.
        self.ensure_running()?;
        kill_process(Pid::from_child(&self.child), Signal::TERM).context("cannot signal a node")?;
        let started = Instant::now();
        while self.exit_status().is_none() && started.elapsed() < LEAVE_PATIENCE {
            tokio::time::sleep(POLL_INTERVAL).await;
        }
        let ended_well = self.exit_status().is_some_and(|status| status.success());
        ensure!(ended_well, "a node did not leave in good order. Its log ends:\n{}", tail(&self.log_file()));
        Ok(())
    }

    /// Ends the node, and removes what the next one in its directory is not to find.
    pub fn power_off(mut self, disks: Disks) -> Result<()> {
        self.kill();
        let lost = match disks {
            Disks::Kept => return Ok(()),
            Disks::Lost => self.data_dir.clone(),
            Disks::Emptied => self.data_dir.join(STORE_DIR),
        };
        fs::remove_dir_all(&lost).with_context(|| format!("cannot remove {}", lost.display()))
    }

    async fn control_address(&mut self) -> Result<SocketAddr> {
        let started = Instant::now();
        loop {
            let written = fs::read_to_string(self.data_dir.join(ADDRESS_FILE));
            if let Some(address) = written.ok().and_then(|text| text.trim().parse().ok()) {
                return Ok(address);
            }
            self.ensure_running()?;
            ensure!(
                started.elapsed() < START_PATIENCE,
                "a node did not start in {} s; is the machine overloaded? Its log ends:\n{}",
                START_PATIENCE.as_secs(),
                tail(&self.log_file())
            );
            tokio::time::sleep(POLL_INTERVAL).await;
        }
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.kill();
    }
}

/// The log goes when the testbed ends, so a message has to carry what matters of it.
fn tail(log_file: &Path) -> String {
    const LINES: usize = 8;
    let log = fs::read(log_file).unwrap_or_default();
    let log = String::from_utf8_lossy(&log);
    let lines: Vec<_> = log.lines().map(|line| format!("  {line}")).collect();
    lines[lines.len().saturating_sub(LINES)..].join("\n")
}

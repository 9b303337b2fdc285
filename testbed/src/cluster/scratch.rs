//! A temporary directory and a process group that end with the testbed, even when it gets SIGKILL.
//!
//! Two helpers, both this executable, hang off the testbed like a pipeline: `testbed | reaper | sweeper`.
//! The end of the testbed closes the first pipe. The reaper then kills its own process group, which all
//! nodes are in. Its death closes the second pipe, and the sweeper removes the directory.
//! No process id is handed around, so none can be stale, and the sweeper removes only what it made.

use std::ffi::OsString;
use std::io::{self, BufRead, BufReader, Write};
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::Duration;
use std::{env, fs, thread};

use anyhow::{Context, Result, ensure};
use rustix::process::{Pid, Signal, getpgrp, getpid, kill_current_process_group};

pub(crate) const REAPER: &str = "reaper";
pub(crate) const SWEEPER: &str = "sweeper";

pub(crate) struct Scratch {
    directory: PathBuf,
    executable: PathBuf,
    reaper: Child,
    sweeper: Child,
}

impl Scratch {
    pub fn new() -> Result<Self> {
        let executable = env::current_exe().context("cannot find this program's own file")?;
        let mut reaper = start_helper(&executable, REAPER, Stdio::piped())?;
        let lifeline = reaper.stdout.take().context("the reaper has no pipe")?;
        let mut sweeper = start_helper(&executable, SWEEPER, lifeline.into())?;

        let mut path = Vec::new();
        BufReader::new(sweeper.stdout.take().context("the sweeper has no pipe")?).read_until(0, &mut path)?;
        let complete = path.pop() == Some(0);
        let directory = if complete { OsString::from_vec(path).into() } else { PathBuf::new() };
        let scratch = Self { directory, executable, reaper, sweeper };
        ensure!(
            complete,
            "cannot make a directory in {}: set TMPDIR to one that you can write to",
            env::temp_dir().display()
        );
        Ok(scratch)
    }

    pub fn directory(&self) -> &Path {
        &self.directory
    }

    /// This executable, in the reaper's group and deaf to the user's `LANSTASH_*` settings.
    pub fn command(&self) -> Command {
        let mut command = Command::new(&self.executable);
        command.stdin(Stdio::null()).process_group(Pid::from_child(&self.reaper).as_raw_pid());
        for (name, _) in env::vars_os().filter(|(name, _)| name.as_bytes().starts_with(b"LANSTASH_")) {
            command.env_remove(name);
        }
        command
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        // Waiting closes the reaper's standard input, which sets the same steps going as a kill would.
        let _ = self.reaper.wait();
        let _ = self.sweeper.wait();
        // In case a signal meant for every lanstash process took the sweeper first.
        let _ = fs::remove_dir_all(&self.directory);
    }
}

/// Each helper leads a group of its own, out of the way of Ctrl-C and of a kill of the testbed's group.
fn start_helper(executable: &Path, role: &str, input: Stdio) -> Result<Child> {
    let mut command = Command::new(executable);
    command
        .args(["testbed", role])
        .process_group(0)
        .stdin(input)
        .stdout(Stdio::piped())
        .stderr(Stdio::null());
    command.spawn().with_context(|| format!("cannot start {}", executable.display()))
}

fn wait_for_end_of_input() {
    let _ = io::copy(&mut io::stdin(), &mut io::sink());
}

/// The reaper's whole life.
pub(crate) fn reap() -> Result<()> {
    ensure!(getpgrp() == getpid(), "this is a helper of `lanstash testbed run` and `up`: use those");
    wait_for_end_of_input();
    Ok(kill_current_process_group(Signal::KILL)?)
}

/// The sweeper's whole life.
pub(crate) fn sweep() -> Result<()> {
    let private = fs::Permissions::from_mode(0o700);
    let directory = tempfile::Builder::new().prefix("lanstash-testbed-").permissions(private).tempdir()?;
    let mut out = io::stdout();
    out.write_all(&[directory.path().as_os_str().as_bytes(), b"\0"].concat())?;
    out.flush()?;
    wait_for_end_of_input();
    // A killed node may still complete the system call that it was in, and add a file.
    for _ in 0..100 {
        if fs::remove_dir_all(directory.path()).is_ok() || !directory.path().exists() {
            break;
        }
        thread::sleep(Duration::from_millis(50));
    }
    Ok(())
}

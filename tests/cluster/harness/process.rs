//! Processes of the binary under test, none of which outlives the tests.

use std::io::{Read, Seek};
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, ExitStatus, Output, Stdio};

use rustix::process::{Pid, Signal, kill_process};

use super::eventually;

/// The binary, shielded from the settings and proxies of whoever runs the tests.
pub fn lanstash() -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_lanstash"));
    for (name, _) in std::env::vars_os() {
        let upper = name.to_string_lossy().to_uppercase();
        if upper.starts_with("LANSTASH_") || upper.ends_with("_PROXY") {
            command.env_remove(name);
        }
    }
    command.stdin(Stdio::null());
    command
}

/// Like `Command::output`, for a command that would run for ever if the test were to fail.
#[track_caller]
pub fn run(command: &mut Command) -> Output {
    let files = [(); 2].map(|()| tempfile::tempfile().unwrap());
    command.stdout(files[0].try_clone().unwrap()).stderr(files[1].try_clone().unwrap());
    let status = Process::spawn(command).wait();
    let [stdout, stderr] = files.map(|mut file| {
        let mut content = Vec::new();
        file.rewind().and_then(|()| file.read_to_end(&mut content)).unwrap();
        content
    });
    Output { status, stdout, stderr }
}

/// Killed when dropped.
pub(super) struct Process {
    child: Child,
    /// Kills the child when its pipe closes, which covers the tests being killed themselves.
    watchdog: Child,
}

impl Process {
    pub fn spawn(command: &mut Command) -> Self {
        let child = command.spawn().unwrap();
        let mut shell = Command::new("sh");
        shell.args(["-c", "read line; kill -9 $0", &child.id().to_string()]).process_group(0);
        let watchdog =
            shell.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
        Self { child, watchdog }
    }

    pub fn id(&self) -> u32 {
        self.child.id()
    }

    pub fn signal(&mut self, signal: Signal) {
        if self.exit_status().is_none() {
            kill_process(Pid::from_child(&self.child), signal).unwrap();
        }
    }

    pub fn exit_status(&mut self) -> Option<ExitStatus> {
        let status = self.child.try_wait().unwrap()?;
        // The id is free for another process now.
        self.watchdog.kill().ok();
        Some(status)
    }

    #[track_caller]
    pub fn wait(mut self) -> ExitStatus {
        eventually("the process exits", || self.exit_status().is_some());
        self.exit_status().unwrap()
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        for process in [&mut self.watchdog, &mut self.child] {
            process.kill().ok();
            process.wait().ok();
        }
    }
}

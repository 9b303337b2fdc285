//! `lanstash join`: gives this machine's node a cluster key, and says whom it then finds.

mod key;

use std::io::Write;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use clap::Args;
use lanstash_proto::control::StatusReply;
use lanstash_proto::defaults::{self, KEY_FILE, SERVICE_DATA_DIR};
use tokio::time::{Instant, sleep};

use crate::Connection;
use crate::discovery::{data_dirs, node_in};
use crate::text::{counted, printable};
use key::Key;

const PATIENCE: Duration = Duration::from_secs(10);

#[derive(Args)]
pub struct JoinArgs {
    /// A file with the key, or the key itself [default: standard input]
    file: Option<PathBuf>,
    /// The node's data directory [default: the running node's; else the system service's for root, else this
    /// user's]
    #[arg(long, value_name = "DIR", env = "LANSTASH_DATA_DIR")]
    data_dir: Option<PathBuf>,
}

/// Saves the key, has a running node take it, and writes how that went to `out`.
pub fn join(args: JoinArgs, out: &mut dyn Write) -> Result<()> {
    let key = Key::read(args.file.as_deref())?;
    crate::block_on(async {
        for dir in data_dirs(args.data_dir.as_deref()) {
            if let Some((node, status)) = node_in(&dir).await? {
                ensure_key_is_read_from(&dir, &status)?;
                writeln!(out, "Saved the key in {}.", key.save_in(&dir)?.display())?;
                node.reload().await.context("the node has not taken the key")?;
                return Ok(writeln!(out, "{}", await_members(&node).await?)?);
            }
        }
        let dir = args.data_dir.or_else(idle_data_dir).context("this user has no home: give --data-dir")?;
        let file = key.save_in(&dir)?;
        Ok(writeln!(
            out,
            "Saved the key in {}.\nNo node answers there: it joins at its next start.",
            file.display()
        )?)
    })
}

fn idle_data_dir() -> Option<PathBuf> {
    let service = Path::new(SERVICE_DATA_DIR);
    if rustix::process::geteuid().is_root() && service.is_dir() {
        return Some(service.to_owned());
    }
    defaults::user_data_dir()
}

/// The node's answer is only compared: root must not write wherever a less privileged process says.
fn ensure_key_is_read_from(dir: &Path, status: &StatusReply) -> Result<()> {
    ensure!(
        !status.cluster_key_file.is_empty(),
        "the running node is of a release that cannot change its key: restart it, and join again"
    );
    let file = Path::new(&status.cluster_key_file);
    // A node in a container has another name for the same directory.
    let is_data_dir = |parent: &Path| {
        parent == Path::new(&status.data_dir)
            || matches!((parent.canonicalize(), dir.canonicalize()), (Ok(one), Ok(other)) if one == other)
    };
    ensure!(
        file.ends_with(KEY_FILE) && file.parent().is_some_and(is_data_dir),
        "nothing was changed, because the node reads its key from {}: put the key in that file and run \
         `lanstash ctl reload`, or restart the node without cluster-key-file and join again",
        printable(&status.cluster_key_file)
    );
    Ok(())
}

/// Finding nobody is no failure: some machine has to be the first with a new key.
async fn await_members(node: &Connection) -> Result<String> {
    let deadline = Instant::now() + PATIENCE;
    while Instant::now() < deadline {
        let others = node.status().await?.members.saturating_sub(1);
        if others > 0 {
            return Ok(format!(
                "Joined: found {} so far.",
                counted(others.into(), "other member", "other members")
            ));
        }
        sleep(Duration::from_millis(200)).await;
    }
    Ok(format!(
        "The node uses the key, but found no other member in {} s, and goes on looking.\n\
         Unless it is the first with this key, run `lanstash ctl doctor`.",
        PATIENCE.as_secs()
    ))
}

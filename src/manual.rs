//! Man pages and shell completions, made from the command line's own definition.

use std::fs;
use std::io::Write;
use std::path::Path;

use anyhow::{Context, Result};
use clap::Command;
use clap_complete::Shell;

pub fn completions(mut command: Command, shell: Shell, out: &mut dyn Write) -> Result<()> {
    // Gathered first, since the generator panics when a write fails.
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut command, env!("CARGO_BIN_NAME"), &mut script);
    Ok(out.write_all(&script)?)
}

pub fn man_pages(command: Command, dir: &Path) -> Result<()> {
    fs::create_dir_all(dir)
        .and_then(|()| clap_mangen::generate_to(command, dir))
        .with_context(|| format!("cannot write man pages to {}", dir.display()))
}

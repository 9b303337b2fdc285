//! The one binary: picks the subcommand and hands over.

mod manual;

use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Result;
use clap::{Args, CommandFactory, Parser, Subcommand};

/// A cooperative HTTP cache: the machines on a LAN pool their disks, with no server
#[derive(Parser)]
#[command(version, max_term_width = 110)]
struct Cli {
    /// Print the result of ctl, model or testbed as one JSON object
    #[arg(long = "json")]
    leading_json: bool,
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Run this machine's node: a proxy that shares its cache with the other members
    Node(lanstash_node::NodeArgs),
    /// Print a new cluster key
    Keygen,
    /// Give this machine's node a cluster key; a running node changes cluster at once, and keeps its cache
    Join(lanstash_ctl::JoinArgs),
    /// Print the shell commands that make a client, such as pip or apt, use this node
    Setup(lanstash_ctl::SetupArgs),
    /// Look at a running node and its cluster, or purge URLs
    Ctl(WithJson<lanstash_ctl::CtlArgs>),
    /// Work out what hit ratio theory expects
    Model(WithJson<lanstash_testbed::model::ModelArgs>),
    /// Run a cluster on this machine, to play with or to measure
    Testbed(WithJson<lanstash_testbed::TestbedArgs>),
    /// Print the script with which a shell completes these commands
    Completions { shell: clap_complete::Shell },
    /// Write a man page for each command
    ManPages {
        /// Where to put them; made if missing
        dir: PathBuf,
    },
}

#[derive(Args)]
struct WithJson<T: Args> {
    #[command(flatten)]
    args: T,
    /// Print the result as one JSON object
    #[arg(long, global = true, display_order = 100)]
    json: bool,
}

fn main() -> ExitCode {
    match run(Cli::parse(), &mut Output) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            // Not returned from `main`, which would add a backtrace under RUST_BACKTRACE.
            let _ = writeln!(io::stderr(), "error: {error:#}");
            ExitCode::FAILURE
        }
    }
}

fn run(Cli { leading_json, command }: Cli, out: &mut dyn Write) -> Result<()> {
    match command {
        Command::Node(args) => lanstash_node::run(args),
        Command::Keygen => Ok(writeln!(out, "{}", lanstash_node::keygen())?),
        Command::Join(args) => lanstash_ctl::join(args, out),
        Command::Completions { shell } => manual::completions(Cli::command(), shell, out),
        Command::ManPages { dir } => manual::man_pages(Cli::command(), &dir),
        Command::Setup(args) => lanstash_ctl::setup(args, out),
        Command::Ctl(line) => lanstash_ctl::run(line.args, leading_json || line.json, out),
        Command::Model(line) => lanstash_testbed::model::run(line.args, leading_json || line.json, out),
        Command::Testbed(line) => lanstash_testbed::run(line.args, leading_json || line.json, out),
    }
}

/// Standard output, where a reader that has had enough, such as `head`, is no failure.
struct Output;

impl Write for Output {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        or_when_closed(io::stdout().write(bytes), bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        or_when_closed(io::stdout().flush(), ())
    }
}

fn or_when_closed<T>(result: io::Result<T>, pretended: T) -> io::Result<T> {
    match result {
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(pretended),
        Err(error) => Err(io::Error::new(error.kind(), format!("cannot write to standard output: {error}"))),
        written => written,
    }
}

//! `lanstash ctl`: asks a running node over its control port, and prints the answer.

mod connection;
mod discovery;
mod report;
mod text;

use std::io::Write;

use anyhow::Result;
use clap::builder::NonEmptyStringValueParser;
use clap::{ArgGroup, Args, Subcommand};
use lanstash_proto::control::purge_request::Target;

pub use connection::Connection;
use discovery::Whereabouts;
use report::Report;

#[derive(Debug, Args)]
pub struct CtlArgs {
    #[command(flatten)]
    whereabouts: Whereabouts,
    #[command(subcommand)]
    command: Command,
}

#[derive(Debug, Subcommand)]
enum Command {
    /// Show what the node is and how it is set up
    Status,
    /// List the other members that the node knows of
    Peers,
    /// Show requests, hits and bytes since the node started
    Stats {
        /// Ask every live member, and add their counts up
        #[arg(long)]
        cluster: bool,
    },
    /// Show where a URL belongs and which members hold it
    Locate {
        /// An absolute URL, such as http://example.org/file
        url: String,
    },
    /// Remove a URL, or all that start with a prefix, from every member
    #[command(group(ArgGroup::new("target").required(true)))]
    Purge {
        /// An absolute URL, such as http://example.org/file
        #[arg(group = "target")]
        url: Option<String>,
        /// Remove every URL that starts with this text
        // Never empty: an unset shell variable must not clear the whole cluster.
        #[arg(long, group = "target", value_parser = NonEmptyStringValueParser::new())]
        prefix: Option<String>,
    },
}

/// Runs one command and writes its answer to `out`.
pub fn run(args: CtlArgs, json: bool, out: &mut dyn Write) -> Result<()> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    let report = runtime.block_on(ask(args));
    // A name lookup that hangs would otherwise hold up the exit.
    runtime.shutdown_background();
    let report = report?;
    if json {
        writeln!(out, "{:#}", report.json())?;
    } else {
        writeln!(out, "{}", report.text())?;
    }
    Ok(())
}

async fn ask(args: CtlArgs) -> Result<Box<dyn Report>> {
    let (node, status) = args.whereabouts.find_node().await?;
    Ok(match args.command {
        Command::Status => Box::new(status),
        Command::Peers => Box::new(node.peers().await?),
        Command::Stats { cluster } => Box::new(node.stats(cluster).await?),
        Command::Locate { url } => Box::new(node.locate(url).await?),
        Command::Purge { url, prefix } => {
            Box::new(node.purge(url.map(Target::Url).or(prefix.map(Target::Prefix))).await?)
        }
    })
}

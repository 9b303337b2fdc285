//! `lanstash ctl`, `join` and `setup`: ask a running node over its control port, and print the answer.

mod authority;
mod connection;
mod discovery;
mod fault;
mod join;
mod prefetch;
mod report;
mod setup;
mod text;

use std::io::{IsTerminal, Write, stderr, stdout};
use std::time::Duration;

use anyhow::Result;
use clap::builder::NonEmptyStringValueParser;
use clap::{ArgGroup, Args, Subcommand, value_parser};
use lanstash_proto::control::purge_request::Target;
use lanstash_proto::control::{ListReply, ListRequest, WatchStatsRequest};

use authority::Authority;
pub use connection::Connection;
use discovery::Whereabouts;
pub use fault::Injection;
pub use join::{JoinArgs, join};
use report::Report;
pub use setup::{SetupArgs, setup};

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
    /// Look for the usual troubles, and say how to cure them
    Doctor {
        /// Origins to try, beside the routes' upstreams and those that have failed lately
        #[arg(value_name = "URL")]
        urls: Vec<String>,
    },
    /// Show the settings in force, and where each came from
    Settings,
    /// Reopen the access log and read the cluster key again, as SIGHUP does
    Reload,
    /// Print the certificate of the authority that signs for intercepted hosts, and how to trust it
    Ca,
    /// Show requests, hits and bytes since the node started
    Stats {
        /// Ask every live member, and add their counts up
        #[arg(long)]
        cluster: bool,
        /// Show them again and again until Ctrl-C; with --json, one object a line
        #[arg(long)]
        watch: bool,
        /// The time between two of those
        #[arg(long, value_name = "TIME", default_value = "1s", requires = "watch", value_parser = lanstash_spelling::time)]
        interval: Duration,
    },
    /// List the objects that the node holds
    List {
        /// Only URLs that start with this text
        #[arg(long)]
        prefix: Option<String>,
        /// Only URLs that contain this text
        #[arg(long, value_name = "TEXT")]
        containing: Option<String>,
        /// The most to show
        #[arg(long, value_name = "N", default_value_t = 100, value_parser = value_parser!(u32).range(1..))]
        limit: u32,
        /// Carry on where an earlier list stopped
        #[arg(long, value_name = "TOKEN")]
        page: Option<String>,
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
    /// Fetch URLs into the cache ahead of need
    Prefetch(prefetch::PrefetchArgs),
    /// Fetch a URL and keep it from eviction; with no URL, list the pins
    Pin {
        url: Option<String>,
        /// How many members keep each part of it
        #[arg(long, value_name = "N", default_value_t = 2, value_parser = value_parser!(u32).range(1..))]
        replicas: u32,
    },
    /// Let a pinned URL be evicted again
    Unpin { url: String },
    /// Hand the node's shared store to the other members, and win no keys until it restarts
    Drain,
    /// Make the node misbehave; it must run with --allow-faults
    Fault(fault::FaultArgs),
}

/// Runs one command and writes its answer to `out`.
pub fn run(args: CtlArgs, json: bool, out: &mut dyn Write) -> Result<()> {
    block_on(ask(args, json, out))
}

fn block_on<T>(work: impl Future<Output = Result<T>>) -> Result<T> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    let result = runtime.block_on(work);
    // A name lookup that hangs would otherwise hold up the exit.
    runtime.shutdown_background();
    result
}

async fn ask(args: CtlArgs, json: bool, out: &mut dyn Write) -> Result<()> {
    let (node, status) = args.whereabouts.find_node().await?;
    let report: Box<dyn Report> = match args.command {
        Command::Status => Box::new(status),
        Command::Ca => {
            let authority = Authority::of(&status)?;
            let _ = writeln!(stderr(), "{}", authority.advice());
            Box::new(authority)
        }
        Command::Peers => Box::new(node.peers().await?),
        Command::Doctor { urls } => Box::new(node.doctor(urls).await?),
        Command::Settings => Box::new(node.settings().await?),
        Command::Reload => Box::new(node.reload().await?),
        Command::Stats { cluster, watch: false, .. } => Box::new(node.stats(cluster).await?),
        Command::Stats { cluster, interval, .. } => return watch_stats(&node, cluster, interval, json).await,
        Command::List { prefix, containing, limit, page } => {
            let [prefix, containing, page_token] = [prefix, containing, page].map(Option::unwrap_or_default);
            Box::new(list(&node, ListRequest { prefix, containing, page_size: limit, page_token }).await?)
        }
        Command::Locate { url } => Box::new(node.locate(url).await?),
        Command::Purge { url, prefix } => {
            Box::new(node.purge(url.map(Target::Url).or(prefix.map(Target::Prefix))).await?)
        }
        Command::Prefetch(prefetch) => Box::new(prefetch.run(&node).await?),
        Command::Pin { url: None, .. } => Box::new(node.list_pins().await?),
        Command::Pin { url: Some(url), replicas } => Box::new((node.pin(url, replicas).await?, replicas)),
        Command::Unpin { url } => Box::new((node.unpin(url).await?, 0)),
        Command::Drain => Box::new(node.drain().await?),
        Command::Fault(fault) => Box::new(fault.run(&node).await?),
    };
    writeln!(out, "{}", if json { format!("{:#}", report.json()) } else { report.text() })?;
    report.verdict()
}

/// Writes to standard output itself, to learn when its reader has gone.
async fn watch_stats(node: &Connection, cluster: bool, interval: Duration, json: bool) -> Result<()> {
    const CLEAR_SCREEN: &str = "\x1b[H\x1b[2J";
    let interval_millis = interval.as_millis().clamp(1, u32::MAX.into()) as u32;
    let mut replies = node.watch_stats(WatchStatsRequest { cluster, interval_millis }).await?;
    loop {
        let stats = node.next(&mut replies).await?;
        let shown = match json {
            true => stats.json().to_string(),
            false if stdout().is_terminal() => format!("{CLEAR_SCREEN}{}", stats.text()),
            false => format!("{}\n", stats.text()),
        };
        if writeln!(stdout(), "{shown}").is_err() {
            return Ok(());
        }
    }
}

/// Gathers the node's pages, which may be short, into one of the size asked for.
async fn list(node: &Connection, mut request: ListRequest) -> Result<ListReply> {
    const LARGEST_PAGE: u32 = 10_000;
    let (limit, mut objects) = (request.page_size, Vec::new());
    loop {
        request.page_size = (limit - objects.len() as u32).min(LARGEST_PAGE);
        let page = node.list(request.clone()).await?;
        objects.extend(page.objects);
        request.page_token = page.next_page_token;
        if request.page_token.is_empty() || objects.len() >= limit as usize {
            return Ok(ListReply { objects, next_page_token: request.page_token });
        }
    }
}

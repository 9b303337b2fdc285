//! `ctl fault`: the faults as a command line spells them.

use std::time::Duration;

use anyhow::{Context, Result};
use clap::{Args, Subcommand, builder::PossibleValuesParser};
use lanstash_proto::control::fault::{Kind, Partition, Plain};
use lanstash_proto::control::{Fault, FaultsReply};
use lanstash_spelling::{rate, share, time};

use crate::Connection;

#[derive(Debug, Args)]
pub(crate) struct FaultArgs {
    /// How long the fault lasts [default: until it is cleared]
    #[arg(long, visible_alias = "for", global = true, value_name = "TIME", value_parser = time)]
    duration: Option<Duration>,
    #[command(subcommand)]
    command: Command,
}

#[derive(Debug, Subcommand)]
enum Command {
    #[command(flatten)]
    Inject(Injection),
    /// Show the faults in force
    List,
    /// End one kind of fault, or all
    Clear {
        #[arg(value_parser = PossibleValuesParser::new(Kind::NAMES))]
        kind: Option<String>,
    },
}

#[derive(Debug, Clone, Subcommand)]
pub enum Injection {
    /// Kill the node; with --duration it starts again after that long
    Crash,
    /// Go silent to peers and keep new client requests waiting
    Freeze,
    /// Send each message to a peer late
    Delay {
        #[arg(value_parser = time)]
        time: Duration,
    },
    /// Lose a share of the messages to peers
    Drop {
        #[arg(value_name = "PERCENT", value_parser = share)]
        share: f64,
    },
    /// Send bodies to peers no faster than a rate, such as 100KiB/s
    Throttle {
        #[arg(value_parser = rate)]
        rate: u64,
    },
    /// Let no byte pass to or from the named peers
    Partition {
        /// As `ctl peers` shows them
        #[arg(value_name = "PEER_ID", required = true)]
        peers: Vec<String>,
    },
    /// Make origins unreachable from this node
    OriginFailure,
    /// Make storing fail as on a full disk
    DiskFull,
    /// Make a share of the store's reads and writes fail
    DiskErrors {
        #[arg(value_name = "PERCENT", value_parser = share, default_value = "100%")]
        share: f64,
    },
    /// Flip a byte on disk in each body and fragment of a URL; with --duration, every second
    Corrupt { url: String },
    /// Delete every stored item from the disk; with --duration, every second
    Wipe,
    /// Set the wall clock ahead, as by 2h, or back, as by -2h
    ClockSkew {
        #[arg(value_name = "TIME", allow_hyphen_values = true, value_parser = signed_millis)]
        millis: i64,
    },
}

impl Injection {
    pub fn lasting(self, duration: Option<Duration>) -> Fault {
        let millis = |time: Duration| time.as_millis() as u64;
        let kind = match self {
            Self::Crash => Kind::Crash(Plain {}),
            Self::Freeze => Kind::Freeze(Plain {}),
            Self::Delay { time } => Kind::DelayMillis(millis(time)),
            Self::Drop { share } => Kind::DropShare(share),
            Self::Throttle { rate } => Kind::ThrottleBytesPerSecond(rate),
            Self::Partition { peers } => Kind::Partition(Partition { peers }),
            Self::OriginFailure => Kind::OriginFailure(Plain {}),
            Self::DiskFull => Kind::DiskFull(Plain {}),
            Self::DiskErrors { share } => Kind::DiskErrorShare(share),
            Self::Corrupt { url } => Kind::CorruptUrl(url),
            Self::Wipe => Kind::Wipe(Plain {}),
            Self::ClockSkew { millis } => Kind::ClockSkewMillis(millis),
        };
        Fault { kind: Some(kind), duration_millis: duration.map(millis) }
    }
}

fn signed_millis(text: &str) -> Result<i64> {
    let (sign, amount) =
        text.strip_prefix('-').map_or((1, text.trim_start_matches('+')), |amount| (-1, amount));
    Ok(sign * i64::try_from(time(amount)?.as_millis()).context("that is too long")?)
}

/// What a fault command did.
pub(crate) struct Faulted {
    pub reply: FaultsReply,
    /// The kind injected, or `clear`, or `list`.
    pub action: &'static str,
}

impl FaultArgs {
    pub async fn run(self, node: &Connection) -> Result<Faulted> {
        let (action, reply) = match self.command {
            Command::List => ("list", node.list_faults().await?),
            Command::Clear { kind } => ("clear", node.clear_faults(kind.unwrap_or_default()).await?),
            Command::Inject(injection) => {
                let fault = injection.lasting(self.duration);
                (fault.kind.as_ref().map_or("", Kind::name), node.inject_fault(fault).await?)
            }
        };
        Ok(Faulted { reply, action })
    }
}

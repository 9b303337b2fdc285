//! What a file cannot say about itself. Each is a flag, and a key of a scenario's `[workload]`.

use std::path::PathBuf;
use std::time::Duration;

use clap::{Args, ValueEnum};
use serde::{Deserialize, Serialize};

use crate::spelled;

/// A recorded trace as a workload.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Recorded {
    pub path: PathBuf,
    /// Plays the trace's own times this many times faster.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub speed: Option<f64>,
    #[serde(flatten)]
    pub options: ReadOptions,
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, Args)]
#[serde(default, rename_all = "kebab-case")]
#[command(next_help_heading = "Reading the trace")]
pub struct ReadOptions {
    /// The trace's format [default: told from its first lines]
    #[arg(long)]
    pub format: Option<Format>,
    /// The CSV column that names the object
    #[arg(long, value_name = "NAME")]
    pub object_column: Option<String>,
    /// The CSV column of times, or `none`
    #[arg(long, value_name = "NAME")]
    pub time_column: Option<String>,
    /// The CSV column of sizes, or `none`
    #[arg(long, value_name = "NAME")]
    pub size_column: Option<String>,
    /// The CSV column that names the client, or `none`
    #[arg(long, value_name = "NAME")]
    pub client_column: Option<String>,
    /// What CSV times count, if they are numbers
    #[arg(long, value_name = "UNIT")]
    pub time_unit: Option<TimeUnit>,
    /// How CSV times are spelled, as for strptime: "%d/%m/%y %H:%M"
    #[arg(long, value_name = "PATTERN")]
    pub time_format: Option<String>,
    /// How to read 01/02/2024
    #[arg(long, value_name = "ORDER")]
    pub date_order: Option<DateOrder>,
    /// How to read 1,000 and 1.000
    #[arg(long, value_name = "MARK")]
    pub decimal_mark: Option<DecimalMark>,
    /// How far out of order a line may be and still be put in its place [default: 5m]
    #[arg(long, value_name = "TIME", value_parser = lanstash_spelling::time)]
    #[serde(with = "spelled::optional_duration")]
    pub reorder_window: Option<Duration>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub enum Format {
    Squid,
    /// Also the combined format, which only adds fields at the end.
    #[serde(alias = "combined")]
    #[value(alias = "combined", help = None::<&str>)]
    Common,
    Csv,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub enum TimeUnit {
    Days,
    Seconds,
    Milliseconds,
    Microseconds,
    Nanoseconds,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub enum DateOrder {
    DayFirst,
    MonthFirst,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub enum DecimalMark {
    Point,
    Comma,
}

impl TimeUnit {
    pub(super) fn seconds(self, count: f64) -> f64 {
        match self {
            Self::Days => count * 86_400.0,
            Self::Seconds => count,
            Self::Milliseconds => count / 1e3,
            Self::Microseconds => count / 1e6,
            Self::Nanoseconds => count / 1e9,
        }
    }
}

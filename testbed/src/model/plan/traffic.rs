//! The traffic to plan for: described by flags, or counted from a log.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result};
use bytesize::ByteSize;
use clap::Args;
use lanstash_model::Catalogue;
use lanstash_model::plan::Group;
use lanstash_workload::{ReadOptions, Reading, TraceReader};

use crate::model::progress::Progress;
use crate::model::values::{self, HOUR};

const DAY: f64 = 24.0 * HOUR;

/// Objects of a log whose sizes differ by less than this share are planned for together.
const SIZE_STEP: f64 = 0.02;

const REQUESTS_BETWEEN_REPORTS: u64 = 1 << 14;

#[derive(Debug, Args)]
#[command(next_help_heading = "Traffic")]
pub(super) struct TrafficArgs {
    /// One machine's requests while it is on, such as 500/h or 2/s (needed unless a log has times)
    #[arg(long, value_parser = values::rate)]
    rate: Option<f64>,
    /// How many objects are ever asked for
    #[arg(long, value_name = "N", default_value_t = 1_000_000, value_parser = values::count, conflicts_with = "log")]
    objects: u64,
    /// The exponent of their Zipf popularity: the higher, the more requests go to a few
    #[arg(long, value_name = "EXPONENT", default_value_t = 0.8, conflicts_with = "log")]
    zipf: f64,
    /// The size of an object; with a log, of those for which it gives none
    #[arg(long, value_name = "SIZE", default_value = "1MiB", value_parser = values::size)]
    object_size: ByteSize,
    /// The mean time until a stored object must be downloaded again, or `never`
    #[arg(long, value_name = "TIME", default_value = "7days", value_parser = values::lifetime)]
    lifetime: Duration,
    /// Take objects, sizes and rate from the LAN's log: Squid's, Apache's, nginx's or CSV, gzipped or not
    #[arg(long, visible_alias = "trace", value_name = "FILE")]
    log: Option<PathBuf>,
    #[command(flatten)]
    options: ReadOptions,
}

pub(super) struct Traffic {
    /// Their requests are those of a day.
    pub groups: Vec<Group>,
    pub assumptions: Vec<String>,
    pub reading: Option<Reading>,
}

#[derive(Clone, Copy, Default)]
struct Seen {
    requests: u64,
    /// The largest, since a log also has partial and empty answers for an object.
    size: Option<u64>,
}

impl Traffic {
    pub fn daily_bytes(&self) -> f64 {
        self.groups.iter().map(|group| group.objects as f64 * group.requests * group.bytes).sum()
    }
}

impl TrafficArgs {
    /// `machine_hours` is how long all machines together are on in a day.
    pub fn gather(&self, machine_hours: f64, progress: &Progress) -> Result<Traffic> {
        let daily = self.rate.map(|rate| rate * machine_hours);
        let mut traffic = match &self.log {
            Some(path) => self.counted(path, daily, progress)?,
            None => self.described(
                daily.context("give --rate, such as 500/h for each machine, or a log with --log")?,
            )?,
        };
        traffic.assumptions.push(match self.lifetime {
            Duration::MAX => "objects that never expire".to_owned(),
            lifetime => {
                format!("objects downloaded again after {} on average", humantime::format_duration(lifetime))
            }
        });
        Ok(traffic)
    }

    fn described(&self, daily: f64) -> Result<Traffic> {
        let Self { objects, zipf, object_size, .. } = *self;
        let catalogue = Catalogue::zipf(zipf, objects)?;
        let groups = catalogue.classes().iter().map(|class| {
            let requests = daily * class.probability;
            Group {
                objects: class.objects,
                requests,
                bytes: object_size.0 as f64,
                reuse: self.fresh_share(requests),
            }
        });
        let assumptions = vec![
            format!(
                "{daily:.0} requests a day for {objects} objects of {object_size}, with Zipf popularity {zipf}"
            ),
            "independent requests, steady popularity and a cache that has warmed up".to_owned(),
        ];
        Ok(Traffic { groups: groups.collect(), assumptions, reading: None })
    }

    fn counted(&self, path: &Path, daily: Option<f64>, progress: &Progress) -> Result<Traffic> {
        let (seen, reading) = self.read(path, progress)?;
        let total = reading.requests as f64;
        let days = daily
            .map(|daily| total / daily)
            .or(reading.seconds.map(|seconds| seconds / DAY))
            .filter(|&days| days > 0.0);
        let days =
            days.context("the log covers no span of time; give --rate, such as 500/h for each machine")?;

        let mut alike = BTreeMap::<_, (u64, f64)>::new();
        for object in seen.iter().filter(|object| object.requests > 0) {
            let bytes = object.size.unwrap_or(self.object_size.0).max(1) as f64;
            let (objects, sum) = alike.entry((object.requests, (bytes.ln() / SIZE_STEP) as u32)).or_default();
            (*objects, *sum) = (*objects + 1, *sum + bytes);
        }
        let groups = alike.into_iter().map(|((count, _), (objects, sum))| {
            let requests = count as f64 / days;
            // An object's first request is a miss for any cache.
            let reuse = (1.0 - 1.0 / count as f64) * self.fresh_share(requests);
            Group { objects, requests, bytes: sum / objects as f64, reuse }
        });

        let mut assumptions = vec![
            format!(
                "{:.0} requests a day, like the log's {total} for {} objects",
                total / days,
                reading.objects
            ),
            "a cache that starts empty with the log, and keeps what the whole log asks for most".to_owned(),
            "each object fetched whole, at the largest size that the log gives it".to_owned(),
        ];
        if seen.iter().any(|object| object.size.is_none()) {
            assumptions.push(format!("a size of {} where the log gives none", self.object_size));
        }
        progress.warn(reading.notes());
        Ok(Traffic { groups: groups.collect(), assumptions, reading: Some(reading) })
    }

    fn read(&self, path: &Path, progress: &Progress) -> Result<(Vec<Seen>, Reading)> {
        let mut reader = TraceReader::open(path, &self.options)?;
        let mut seen = Vec::<Seen>::new();
        for (count, request) in (1u64..).zip(&mut reader) {
            let request = request?;
            let index = request.object as usize;
            seen.resize(seen.len().max(index + 1), Seen::default());
            seen[index] =
                Seen { requests: seen[index].requests + 1, size: seen[index].size.max(request.size) };
            if count.is_multiple_of(REQUESTS_BETWEEN_REPORTS) {
                progress.say(format!("{count} requests read"));
            }
        }
        Ok((seen, reader.reading().clone()))
    }

    /// The share of requests that come before the object expires: the level of Squirrel's equation (3).
    fn fresh_share(&self, daily_requests: f64) -> f64 {
        let expiries = if self.lifetime == Duration::MAX { 0.0 } else { DAY / self.lifetime.as_secs_f64() };
        daily_requests / (daily_requests + expiries)
    }
}

//! `model plan`: what a LAN would get, asked and answered in an operator's words.

mod traffic;

use anyhow::{Result, ensure};
use bytesize::ByteSize;
use clap::Args;
use lanstash_model::plan::{Lan, Outcome};
use lanstash_report::Table;
use serde::Serialize;
use serde_json::{Value, json};

use super::answer::{Answer, Figure, aligned};
use super::progress::Progress;
use super::values;
use traffic::{Traffic, TrafficArgs};

/// The disks that are compared, as multiples of the one given.
const MULTIPLES: [f64; 6] = [0.5, 1.0, 2.0, 4.0, 10.0, f64::INFINITY];
const AS_GIVEN: usize = 1;

#[derive(Debug, Args, Serialize)]
pub(super) struct PlanArgs {
    /// How many machines would run a node
    #[arg(long, value_name = "N", value_parser = values::count)]
    machines: u64,
    /// How many hours a day each is on
    #[arg(long, default_value_t = 8.0)]
    hours: f64,
    /// They are all on at the same time, as in a classroom, rather than each at its own times
    #[arg(long)]
    together: bool,
    /// The disk that each gives to the cache
    #[arg(long, value_name = "SIZE", default_value = "10GiB", value_parser = values::size)]
    #[serde(skip)]
    disk: ByteSize,
    /// The part of that disk which is the machine's own local cache
    #[arg(long, value_name = "SHARE", default_value = "25%", value_parser = values::share)]
    local_share: f64,
    /// The share of objects that cannot be stored, such as private pages
    #[arg(long, value_name = "SHARE", default_value = "0%", value_parser = values::share)]
    uncacheable: f64,
    #[command(flatten)]
    #[serde(skip)]
    traffic: TrafficArgs,
}

impl PlanArgs {
    pub fn answer(&self, progress: &Progress) -> Result<Answer> {
        self.check()?;
        let traffic = self.traffic.gather(self.machines as f64 * self.hours, progress)?;
        let outcomes = self.outcomes(&traffic, self.together)?;
        let Outcome { hit_ratio, byte_hit_ratio } = outcomes[AS_GIVEN];
        let daily_bytes = traffic.daily_bytes();
        let saved = byte_hit_ratio * daily_bytes;

        let mut answer = Answer::new(self)?;
        let ratio = |key, label, value, meaning| {
            Figure::probability(key, label, value, meaning).shown_as(percent(value))
        };
        answer.add(
            ratio("hit_ratio", "hit ratio", hit_ratio, "of requests are answered within the LAN").ours(),
        );
        answer.add(ratio("byte_hit_ratio", "byte hit ratio", byte_hit_ratio, "of bytes are").ours());
        let meaning = format!("a day, of {}", bytes(daily_bytes));
        let figure = Figure::probability("saved_bytes_per_day", "uplink saved", saved, meaning);
        answer.add(figure.shown_as(bytes(saved)).unplotted().ours());
        answer.detail("bytes_per_day", daily_bytes);
        answer.detail("disk_bytes", self.disk.0);
        self.compare_disks(&outcomes, daily_bytes, &mut answer);
        if !self.together && self.hours < 24.0 && self.machines > 1 {
            let together = self.outcomes(&traffic, true)?[AS_GIVEN].hit_ratio;
            answer.say(format!(
                "If the machines are all on at the same hours (--together), the hit ratio is {}.",
                percent(together)
            ));
        }

        let model =
            "optimal replication, which the default Top-K MFR approaches, with the Squirrel model's expiry";
        let assumptions = [traffic.assumptions, self.assumptions()].concat();
        answer.say(format!("Model: {model}.\nIt assumes:\n- {}", assumptions.join("\n- ")));
        answer.detail("model", model);
        answer.detail("assumptions", assumptions);
        if let Some(reading) = traffic.reading {
            answer.detail("log", serde_json::to_value(reading)?);
        }
        Ok(answer)
    }

    /// Before a log is read, which may take long.
    fn check(&self) -> Result<()> {
        ensure!(self.machines > 0, "--machines must be at least 1");
        ensure!((1.0..=24.0).contains(&self.hours), "--hours must be from 1 to 24, not {:?}", self.hours);
        for (flag, share) in [("--local-share", self.local_share), ("--uncacheable", self.uncacheable)] {
            ensure!(
                (0.0..1.0).contains(&share),
                "{flag} must be a share below 1, such as 0.25 or 25%, not {share:?}"
            );
        }
        Ok(())
    }

    fn outcomes(&self, traffic: &Traffic, together: bool) -> Result<Vec<Outcome>> {
        let lan = Lan { machines: self.machines, up: if together { 1.0 } else { self.hours / 24.0 } };
        // Uncacheable objects are a share of every group: they leave more room to the rest, and never hit.
        let cacheable = 1.0 - self.uncacheable;
        let shared = self.disk.0 as f64 * (1.0 - self.local_share) / cacheable;
        let outcomes = lan.outcomes(&traffic.groups, &MULTIPLES.map(|multiple| multiple * shared))?;
        let diluted = |outcome: Outcome| Outcome {
            hit_ratio: outcome.hit_ratio * cacheable,
            byte_hit_ratio: outcome.byte_hit_ratio * cacheable,
        };
        Ok(outcomes.into_iter().map(diluted).collect())
    }

    fn compare_disks(&self, outcomes: &[Outcome], daily_bytes: f64, answer: &mut Answer) {
        let mut table = Table::new("Disks", ["disk each", "hit ratio", "byte hit ratio", "saved a day"]);
        let mut rows = Vec::<Value>::new();
        for (multiple, &Outcome { hit_ratio, byte_hit_ratio }) in MULTIPLES.iter().zip(outcomes) {
            let disk = multiple.is_finite().then_some(multiple * self.disk.0 as f64);
            let saved = byte_hit_ratio * daily_bytes;
            table.push(
                [
                    disk.map_or("unlimited".into(), bytes),
                    percent(hit_ratio),
                    percent(byte_hit_ratio),
                    bytes(saved),
                ]
                .map(Into::into),
            );
            rows.push(json!({
                "disk_bytes": disk, "hit_ratio": hit_ratio, "byte_hit_ratio": byte_hit_ratio, "saved_bytes_per_day": saved,
            }));
        }
        answer.say(aligned(&table));
        answer.detail("disks", rows);
    }

    fn assumptions(&self) -> Vec<String> {
        let when = if self.together { "all together" } else { "each at its own times" };
        vec![
            format!("machines on for {} hours a day, {when}, which keep their disks while off", self.hours),
            format!(
                "{} of each disk shared, and no hits from the local caches in the rest",
                percent(1.0 - self.local_share)
            ),
            format!(
                "{} of objects uncacheable; HTTPS counts only where it is mirrored or intercepted",
                percent(self.uncacheable)
            ),
        ]
    }
}

fn percent(share: f64) -> String {
    format!("{:.1}%", 100.0 * share)
}

fn bytes(amount: f64) -> String {
    if amount < u64::MAX as f64 { ByteSize(amount as u64).to_string() } else { format!("{amount:.1e} B") }
}

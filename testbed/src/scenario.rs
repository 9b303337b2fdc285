//! What a run is asked to do.

use std::time::Duration;

use anyhow::{Result, ensure};
use bytesize::ByteSize;
use clap::{Args, value_parser};
use humantime::{format_duration, parse_duration};
use lanstash_model::squirrel::{HitProbability, Squirrel};

use crate::{cluster, model};

const LONGEST_RUN: Duration = Duration::from_secs(24 * 3600);
/// Any shorter, and a node would spend its life starting.
const SHORTEST_UPTIME: Duration = Duration::from_millis(500);
const MOST_REQUESTS_A_SECOND: f64 = 100_000.0;
/// The origin and the clients hold each body whole.
const LARGEST_OBJECT: ByteSize = ByteSize::mib(4);

/// The Squirrel model's world: nodes crash and come back empty, and ask for equally popular objects.
#[derive(Debug, Clone, Args)]
#[command(allow_negative_numbers = true)]
pub(crate) struct Scenario {
    /// Fixes the joins, the crashes and the requests
    #[arg(long, value_name = "N", default_value_t = 1)]
    pub seed: u64,
    /// How long to measure
    #[arg(long, value_name = "TIME", default_value = "70s", value_parser = parse_duration)]
    pub duration: Duration,
    /// How many nodes there are, up or down
    #[arg(long, value_name = "N", default_value_t = 10, value_parser = value_parser!(u32).range(cluster::SIZES))]
    pub nodes: u32,
    /// A node's mean time up over its mean time down
    #[arg(long, default_value_t = 1.0)]
    pub rho: f64,
    /// How often an object expires for each time that one node asks for it; 0 for never
    #[arg(long, default_value_t = 1.0)]
    pub alpha: f64,
    /// How often a node asks for each object during one stay
    #[arg(long, default_value_t = 1.0)]
    pub gamma: f64,
    /// How long a node stays up on average; this sets the pace of everything else
    #[arg(long, value_name = "TIME", default_value = "4s", value_parser = parse_duration)]
    pub mean_uptime: Duration,
    /// How many objects the origin has
    #[arg(long, value_name = "N", default_value_t = 400, value_parser = value_parser!(u32).range(1..))]
    pub objects: u32,
    /// The size of each
    #[arg(long, value_name = "SIZE", default_value = "4KiB")]
    pub object_size: ByteSize,
}

impl Scenario {
    /// Refuses what cannot be run, and otherwise gives the model's long-run answer.
    pub fn check(&self) -> Result<HitProbability> {
        let stationary = model::solve(&Squirrel::new(self.nodes.into(), self.rho, self.alpha, self.gamma))?;
        ensure!(
            (Duration::from_secs(1)..=LONGEST_RUN).contains(&self.duration),
            "--duration must be from 1s to 24h, not {}",
            format_duration(self.duration)
        );
        ensure!(
            self.mean_uptime >= SHORTEST_UPTIME,
            "--mean-uptime must be at least {}, since a node needs time to start",
            format_duration(SHORTEST_UPTIME)
        );
        ensure!(self.object_size <= LARGEST_OBJECT, "--object-size must be at most {LARGEST_OBJECT}");
        ensure!(
            self.peak_request_rate() <= MOST_REQUESTS_A_SECOND,
            "that is up to {:.0} requests a second, and the testbed makes at most {MOST_REQUESTS_A_SECOND}: \
             lower --objects or --gamma, or raise --mean-uptime",
            self.peak_request_rate()
        );
        Ok(stationary)
    }

    /// μ. Like all rates here, it is per second.
    pub fn crash_rate(&self) -> f64 {
        self.mean_uptime.as_secs_f64().recip()
    }

    /// λ.
    pub fn join_rate(&self) -> f64 {
        self.rho * self.crash_rate()
    }

    /// σ/c: of one node, for one object.
    pub fn object_request_rate(&self) -> f64 {
        self.gamma * self.crash_rate()
    }

    /// θ.
    pub fn expiry_rate(&self) -> f64 {
        self.alpha * self.object_request_rate()
    }

    /// Nσ: of the whole cluster, were every node up.
    pub fn peak_request_rate(&self) -> f64 {
        self.object_request_rate() * f64::from(self.objects) * f64::from(self.nodes)
    }

    /// The flags that give this scenario.
    pub fn flags(&self) -> String {
        let Self { seed, duration, nodes, rho, alpha, gamma, mean_uptime, objects, object_size } = self;
        let time = |time: &Duration| format_duration(*time).to_string().replace(' ', "");
        format!(
            "--seed {seed} --duration {} --nodes {nodes} --rho {rho} --alpha {alpha} --gamma {gamma} \
             --mean-uptime {} --objects {objects} --object-size {}",
            time(duration),
            time(mean_uptime),
            object_size.as_u64()
        )
    }

    #[cfg(test)]
    pub fn parse(flags: &str) -> Self {
        use clap::FromArgMatches;
        let command = Self::augment_args(clap::Command::new("run")).no_binary_name(true);
        Self::from_arg_matches(&command.try_get_matches_from(flags.split_whitespace()).unwrap()).unwrap()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_printed_flags_give_the_same_scenario() {
        let scenario =
            Scenario::parse("--seed 9 --duration 95s --rho 0.25 --mean-uptime 1500ms --object-size 1MB");
        assert_eq!(format!("{:?}", Scenario::parse(&scenario.flags())), format!("{scenario:?}"));
    }
}

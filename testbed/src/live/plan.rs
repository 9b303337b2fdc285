//! Whether real nodes can play a scenario, and with which flags.

use anyhow::{Result, bail, ensure};
use bytesize::{ByteSize, MIB, TIB};
use lanstash_sim::arrivals::Arrivals;
use lanstash_sim::scenario::{Length, Storage};
use lanstash_sim::{Scenario, footprint};

use crate::cluster;

const LONGEST_RUN: f64 = 24.0 * 3600.0;
/// Any shorter, and a node would spend its life starting.
const SHORTEST_UPTIME: f64 = 0.5;
const MOST_REQUESTS_A_SECOND: f64 = 100_000.0;
/// The index grows and shrinks by a few 64 KiB segments, which would blur the slots of a smaller store.
const SMALLEST_STORE_OF_SLOTS: u64 = 2 * MIB;
/// A smaller body is kept in the index, whose size is no fixed multiple of its content.
const SMALLEST_SLOT: u64 = 8192;

pub(crate) struct Plan {
    /// About how long the run takes.
    pub seconds: f64,
    pub node_flags: Vec<String>,
}

impl Plan {
    pub fn new(scenario: &Scenario) -> Result<Self> {
        if let Some(flag) = scenario.simulator_only() {
            bail!("real nodes cannot play {flag}; `lanstash testbed sim` can");
        }
        let (most_nodes, churn) = (*cluster::SIZES.end() as usize, scenario.churn);
        ensure!(
            scenario.nodes <= most_nodes,
            "--nodes must be at most {most_nodes} for real nodes; `lanstash testbed sim` takes more"
        );
        match churn.office_hours {
            Some(hours) => ensure!(
                (hours.closes - hours.opens) * hours.day_seconds >= SHORTEST_UPTIME,
                "--day must leave nodes up for at least 500ms, since a node needs time to start"
            ),
            None => ensure!(
                !churn.happens() || churn.mean_uptime_seconds >= SHORTEST_UPTIME,
                "--mean-uptime must be at least 500ms, since a node needs time to start"
            ),
        }
        let node_flags = node_flags(scenario)?;
        let (seconds, rate) = extent(scenario)?;
        ensure!(
            seconds <= LONGEST_RUN,
            "--duration must be at most 24h for real nodes, and this run takes longer: shorten it, or raise --rate or --speed"
        );
        ensure!(
            rate <= MOST_REQUESTS_A_SECOND,
            "that is up to {rate:.0} requests a second, and the testbed makes at most {MOST_REQUESTS_A_SECOND}: \
             lower --rate, --speed, --objects or --gamma, or raise --mean-uptime"
        );
        Ok(Self { seconds, node_flags })
    }
}

/// The run's seconds and its mean request rate. Reading a trace through also finds its faults before a node starts.
fn extent(scenario: &Scenario) -> Result<(f64, f64)> {
    let (mut requests, mut seconds, mut rate) = (0.0, 0.0, scenario.rate);
    if scenario.workload.ends() {
        let mut arrivals = Arrivals::new(scenario)?;
        while let Some(arrival) = arrivals.next().filter(|_| seconds <= LONGEST_RUN) {
            (requests, seconds) = (requests + 1.0, arrival?.time);
        }
        rate = requests / seconds.max(1.0);
    }
    Ok(match scenario.length {
        Length::Seconds(seconds) => (seconds, rate),
        Length::Requests(requests) if !scenario.workload.ends() => (requests as f64 / rate, rate),
        _ => (seconds, rate),
    })
}

fn node_flags(scenario: &Scenario) -> Result<Vec<String>> {
    let flags = [
        ("--replication", scenario.replication.to_string()),
        ("--winners", scenario.winners.to_string()),
        ("--placement", scenario.placement.to_string()),
        ("--eviction", scenario.eviction.to_string()),
        ("--local-share", format!("{}%", scenario.local_share * 100.0)),
        ("--disk-size", format!("{}B", disk_size(scenario)?)),
        // Nodes crash and never stall, so a busy machine must not pass for churn.
        ("--peer-timeout", "10s".to_owned()),
        // A hundred of them share this machine.
        ("--memory-size", "8MiB".to_owned()),
        ("--threads", "1".to_owned()),
    ];
    // Under faults, how soon a node gives up on a peer is part of what is measured.
    let has_faults = !scenario.faults.is_empty();
    let flags = flags.into_iter().filter(|(flag, _)| !(has_faults && *flag == "--peer-timeout"));
    let flags = flags.flat_map(|(flag, value)| [flag.to_owned(), value]);
    Ok(flags.chain(has_faults.then(|| "--allow-faults".to_owned())).collect())
}

fn disk_size(scenario: &Scenario) -> Result<u64> {
    match scenario.storage {
        Storage::Ample => Ok(TIB),
        Storage::Disk(bytes) => {
            ensure!(bytes >= MIB, "--disk-size must be at least 1MiB for real nodes");
            Ok(bytes)
        }
        Storage::Slots(slots) => {
            let size = scenario.sizes.of(scenario.seed, 0);
            let least = SMALLEST_STORE_OF_SLOTS.div_ceil(slots).max(SMALLEST_SLOT);
            ensure!(
                size >= least,
                "real nodes cannot keep to {slots} slots of {}: give --object-size {}KiB or more, or --disk-size",
                ByteSize(size),
                least.div_ceil(1024)
            );
            Ok(footprint::disk_for(slots, size).min(TIB))
        }
    }
}

//! Injects the `[[faults]]` of a scenario.

use std::net::SocketAddr;
use std::ops::Range;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, ensure};
use clap::Parser;
use lanstash_ctl::Injection;
use lanstash_sim::Scenario;
use lanstash_sim::churn::{Change, ChurnEvent};
use lanstash_sim::scenario::ScheduledFault;
use parking_lot::Mutex;

use super::Run;
use super::census::Sent;
use super::client::url;
use crate::cluster::Cluster;

#[derive(Parser)]
#[command(name = "fault", no_binary_name = true, disable_help_flag = true, disable_help_subcommand = true)]
struct Spelled {
    #[command(subcommand)]
    injection: Injection,
}

pub(super) struct Step {
    pub time: f64,
    slot: usize,
    action: Action,
}

enum Action {
    /// A crash and the return from it are played as churn, so that the node's clients stop and start with it.
    Change(Change),
    Inject(Injection, Option<Duration>),
}

/// When which slot was frozen or cut off from the origin, so that its own clients could not be served.
#[derive(Default)]
pub(super) struct Outages(Mutex<Vec<(usize, Range<f64>)>>);

/// In order of time. `seconds` is the length of the run.
pub(super) fn steps(scenario: &Scenario, seconds: f64) -> Result<Vec<Step>> {
    ensure!(
        scenario.faults.is_empty() || !scenario.churn.happens(),
        "[[faults]] need their nodes up, so they cannot go with churn; schedule crashes among them"
    );
    let mut steps = Vec::new();
    for fault in &scenario.faults {
        let ScheduledFault { at, node, duration, .. } = *fault;
        let injection = check(fault, scenario, seconds)
            .map_err(|cause| anyhow!("the fault {:?} at {at} s cannot be played: {cause}", fault.fault))?;
        let step = |time, action| Step { time, slot: node - 1, action };
        if matches!(injection, Injection::Crash) {
            steps.push(step(at, Action::Change(Change::Crash)));
            steps.extend(duration.map(|duration| step(at + duration, Action::Change(Change::Join))));
        } else {
            steps.push(step(at, Action::Inject(injection, duration.map(Duration::from_secs_f64))));
        }
    }
    let is_return = |step: &Step| matches!(step.action, Action::Change(Change::Join));
    steps.sort_by(|a, b| a.time.total_cmp(&b.time).then(is_return(b).cmp(&is_return(a))));
    Ok(steps)
}

fn check(fault: &ScheduledFault, scenario: &Scenario, seconds: f64) -> Result<Injection> {
    let Spelled { injection } = Spelled::try_parse_from(fault.fault.split_whitespace()).map_err(|error| {
        let message = error.to_string();
        let cause = message.split("\n\n").next().unwrap_or_default().trim_start_matches("error: ");
        anyhow!("{}; see `lanstash ctl fault --help`", cause.replace('\n', ""))
    })?;
    let nodes = 1..=scenario.nodes;
    ensure!(nodes.contains(&fault.node), "node must be from 1 to {}", scenario.nodes);
    ensure!(fault.at < seconds, "the run is over after {seconds:.0} s");
    let is_down = scenario.faults.iter().any(|other| {
        let down = other.at..other.at + other.duration.unwrap_or(f64::INFINITY);
        let is_crash = other.fault.trim() == "crash" && !std::ptr::eq(other, fault);
        is_crash && other.node == fault.node && down.contains(&fault.at)
    });
    ensure!(!is_down, "node {} has crashed by then, and is not back", fault.node);
    match &injection {
        Injection::Partition { peers } => ensure!(
            peers.iter().all(|peer| peer.parse().is_ok_and(|peer| nodes.contains(&peer))),
            "name the peers by their numbers, from 1 to {}",
            scenario.nodes
        ),
        Injection::Corrupt { url } => ensure!(url.parse::<u64>().is_ok(), "name the object by its number"),
        _ => {}
    }
    Ok(injection)
}

impl Outages {
    pub fn overlap(&self, slot: Option<usize>, time: Range<f64>) -> bool {
        let overlaps = |during: &Range<f64>| during.start <= time.end && time.start <= during.end;
        self.0.lock().iter().any(|(other, during)| Some(*other) == slot && overlaps(during))
    }
}

impl Run {
    /// `ids` are the nodes' peer ids, by slot.
    pub(super) async fn take(
        &self,
        Step { time, slot, action }: Step,
        cluster: &mut Cluster,
        sent: &mut Sent,
        ids: &[String],
        origin: SocketAddr,
    ) -> Result<()> {
        let (mut injection, duration) = match action {
            Action::Change(change) => {
                return self.change(cluster, sent, ChurnEvent { time, node: slot, change }).await;
            }
            Action::Inject(injection, duration) => (injection, duration),
        };
        match &mut injection {
            Injection::Partition { peers } => {
                let id = |number: &String| ids.get(number.parse::<usize>().ok()?.checked_sub(1)?).cloned();
                *peers = peers.iter().filter_map(id).collect();
            }
            Injection::Corrupt { url: object } => *object = url(origin, object.parse()?),
            _ => {}
        }
        let stops_service = matches!(injection, Injection::Freeze | Injection::OriginFailure);
        self.outages.0.lock().extend(stops_service.then(|| (slot, self.now()..f64::INFINITY)));
        let (_, node) =
            cluster.nodes().find(|(other, _)| *other == slot).context("a fault's node is down")?;
        node.control.inject_fault(injection.lasting(duration)).await?;

        if let (true, Some((_, during)), Some(duration)) =
            (stops_service, self.outages.0.lock().last_mut(), duration)
        {
            during.end = self.now() + duration.as_secs_f64();
        }
        let live = &mut self.ledger.lock().live;
        live.churn_lag_seconds = live.churn_lag_seconds.max(self.now() - time);
        Ok(())
    }

    /// So that the final count reaches every node.
    pub(super) async fn clear_faults(&self, cluster: &mut Cluster) -> Result<()> {
        for (_, node) in cluster.nodes().filter(|_| !self.scenario.faults.is_empty()) {
            node.control.clear_faults(String::new()).await?;
        }
        Ok(())
    }
}

//! Plays a scenario on real node processes.

mod catalogue;
mod census;
mod client;
mod faults;
mod ledger;
mod load;
mod members;
mod plan;

use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use http::{HeaderMap, Response, StatusCode};
use hyper::body::Body as _;
use lanstash_policy::Replication;
use lanstash_sim::arrivals::Arrivals;
use lanstash_sim::churn::Schedule;
use lanstash_sim::measurement::Live;
use lanstash_sim::scenario::Length;
use lanstash_sim::{Measurement, Recorder, Scenario};
use parking_lot::Mutex;
use tokio::sync::Notify;
use tokio::time::Instant;
use tokio_util::task::AbortOnDropHandle;

use crate::cluster::Cluster;
use crate::origin::{Body, Origin, Site};
use crate::progress::Progress;
use crate::tell;
use catalogue::Catalogue;
use census::Sent;
use ledger::Ledger;
use members::Members;
use plan::Plan;

const PROGRESS_INTERVAL: Duration = Duration::from_millis(250);
/// Further than any run lasts.
const NEVER: Duration = Duration::from_secs(365 * 24 * 3600);

/// What the churn, the clients and the origin share.
struct Run {
    scenario: Scenario,
    started: Instant,
    catalogue: Catalogue,
    members: Mutex<Members>,
    ledger: Mutex<Ledger>,
    outages: faults::Outages,
    warmed_up: Notify,
}

/// A run in which something went wrong is still worth its report.
pub(crate) struct Judged {
    pub measurement: Measurement,
    pub verdict: Result<()>,
}

pub(crate) async fn measure(scenario: &Scenario) -> Result<Judged> {
    let plan = Plan::new(scenario)?;
    let mut steps = faults::steps(scenario, plan.seconds)?.into_iter().peekable();
    let arrivals = Arrivals::new(scenario)?;
    let Schedule { up_at_start, events } = Schedule::new(scenario);
    tell(format_args!(
        "Measuring for {:.0} s, with up to {} node processes on loopback (seed {}).",
        plan.seconds, scenario.nodes, scenario.seed
    ));
    let mut cluster = Cluster::new(plan.node_flags)?;
    let members = Members::start(&mut cluster, &up_at_start).await?;
    let ids: Vec<_> = cluster.nodes().map(|(_, node)| node.status.id.clone()).collect();
    let run = Arc::new(Run {
        scenario: scenario.clone(),
        started: Instant::now(),
        catalogue: Catalogue::new(scenario),
        members: Mutex::new(members),
        ledger: Mutex::new(Ledger::new(Recorder::new(scenario, &up_at_start), scenario.nodes)),
        outages: faults::Outages::default(),
        warmed_up: Notify::new(),
    });
    let origin = Origin::start(run.clone()).await?;
    let progress = AbortOnDropHandle::new(tokio::spawn(show_progress(run.clone(), plan.seconds)));
    let mut load =
        AbortOnDropHandle::new(tokio::spawn(load::generate(run.clone(), arrivals, origin.address)));

    // One event at a time: during a join it is unclear how many nodes a crash would be one of.
    let (mut events, mut sent) = (events.peekable(), Sent::new(scenario.nodes));
    let notes = loop {
        let due = events.peek().filter(|_| !run.is_over()).map_or(f64::INFINITY, |event| event.time);
        let fault_due = steps.peek().filter(|_| !run.is_over()).map_or(f64::INFINITY, |step| step.time);
        tokio::select! {
            biased;
            notes = &mut load => break notes??,
            () = run.warmed_up.notified() => {
                sent.read_all(&mut cluster).await?;
                sent.totals.fill(0);
            }
            () = run.wait_until(due) => if let Some(event) = events.next() {
                cluster.ensure_running()?;
                run.change(&mut cluster, &mut sent, event).await?;
            },
            () = run.wait_until(fault_due) => if let Some(step) = steps.next() {
                run.take(step, &mut cluster, &mut sent, &ids, origin.address).await?;
            },
        }
    };
    drop(progress);
    cluster.ensure_running()?;
    run.clear_faults(&mut cluster).await?;
    run.conclude(&mut cluster, sent, &origin, notes).await
}

async fn show_progress(run: Arc<Run>, seconds: f64) {
    let mut progress = Progress::new();
    loop {
        tokio::time::sleep(PROGRESS_INTERVAL).await;
        let (now, up, counts) = (run.now(), run.members.lock().up.len(), run.ledger.lock().whole_run);
        let hit_ratio = counts.hit_ratio().map_or("-".into(), |ratio| format!("{ratio:.3}"));
        let line =
            format!("{now:.0}/{seconds:.0} s, {up} up, {} requests, hit ratio {hit_ratio}", counts.requests);
        progress.show(Some(now / seconds), line);
    }
}

impl Run {
    /// Seconds from the start.
    fn now(&self) -> f64 {
        self.started.elapsed().as_secs_f64()
    }

    async fn wait_until(&self, time: f64) {
        let time = Duration::try_from_secs_f64(time).unwrap_or(NEVER).min(NEVER);
        tokio::time::sleep_until(self.started + time).await;
    }

    fn is_over(&self) -> bool {
        matches!(self.scenario.length, Length::Seconds(end) if self.now() >= end)
    }

    fn end_warm_up(&self) {
        let recorder = &mut self.ledger.lock().recorder;
        if !recorder.is_counting() {
            recorder.count_from(self.now());
            self.warmed_up.notify_one();
        }
    }

    async fn conclude(
        &self,
        cluster: &mut Cluster,
        mut sent: Sent,
        origin: &Origin,
        mut notes: Vec<String>,
    ) -> Result<Judged> {
        let blank = Ledger::new(Recorder::new(&self.scenario, &[]), 0);
        let ledger = std::mem::replace(&mut *self.ledger.lock(), blank);
        let verdict = ledger.verdict();
        let Ledger { recorder, live, mut load, objects, .. } = ledger;

        let mean_objects_held = sent.read_all(cluster).await?;
        load.iter_mut().zip(sent.totals).for_each(|(node, bytes)| node.sent_bytes = bytes);
        let are_shared = self.scenario.replication != Replication::None;
        let (replicas, first_unlocated) =
            census::replicas(cluster, origin.address, &objects, are_shared).await?;
        notes.extend(
            first_unlocated.map(|first| format!("Replicas were counted only for the objects below {first}.")),
        );
        if self.scenario.churn.happens() {
            notes.push("Replicas were counted only on the nodes that were up at the end.".into());
        }
        match recorder.finish(load) {
            Ok(counted) => {
                let live = Some(Live { mean_objects_held, ..live });
                Ok(Judged { measurement: Measurement { replicas, notes, live, ..counted }, verdict })
            }
            Err(nothing_counted) => verdict.and(Err(nothing_counted)),
        }
    }
}

impl Site for Run {
    fn respond(&self, path: &str, headers: &HeaderMap) -> Option<http::Result<Response<Body>>> {
        let response = self.catalogue.issue(path, headers)?;
        if let Ok(response) = &response {
            let mut ledger = self.ledger.lock();
            ledger.count_origin_request(self.now(), response.body().size_hint().lower());
            ledger.excused_fetches += u64::from(response.status() == StatusCode::PARTIAL_CONTENT);
        }
        Some(response)
    }
}

//! Plays a scenario on real node processes.

mod catalogue;
mod client;
mod load;
mod progress;

use std::collections::HashMap;
use std::sync::Arc;

use anyhow::Result;
use bytes::Bytes;
use bytesize::ByteSize;
use http::Response;
use parking_lot::Mutex;
use tokio::time::{Instant, sleep_until};
use tokio_util::task::AbortOnDropHandle;

use crate::cluster::Cluster;
use crate::measurement::Measurement;
use crate::origin::{Origin, Site};
use crate::scenario::Scenario;
use crate::tell;
use crate::workload::{self, Change, ChurnEvent};
use catalogue::Catalogue;
use client::Client;

/// What the churn, the clients and the origin share.
struct Run {
    scenario: Scenario,
    started: Instant,
    catalogue: Catalogue,
    /// By slot, for the nodes that are up.
    clients: Mutex<HashMap<usize, Arc<Client>>>,
    crashes: Mutex<Crashes>,
    measurement: Mutex<Measurement>,
}

/// Killing takes a moment. Counting both ends tells a request which crashes it overlapped.
#[derive(Default)]
struct Crashes {
    begun: u64,
    finished: u64,
}

pub(crate) async fn measure(scenario: &Scenario) -> Result<Measurement> {
    tell(format_args!(
        "Measuring for {} s: up to {} node processes join and crash on loopback (seed {}).",
        scenario.duration.as_secs_f64(),
        scenario.nodes,
        scenario.seed
    ));
    let (up_at_start, churn) = workload::churn(scenario);
    let mut cluster = Cluster::new(node_flags(scenario))?;
    let mut clients = HashMap::new();
    for slot in up_at_start {
        clients.insert(slot, Arc::new(Client::new(cluster.join(slot).await?.proxy)));
    }

    let run = Arc::new(Run {
        scenario: scenario.clone(),
        started: Instant::now(),
        catalogue: Catalogue::new(scenario),
        measurement: Mutex::new(Measurement::new(scenario, clients.len() as u32)),
        clients: Mutex::new(clients),
        crashes: Mutex::default(),
    });
    let origin = Origin::start(run.clone()).await?;
    let _progress = AbortOnDropHandle::new(tokio::spawn(progress::show(run.clone())));
    let load = AbortOnDropHandle::new(tokio::spawn(load::generate(run.clone(), origin.address)));

    // One event at a time: during a join it is unclear how many nodes a crash would be one of.
    for event in churn {
        sleep_until(run.started + event.at).await;
        if run.is_over() {
            break;
        }
        cluster.ensure_running()?;
        match event.change {
            Change::Join => run.join(&mut cluster, event).await?,
            Change::Crash => run.crash(&mut cluster, event),
        }
    }
    load.await?;
    cluster.ensure_running()?;
    Ok(run.measurement.lock().clone())
}

/// The model's assumptions, as settings.
fn node_flags(scenario: &Scenario) -> Vec<String> {
    // Storage is unlimited: one node can hold every object, with room for the store's own overhead.
    let each_object = 2 * scenario.object_size.as_u64() + ByteSize::kib(16).as_u64();
    let disk_size = ByteSize::mib(64).as_u64() + u64::from(scenario.objects) * each_object;
    [
        // One copy of each object, so a crash loses just the node's share.
        ("--replication", "home-store".to_owned()),
        ("--local-share", "0%".to_owned()),
        // A join loses nothing, however many newcomers outrank the holder.
        ("--winners", scenario.nodes.to_string()),
        ("--disk-size", format!("{disk_size}B")),
        // Nodes crash and never stall, so a busy machine must not pass for churn.
        ("--peer-timeout", "10s".to_owned()),
        ("--threads", "1".to_owned()),
    ]
    .into_iter()
    .flat_map(|(flag, value)| [flag.to_owned(), value])
    .collect()
}

impl Run {
    fn is_over(&self) -> bool {
        self.started.elapsed() >= self.scenario.duration
    }

    /// The node gets clients, and counts as up, from the moment that all members know it.
    async fn join(&self, cluster: &mut Cluster, planned: ChurnEvent) -> Result<()> {
        let client = Client::new(cluster.join(planned.slot).await?.proxy);
        self.clients.lock().insert(planned.slot, Arc::new(client));
        self.record(planned);
        Ok(())
    }

    fn crash(&self, cluster: &mut Cluster, planned: ChurnEvent) {
        let Some(mut node) = cluster.remove(planned.slot) else { return };
        if let Some(client) = self.clients.lock().remove(&planned.slot) {
            client.expect_kill();
        }
        self.record(planned);
        self.crashes.lock().begun += 1;
        node.process.kill();
        self.crashes.lock().finished += 1;
    }

    fn record(&self, planned: ChurnEvent) {
        let at = self.started.elapsed();
        let mut measurement = self.measurement.lock();
        measurement.churn_lag = measurement.churn_lag.max(at.saturating_sub(planned.at));
        if at < self.scenario.duration {
            measurement.churn.push(ChurnEvent { at, ..planned });
        }
    }
}

impl Site for Run {
    fn respond(&self, path: &str) -> Option<http::Result<Response<Bytes>>> {
        let response = self.catalogue.issue(path)?;
        self.measurement.lock().count_origin_request(self.started.elapsed());
        Some(response)
    }
}

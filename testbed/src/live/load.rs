//! Sends each request when it is due, whether or not earlier ones have been answered.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use tokio::task::JoinSet;
use tokio::time::{sleep_until, timeout};

use super::Run;
use super::catalogue::Catalogue;
use super::client::Client;
use crate::measurement::Outcome;
use crate::workload::{self, Arrival};

/// Past this many, new requests wait, and that shows as lag.
const MOST_UNDER_WAY: usize = 256;
const REQUEST_PATIENCE: Duration = Duration::from_secs(30);

/// Returns when the scenario's time is up and every request has ended.
pub(super) async fn generate(run: Arc<Run>, origin: SocketAddr) {
    let mut under_way = JoinSet::new();
    for arrival in workload::arrivals(&run.scenario) {
        sleep_until(run.started + arrival.at).await;
        while under_way.try_join_next().is_some() {}
        if under_way.len() >= MOST_UNDER_WAY {
            under_way.join_next().await;
        }
        if run.is_over() {
            break;
        }
        let client = run.clients.lock().get(&arrival.slot).cloned();
        if let Some(client) = client {
            under_way.spawn(request(run.clone(), client, origin, arrival));
        }
    }
    under_way.join_all().await;
}

async fn request(run: Arc<Run>, client: Arc<Client>, origin: SocketAddr, arrival: Arrival) {
    let sent_at = run.started.elapsed();
    let crashes_before = run.crashes.lock().finished;
    let outcome = match timeout(REQUEST_PATIENCE, client.get(origin, &Catalogue::path(arrival.object))).await
    {
        Ok(Ok(response)) => run
            .catalogue
            .judge(arrival.object, &response)
            .unwrap_or_else(|wrong| Outcome::Failed(wrong.to_string())),
        Ok(Err(_)) if client.node_was_killed() => Outcome::Interrupted,
        Ok(Err(error)) => Outcome::Failed(format!("{error:#}")),
        Err(_) => Outcome::Failed(format!("no answer in {} s", REQUEST_PATIENCE.as_secs())),
    };
    let crashes_meanwhile = run.crashes.lock().begun - crashes_before;

    let mut measurement = run.measurement.lock();
    measurement.count_request(sent_at, outcome);
    measurement.fetches_at_risk += crashes_meanwhile;
    measurement.request_lag = measurement.request_lag.max(sent_at.saturating_sub(arrival.at));
}

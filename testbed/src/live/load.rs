//! Sends each request when it is due, whether or not earlier ones have been answered.

use std::net::SocketAddr;
use std::sync::Arc;

use anyhow::Result;
use lanstash_sim::arrivals::{Arrival, Arrivals, Entry};
use lanstash_sim::scenario::Length;
use tokio::task::JoinSet;

use super::Run;
use super::catalogue::is_hit;
use super::client::{Client, Failure, Reply, url};
use super::ledger::Outcome;

/// Past this many, new requests wait, and that shows as lag.
const MOST_UNDER_WAY: usize = 256;

/// Returns when the scenario is over and every request has ended, with any notes on its trace.
pub(super) async fn generate(
    run: Arc<Run>,
    mut arrivals: Arrivals,
    origin: SocketAddr,
) -> Result<Vec<String>> {
    let mut under_way = JoinSet::new();
    let direct = Arc::new(Client::new(origin));
    for arrival in &mut arrivals {
        let arrival = arrival?;
        run.wait_until(arrival.time).await;
        while under_way.try_join_next().is_some() {}
        if under_way.len() >= MOST_UNDER_WAY {
            under_way.join_next().await;
        }
        if run.is_over() {
            break;
        }
        if arrival.counted {
            run.end_warm_up();
        }
        let members = run.members.lock();
        let (node, client) = match arrival.entry(run.scenario.clients, &members.up) {
            Entry::Dropped => continue,
            Entry::Outside => (None, Some(&direct)),
            Entry::Node(node) => (Some(node), members.clients.get(&node)),
        };
        if let Some(client) = client {
            under_way.spawn(request(run.clone(), node, client.clone(), origin, arrival));
        }
    }
    under_way.join_all().await;
    if let Length::Seconds(end) = run.scenario.length {
        run.wait_until(end).await;
    }
    Ok(arrivals.notes())
}

/// With no `node`, the client asks the origin itself.
async fn request(
    run: Arc<Run>,
    node: Option<usize>,
    client: Arc<Client>,
    origin: SocketAddr,
    arrival: Arrival,
) {
    let sent_at = run.now();
    run.ledger.lock().count_sending(arrival.object, node, (sent_at - arrival.time).max(0.0));
    let departures_before = run.members.lock().departures_finished;
    let Reply { cache_status, size } = client.get(origin, &arrival).await;
    let seconds = run.now() - sent_at;

    let cache_status = cache_status.as_deref().unwrap_or("none");
    let answered = size.and_then(|bytes| {
        let hit = node.is_some() && is_hit(cache_status).map_err(Failure::Wrong)?;
        Ok(Outcome::Answered { hit, bytes, seconds })
    });
    let is_disabled = run.outages.overlap(node, sent_at..sent_at + seconds);
    let outcome = answered.unwrap_or_else(|failure| match failure {
        Failure::Broken(_) if client.node_was_stopped() || is_disabled => Outcome::Interrupted,
        _ if is_disabled && (cache_status == "none" || cache_status.contains("detail=error")) => {
            Outcome::Interrupted
        }
        Failure::Broken(cause) | Failure::Wrong(cause) => {
            let through = node.map_or("no node".to_owned(), |node| format!("node {}", node + 1));
            let url = url(origin, arrival.object);
            Outcome::Failed(format!("{url} through {through}: {cause:#} (Cache-Status: {cache_status})"))
        }
    });
    let departures_meanwhile = run.members.lock().departures_begun - departures_before;

    let mut ledger = run.ledger.lock();
    ledger.count_outcome(sent_at, outcome);
    ledger.excused_fetches += departures_meanwhile;
    // With the default peer timeout, a node may fetch what a slow member is fetching too.
    if !run.scenario.faults.is_empty() {
        ledger.excused_fetches += run.scenario.winners as u64;
    }
}

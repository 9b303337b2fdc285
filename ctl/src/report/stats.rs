use std::time::Duration;

use lanstash_proto::control::{Counters, NodeStats, PeerTraffic, StatsReply, StoreUse};
use lanstash_proto::latency;
use serde_json::{Map, Value, json};

use super::{Report, savings, store_json, unanswered_note};
use crate::text::{Table, size};

struct Counter {
    name: &'static str,
    label: &'static str,
    read: fn(&Counters) -> u64,
}

const fn counter(name: &'static str, label: &'static str, read: fn(&Counters) -> u64) -> Counter {
    Counter { name, label, read }
}

const COUNTS: [Counter; 8] = [
    counter("requests", "requests", Counters::requests),
    counter("local_hits", "  local hits", |counters| counters.local_hits),
    counter("peer_hits", "  peer hits", |counters| counters.peer_hits),
    counter("misses", "  misses", |counters| counters.misses),
    counter("bypassed", "  bypassed", |counters| counters.bypassed),
    counter("revalidated", "hits after revalidation", |counters| counters.revalidated),
    counter("collapsed", "hits on a shared fetch", |counters| counters.collapsed),
    counter("origin_requests", "requests to origins", |counters| counters.origin_requests),
];

const BYTES: [Counter; 8] = [
    counter("origin_bytes", "received from origins", |counters| counters.origin_bytes),
    counter("served_bytes", "served to clients", |counters| counters.served_bytes),
    counter("local_hit_bytes", "  local hits", |counters| counters.local_hit_bytes),
    counter("peer_hit_bytes", "  peer hits", |counters| counters.peer_hit_bytes),
    counter("miss_bytes", "  misses", |counters| counters.miss_bytes),
    counter("bypassed_bytes", "  bypassed", |counters| counters.bypassed_bytes),
    counter("peer_sent_bytes", "sent to peers", |counters| counters.peer_sent_bytes),
    counter("peer_received_bytes", "received from peers", |counters| counters.peer_received_bytes),
];

const PERCENTILES: [(&str, f64); 3] = [("p50", 0.5), ("p90", 0.9), ("p99", 0.99)];

impl Report for StatsReply {
    fn json(&self) -> Value {
        let describe = |node: &NodeStats| {
            let mut fields = Map::from_iter([("id".to_owned(), json!(node.id))]);
            fields.extend(totals_json(std::slice::from_ref(node)));

            Value::Object(fields)
        };
        let mut fields = totals_json(&self.nodes);
        fields.insert("nodes".into(), self.nodes.iter().map(describe).collect());
        let traffic = |peer: &PeerTraffic| json!({ "id": peer.id, "sent_bytes": peer.sent_bytes, "received_bytes": peer.received_bytes });
        fields.insert("peer_traffic".into(), self.peer_traffic.iter().map(traffic).collect());
        fields.insert("unanswered".into(), json!(self.unanswered));
        Value::Object(fields)
    }

    fn text(&self) -> String {
        let mut table = Table::new();
        table.row([
            "hit ratio",
            &hit_ratio(&self.nodes).map_or("-".into(), |ratio| format!("{:.1}%", ratio * 100.0)),
        ]);
        for counter in &COUNTS {
            table.row([counter.label, &total(&self.nodes, counter.read).to_string()]);
        }
        for counter in &BYTES {
            table.row([counter.label, &size(total(&self.nodes, counter.read))]);
        }
        let (saved, store) = (uplink_saved(&self.nodes), total_store(&self.nodes));
        table.row([
            "uplink saved",
            &format!("{}{}", if saved < 0 { "-" } else { "" }, size(saved.unsigned_abs())),
        ]);
        for (name, share) in PERCENTILES {
            let time = latency(&self.nodes, share).map_or("-".into(), |time| format!("{time:.1?}"));
            table.row([format!("time to the head, {name}"), time]);
        }
        table.row(["stored", &format!("{} of {}", size(store.used_bytes), size(store.capacity_bytes))]);
        table.row(["evictions", &store.evictions.to_string()]);
        let mut text = table.of_numbers().render();
        if self.nodes.len() > 1 {
            text = format!("{}\n\nAll {} nodes together:\n{text}", node_table(&self.nodes), self.nodes.len());
        } else if !self.peer_traffic.is_empty() {
            text = format!("{text}\n\n{}", traffic_table(&self.peer_traffic));
        }
        text + &savings::text(&self.nodes) + &unanswered_note(&self.unanswered, "and are not counted")
    }
}

fn total(nodes: &[NodeStats], read: fn(&Counters) -> u64) -> u64 {
    nodes.iter().filter_map(|node| node.counters.as_ref()).map(read).fold(0, u64::saturating_add)
}

fn hit_ratio(nodes: &[NodeStats]) -> Option<f64> {
    let hits = total(nodes, |counters| counters.local_hits.saturating_add(counters.peer_hits));
    let requests = total(nodes, Counters::requests);
    (requests > 0).then(|| hits as f64 / requests as f64)
}

fn totals_json(nodes: &[NodeStats]) -> Map<String, Value> {
    let totals =
        COUNTS.iter().chain(&BYTES).map(|counter| (counter.name.into(), json!(total(nodes, counter.read))));
    let percentile = |(name, share): (&str, f64)| {
        (name.to_owned(), json!(latency(nodes, share).map(|time| time.as_secs_f64())))
    };
    let derived = [
        ("hit_ratio", json!(hit_ratio(nodes))),
        ("uplink_saved_bytes", json!(uplink_saved(nodes))),
        ("latency_seconds", Value::Object(PERCENTILES.into_iter().map(percentile).collect())),
        ("store", store_json(Some(total_store(nodes)))),
        ("routes", savings::routes_json(nodes)),
        ("tunnelled_hosts", savings::tunnelled_json(nodes)),
    ];
    totals.chain(derived.map(|(name, value)| (name.to_owned(), value))).collect()
}

/// Negative where more was fetched than served, as at a node that fetches for its peers.
fn uplink_saved(nodes: &[NodeStats]) -> i64 {
    let served = i128::from(total(nodes, |counters| counters.served_bytes));
    let saved = served - i128::from(total(nodes, |counters| counters.origin_bytes));
    saved.clamp(i64::MIN.into(), i64::MAX.into()) as i64
}

fn latency(nodes: &[NodeStats], share: f64) -> Option<Duration> {
    let mut counts = [0u64; latency::BUCKETS];
    for node in nodes {
        counts
            .iter_mut()
            .zip(&node.latency_buckets)
            .for_each(|(sum, count)| *sum = sum.saturating_add(*count));
    }
    latency::percentile(&counts, share)
}

fn total_store(nodes: &[NodeStats]) -> StoreUse {
    let sum = |read: fn(StoreUse) -> u64| {
        nodes.iter().filter_map(|node| node.store).map(read).fold(0, u64::saturating_add)
    };
    StoreUse {
        objects: sum(|store| store.objects),
        fragments: sum(|store| store.fragments),
        used_bytes: sum(|store| store.used_bytes),
        capacity_bytes: sum(|store| store.capacity_bytes),
        evictions: sum(|store| store.evictions),
        pinned_bytes: sum(|store| store.pinned_bytes),
    }
}

fn traffic_table(peers: &[PeerTraffic]) -> String {
    let mut table = Table::new();
    table.row(["PEER", "SENT", "RECEIVED"]);
    for peer in peers {
        table.row([peer.id.clone(), size(peer.sent_bytes), size(peer.received_bytes)]);
    }
    table.of_numbers().render()
}

fn node_table(nodes: &[NodeStats]) -> String {
    let mut table = Table::new();
    table.row(["NODE", "REQUESTS", "LOCAL", "PEER", "MISSES", "BYPASSED", "STORED"]);
    for node in nodes {
        let counters = node.counters.unwrap_or_default();
        let counts = [
            counters.requests(),
            counters.local_hits,
            counters.peer_hits,
            counters.misses,
            counters.bypassed,
        ];
        let stored = size(node.store.unwrap_or_default().used_bytes);
        table.row([node.id.clone()].into_iter().chain(counts.map(|count| count.to_string())).chain([stored]));
    }
    table.of_numbers().render()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn reply(counters: impl IntoIterator<Item = Counters>) -> StatsReply {
        let node =
            |counters| NodeStats { id: "node".into(), counters: Some(counters), ..NodeStats::default() };
        StatsReply { nodes: counters.into_iter().map(node).collect(), ..StatsReply::default() }
    }

    #[test]
    fn the_cluster_is_the_sum_of_its_nodes() {
        let stats = reply([
            Counters { local_hits: 1, misses: 2, origin_bytes: 100, ..Counters::default() },
            Counters { peer_hits: 4, bypassed: 3, origin_bytes: 11, ..Counters::default() },
        ])
        .json();
        assert_eq!(
            [&stats["requests"], &stats["origin_bytes"], &stats["nodes"][1]["requests"]],
            [10, 111, 7]
        );
        assert_eq!(stats["hit_ratio"], 0.5);
    }

    #[test]
    fn absurd_counts_saturate_and_no_requests_have_no_ratio() {
        let huge = Counters { local_hits: u64::MAX, peer_hits: 1, ..Counters::default() };
        assert_eq!(reply([huge, huge]).json()["requests"], u64::MAX);
        assert_eq!(reply([Counters::default()]).json()["hit_ratio"], Value::Null);
    }
}

use lanstash_proto::control::{Counters, NodeStats, StatsReply};
use serde_json::{Map, Value, json};

use super::{Report, store_json, unanswered_note};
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

const BYTES: [Counter; 4] = [
    counter("origin_bytes", "received from origins", |counters| counters.origin_bytes),
    counter("served_bytes", "served to clients", |counters| counters.served_bytes),
    counter("peer_sent_bytes", "sent to peers", |counters| counters.peer_sent_bytes),
    counter("peer_received_bytes", "received from peers", |counters| counters.peer_received_bytes),
];

impl Report for StatsReply {
    fn json(&self) -> Value {
        let describe = |node: &NodeStats| {
            let mut fields = Map::from_iter([("id".to_owned(), json!(node.id))]);
            fields.extend(totals_json(std::slice::from_ref(node)));
            fields.insert("store".into(), store_json(node.store));
            Value::Object(fields)
        };
        let mut fields = totals_json(&self.nodes);
        fields.insert("nodes".into(), self.nodes.iter().map(describe).collect());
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
        let mut text = table.of_numbers().render();
        if self.nodes.len() > 1 {
            text = format!("{}\n\nAll {} nodes together:\n{text}", node_table(&self.nodes), self.nodes.len());
        }
        text + &unanswered_note(&self.unanswered, "and are not counted")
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
    totals.chain([("hit_ratio".into(), json!(hit_ratio(nodes)))]).collect()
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
        let node = |counters| NodeStats { id: "node".into(), counters: Some(counters), store: None };
        StatsReply { nodes: counters.into_iter().map(node).collect(), unanswered: Vec::new() }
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

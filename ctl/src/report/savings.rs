//! The part of `stats` that says what each route saves, and which hosts still go round the cache.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use lanstash_proto::control::{NodeStats, RouteStats};
use serde_json::{Value, json};

use crate::text::{Table, size};

/// People get the first few tunnelled hosts; JSON has all that the nodes name.
const HOSTS_SHOWN: usize = 10;

const HINT: &str = "Tunnels are not cached. To cache a host, start the node with --mirror KIND=https://HOST \
                    or --intercept HOST,\nand see `lanstash setup CLIENT`.";

pub(super) fn routes_json(nodes: &[NodeStats]) -> Value {
    let describe = |RouteStats { name, requests, hits, served_bytes, hit_bytes }| json!({ "name": name, "requests": requests, "hits": hits, "served_bytes": served_bytes, "hit_bytes": hit_bytes });
    routes(nodes).into_iter().map(describe).collect()
}

pub(super) fn tunnelled_json(nodes: &[NodeStats]) -> Value {
    tunnelled(nodes).into_iter().map(|(host, bytes)| json!({ "host": host, "bytes": bytes })).collect()
}

/// Closing paragraphs; empty if there is nothing to show.
pub(super) fn text(nodes: &[NodeStats]) -> String {
    let (routes, tunnelled, mut text) = (routes(nodes), tunnelled(nodes), String::new());
    if !routes.is_empty() {
        let mut table = Table::new();
        table.row(["ROUTE", "REQUESTS", "HITS", "SERVED", "SAVED"]);
        for RouteStats { name, requests, hits, served_bytes, hit_bytes } in routes {
            table.row([name, requests.to_string(), hits.to_string(), size(served_bytes), size(hit_bytes)]);
        }
        text += &format!("\n\n{}", table.of_numbers().render());
    }
    if !tunnelled.is_empty() {
        let mut table = Table::new();
        table.row(["TUNNELLED HOST", "RECEIVED"]);
        for (host, bytes) in tunnelled.into_iter().take(HOSTS_SHOWN) {
            table.row([host, &size(bytes)]);
        }
        text += &format!("\n\n{}\n{HINT}", table.of_numbers().render());
    }
    text
}

/// Summed by name, those that saved most first.
fn routes(nodes: &[NodeStats]) -> Vec<RouteStats> {
    let mut sums = BTreeMap::new();
    for route in nodes.iter().flat_map(|node| &node.routes) {
        let none = || RouteStats { name: route.name.clone(), ..RouteStats::default() };
        let sum = sums.entry(&route.name).or_insert_with(none);
        sum.requests = sum.requests.saturating_add(route.requests);
        sum.hits = sum.hits.saturating_add(route.hits);
        sum.served_bytes = sum.served_bytes.saturating_add(route.served_bytes);
        sum.hit_bytes = sum.hit_bytes.saturating_add(route.hit_bytes);
    }
    let mut sums = Vec::from_iter(sums.into_values());
    sums.sort_by_key(|sum| Reverse(sum.hit_bytes));
    sums
}

/// Summed by host, the largest first.
fn tunnelled(nodes: &[NodeStats]) -> Vec<(&str, u64)> {
    let mut sums = BTreeMap::<&str, u64>::new();
    for tunnelled in nodes.iter().flat_map(|node| &node.tunnelled_hosts) {
        let sum = sums.entry(&tunnelled.host).or_default();
        *sum = sum.saturating_add(tunnelled.bytes);
    }
    let mut sums = Vec::from_iter(sums);
    sums.sort_by_key(|(_, bytes)| Reverse(*bytes));
    sums
}

#[cfg(test)]
mod tests {
    use super::*;
    use lanstash_proto::control::TunnelledHost;

    fn node(routes: &[(&str, u64)], hosts: &[(&str, u64)]) -> NodeStats {
        let route = |&(name, hit_bytes): &(&str, u64)| RouteStats {
            name: name.into(),
            requests: 3,
            hits: 2,
            served_bytes: 100,
            hit_bytes,
        };
        let host = |&(host, bytes): &(&str, u64)| TunnelledHost { host: host.into(), bytes };
        NodeStats {
            routes: routes.iter().map(route).collect(),
            tunnelled_hosts: hosts.iter().map(host).collect(),
            ..NodeStats::default()
        }
    }

    #[test]
    fn members_are_summed_by_name_and_the_largest_come_first() {
        let nodes = [
            node(&[("npm", 50), ("pypi", 30)], &[("a:443", 5), ("b:443", 4)]),
            node(&[("pypi", 40)], &[("b:443", u64::MAX)]),
        ];
        let pypi = json!({ "name": "pypi", "requests": 6, "hits": 4, "served_bytes": 200, "hit_bytes": 70 });
        assert_eq!(routes_json(&nodes)[0], pypi);
        assert_eq!(routes_json(&nodes)[1]["name"], "npm");
        assert_eq!(tunnelled(&nodes), [("b:443", u64::MAX), ("a:443", 5)]);
    }

    #[test]
    fn names_stay_text_and_the_hint_comes_only_with_tunnels() {
        let shown = text(&[node(&[("\u{1b}[2J", 1)], &[("\u{1b}[H:443", 1)])]);
        assert!(!shown.contains('\u{1b}') && shown.contains("--intercept"), "{shown}");
        assert!(!text(&[node(&[("npm", 1)], &[])]).contains("--intercept"));
        assert_eq!(text(&[node(&[], &[])]), "");
    }
}

//! `/metrics`: this node's figures in Prometheus's text format.

use std::fmt::Write;

use lanstash_proto::{control::RouteStats, latency};

use crate::proxy::Proxy;

/// Every sixteenth bucket of the node's own histogram, so that each bound is four times the last.
const BUCKET_STEP: usize = 16;
/// From 64 µs to 67 s.
const BUCKETS: std::ops::RangeInclusive<usize> = 3..=13;

#[derive(Default)]
struct Page(String);

impl Page {
    /// Label values are the node's own words, and names of routes, which hold nothing that needs escaping.
    fn family<V: AsRef<str>>(
        &mut self,
        name: &str,
        help: &str,
        label: &str,
        values: impl IntoIterator<Item = (V, u64)>,
    ) {
        let kind = if name.ends_with("_total") { "counter" } else { "gauge" };
        let _ = writeln!(self.0, "# HELP lanstash_{name} {help}\n# TYPE lanstash_{name} {kind}");
        for (value, number) in values {
            let labels =
                if label.is_empty() { String::new() } else { format!("{{{label}=\"{}\"}}", value.as_ref()) };
            let _ = writeln!(self.0, "lanstash_{name}{labels} {number}");
        }
    }

    fn one(&mut self, name: &str, help: &str, number: u64) {
        self.family(name, help, "", [("", number)]);
    }

    fn histogram(&mut self, name: &str, help: &str, counts: &[u64], sum: f64) {
        let _ = writeln!(self.0, "# HELP lanstash_{name} {help}\n# TYPE lanstash_{name} histogram");
        for bucket in BUCKETS.map(|step| step * BUCKET_STEP) {
            let (bound, count) =
                (latency::upper_edge(bucket).as_secs_f64(), counts.iter().take(bucket + 1).sum::<u64>());
            let _ = writeln!(self.0, "lanstash_{name}_bucket{{le=\"{bound}\"}} {count}");
        }
        let count: u64 = counts.iter().sum();
        let _ = writeln!(self.0, "lanstash_{name}_bucket{{le=\"+Inf\"}} {count}");
        let _ = writeln!(self.0, "lanstash_{name}_sum {sum}\nlanstash_{name}_count {count}");
    }
}

impl Proxy {
    pub(super) fn metrics(&self) -> String {
        let (stats, store) = (&self.cache.stats, self.cache.store.usage());
        let (counts, routes, members) = (stats.snapshot(), stats.routes(), self.cache.cluster.members());
        let alive = members.iter().filter(|member| member.alive).count() as u64;
        let by_outcome =
            |numbers: [u64; 4]| ["local_hit", "peer_hit", "miss", "bypassed"].into_iter().zip(numbers);
        let by_route =
            |count: fn(&RouteStats) -> u64| routes.iter().map(move |route| (&route.name, count(route)));
        let requests = [counts.local_hits, counts.peer_hits, counts.misses, counts.bypassed];
        let bytes = [counts.local_hit_bytes, counts.peer_hit_bytes, counts.miss_bytes, counts.bypassed_bytes];
        let exchanged = [("sent", counts.peer_sent_bytes), ("received", counts.peer_received_bytes)];
        let health = self.cache.store.health();

        let mut page = Page::default();
        page.family("build_info", "The release of this node.", "version", [(env!("CARGO_PKG_VERSION"), 1)]);
        page.one("uptime_seconds", "Time since the node started.", self.about.started.elapsed().as_secs());
        page.one("members", "Live members, this node included.", 1 + alive);
        page.one("members_down", "Members lost within the last hour.", members.len() as u64 - alive);
        page.family("requests_total", "Requests by this node's clients.", "outcome", by_outcome(requests));
        page.family("served_bytes_total", "Body bytes sent to clients.", "outcome", by_outcome(bytes));
        page.one("errors_total", "Requests that got an error page for a failure.", stats.errors.get());
        page.one("revalidated_total", "Hits that the origin first confirmed.", counts.revalidated);
        page.one("collapsed_total", "Hits that shared another client's origin request.", counts.collapsed);
        page.one(
            "origin_requests_total",
            "Requests sent to origins, also for peers.",
            counts.origin_requests,
        );
        page.one("origin_bytes_total", "Body bytes received from origins.", counts.origin_bytes);
        page.family("peer_bytes_total", "Body bytes exchanged with members.", "direction", exchanged);
        page.family(
            "route_requests_total",
            "Requests by route or intercepted host.",
            "route",
            by_route(|it| it.requests),
        );
        page.family("route_hits_total", "Those that were hits.", "route", by_route(|it| it.hits));
        page.family(
            "route_served_bytes_total",
            "Body bytes by route.",
            "route",
            by_route(|it| it.served_bytes),
        );
        page.family("route_hit_bytes_total", "Those that hits saved.", "route", by_route(|it| it.hit_bytes));
        page.one("store_objects", "Objects whose head this node holds.", store.objects);
        page.one("store_used_bytes", "Disk space that the cache takes.", store.used_bytes);
        page.one("store_capacity_bytes", "The setting disk-size.", store.capacity_bytes);
        page.one("store_evictions_total", "Items dropped to make room.", store.evictions);
        page.one(
            "store_squeezed",
            "1 while a full disk holds the cache below its size.",
            health.is_squeezed.into(),
        );
        page.one("store_errors_total", "Failed reads and writes.", health.errors);
        if let Some(log) = &self.activity.access_log {
            page.one("access_log_dropped_total", "Lines that the disk was too slow for.", log.dropped.get());
        }
        let (buckets, sum) = (stats.latency_buckets(), stats.latency_sum().as_secs_f64());
        page.histogram("response_head_seconds", "Time until a response's head was ready.", &buckets, sum);
        page.0
    }
}

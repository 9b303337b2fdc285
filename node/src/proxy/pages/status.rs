//! `/status.json`: all that the status page shows.

use std::{
    sync::atomic::Ordering,
    time::{Duration, Instant},
};

use lanstash_proto::control::{Counters, NodeStats};
use serde_json::{Value, json};

use crate::{
    activity::{Progress, Subject, Visit},
    control::disagreement,
    fetch::Source,
    proxy::{Client, Proxy},
};

/// However many pages are open, the other members are asked no more often.
const SAMPLE_LIFETIME: Duration = Duration::from_secs(1);
const LISTED_DOWNLOADS: usize = 20;
const LISTED_OBJECTS: usize = 10;

#[derive(Default)]
pub struct ClusterSample(tokio::sync::Mutex<Option<(Instant, Vec<NodeStats>)>>);

impl Proxy {
    pub(super) async fn status(&self, client: &Client) -> Value {
        let (cache, activity, about) = (&self.cache, &self.activity, &self.about);
        let shows_urls = client.is_local() || self.config.shows_urls;
        let shown = |subject: &Subject| match subject {
            _ if !shows_urls => Value::Null,
            Subject::Url(url) => format!("{url:?}").into(),
            Subject::Host(host) => host.as_str().into(),
            Subject::Unknown => "".into(),
        };
        let nodes = self.cluster_sample().await;
        let used = |id: &str| Some(nodes.iter().find(|node| node.id == id)?.store?.used_bytes);
        let member = |id: String, address, alive, capacity_bytes| {
            let (is_self, used_bytes) = (id == cache.cluster.me.to_string(), used(&id));
            json!({
                "id": id, "address": address, "is_self": is_self, "alive": alive,
                "used_bytes": used_bytes, "capacity_bytes": capacity_bytes,
            })
        };
        let others = cache.cluster.members();
        let mut members =
            vec![member(cache.cluster.me.to_string(), about.addresses.peer, true, about.profile.disk_bytes)];
        members.extend(
            others.iter().map(|it| member(it.id.to_string(), it.address, it.alive, it.profile.disk_bytes)),
        );

        let own = cache.stats.snapshot();
        let history =
            activity.history.samples().into_iter().chain([(Instant::now(), own)]).map(|(at, counts)| {
                json!({
                    "age_seconds": at.elapsed().as_secs_f64(), "local_hits": counts.local_hits,
                    "peer_hits": counts.peer_hits, "misses": counts.misses, "bypassed": counts.bypassed,
                })
            });
        let download = |Progress { visit, length, bytes }: &Progress| {
            json!({
                "url": shown(&visit.subject), "source": source(visit), "bytes": bytes.load(Ordering::Relaxed),
                "length": length, "seconds": visit.arrived.elapsed().as_secs_f64(),
            })
        };
        let top = activity.top(LISTED_OBJECTS).into_iter();
        let top = top.map(|(url, saved)| json!({ "url": shown(&Subject::Url(url)), "hits": saved.hits, "bytes": saved.bytes }));
        let recent = activity.recent().into_iter().map(|(visit, bytes)| {
            json!({
                "age_seconds": visit.arrived.elapsed().as_secs_f64(), "method": visit.method.as_str(),
                "url": shown(&visit.subject), "status": visit.status.as_u16(), "bytes": bytes,
                "source": source(&visit), "cache_status": visit.outcome.to_string(),
            })
        });
        let routes = self
            .config
            .routes
            .iter()
            .map(|it| json!({ "name": it.name, "kind": it.kind.name(), "path": it.path }));
        let warnings = others.iter().filter_map(|member| disagreement(&about.profile, member));
        json!({
            "id": cache.cluster.me.to_string(),
            "version": env!("CARGO_PKG_VERSION"),
            "uptime_seconds": about.started.elapsed().as_secs(),
            "proxy_address": about.addresses.proxy,
            "peer_address": about.addresses.peer,
            "cluster_key_file": client.is_local().then(|| about.key_file.to_string_lossy()),
            "shows_urls": shows_urls,
            "warnings": warnings.collect::<Value>(),
            "routes": routes.collect::<Value>(),
            "node": summed(&[own]),
            "cluster": summed(&nodes.iter().filter_map(|node| node.counters).collect::<Vec<_>>()),
            "members": members,
            "history": history.collect::<Value>(),
            "downloads": activity.under_way(LISTED_DOWNLOADS).iter().map(|it| download(it)).collect::<Value>(),
            "top": top.collect::<Value>(),
            "recent": recent.collect::<Value>(),
        })
    }

    async fn cluster_sample(&self) -> Vec<NodeStats> {
        let mut sample = self.cluster_sample.0.lock().await;
        if sample.as_ref().is_none_or(|(taken, _)| taken.elapsed() >= SAMPLE_LIFETIME) {
            let nodes = self.cache.stats_reply(true).await.nodes;
            *sample = Some((Instant::now(), nodes));
        }
        sample.iter().flat_map(|(_, nodes)| nodes.clone()).collect()
    }
}

fn source(visit: &Visit) -> &'static str {
    match (visit.outcome.source, &visit.subject) {
        (Source::Nowhere, _) => "error",
        (_, Subject::Host(_)) => "tunnel",
        (Source::Local, _) => "local",
        (Source::Peer, _) => "peer",
        (Source::Origin, _) => "origin",
    }
}

fn summed(nodes: &[Counters]) -> Value {
    let sum = |count: fn(&Counters) -> u64| nodes.iter().map(count).fold(0, u64::saturating_add);
    let outcomes =
        [sum(|it| it.local_hits), sum(|it| it.peer_hits), sum(|it| it.misses), sum(|it| it.bypassed)];
    let [local_hits, peer_hits, misses, bypassed] = outcomes;
    json!({
        "requests": outcomes.into_iter().fold(0, u64::saturating_add),
        "local_hits": local_hits, "peer_hits": peer_hits, "misses": misses, "bypassed": bypassed,
        "served_bytes": sum(|it| it.served_bytes), "origin_bytes": sum(|it| it.origin_bytes),
        "hit_bytes": sum(|it| it.local_hit_bytes).saturating_add(sum(|it| it.peer_hit_bytes)),
    })
}

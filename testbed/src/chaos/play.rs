//! A chaos run on real nodes: a quiet stretch, the faults, and another quiet stretch, all under load.

use std::fs;
use std::net::SocketAddr;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use futures::future::{join_all, try_join_all};
use lanstash_proto::control::Fault;
use parking_lot::Mutex;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::Settings;
use super::checker::{Rule, Tally};
use super::client::{Exchange, Wish};
use super::record::Record;
use super::schedule::{self, Spell};
use super::site::ChangingSite;
use super::usage::Usage;
use crate::cluster::{Cluster, Target};
use crate::origin::Origin;
use crate::progress::Progress;

/// The stores are small enough to fill, and everything else is as an operator finds it.
const NODE_FLAGS: &str = "--allow-faults --disk-size 32MiB --memory-size 4MiB --threads 1";
const LONGEST_QUIET: f64 = 120.0;
/// Each waits for its answer and then pauses, so a slow machine gets less load and no backlog.
const CLIENTS_A_NODE: usize = 3;
const LONGEST_PAUSE: f64 = 1.4;
const SAMPLE_INTERVAL: Duration = Duration::from_secs(1);

struct Run {
    started: Instant,
    origin: SocketAddr,
    targets: Vec<Target>,
    record: Mutex<Record>,
    is_over: AtomicBool,
}

/// With any finding, the nodes' logs are copied to `logs`.
pub(super) async fn play(settings: &Settings, logs: &Path) -> Result<Record> {
    let mut cluster = Cluster::new(NODE_FLAGS.split(' ').map(str::to_owned).collect())?;
    let (mut targets, mut ids) = (Vec::new(), Vec::new());
    for slot in 0..settings.nodes {
        let node = cluster.join(slot).await?;
        targets.push(Target::new(node));
        ids.push(node.status.id.clone());
    }
    let started = Instant::now();
    let site = ChangingSite { started, serves_wrong_byte: settings.serves_wrong_byte };
    let origin = Origin::start(Arc::new(site)).await?;
    let run =
        Run { started, origin: origin.address, targets, record: Mutex::default(), is_over: false.into() };

    let random = |stream: usize| {
        let mut random = ChaCha8Rng::seed_from_u64(settings.seed);
        random.set_stream(stream as u64);
        random
    };
    let quiet = (settings.seconds / 4.0).min(LONGEST_QUIET);
    let planned = schedule::draw(&mut random(0), quiet..settings.seconds - quiet, &ids, run.origin);
    let clients = (0..settings.nodes * CLIENTS_A_NODE)
        .map(|client| run.browse(client % settings.nodes, random(client + 1)));
    let faults = async {
        let outcome = try_join_all((0..settings.nodes).map(|node| run.torment(node, &planned))).await;
        // A late restart postpones the last stretch, and does not shorten it.
        let calm_from = run.now().max(settings.seconds - quiet);
        if outcome.is_ok() {
            run.wait_until(calm_from + quiet).await;
        }
        run.is_over.store(true, Ordering::Relaxed);
        outcome.map(|_| calm_from..calm_from + quiet)
    };
    let outcome = tokio::select! {
        (outcome, _) = futures::future::join(faults, join_all(clients)) => outcome,
        lost = run.watch(&mut cluster, settings.seconds) => Err(lost),
    };

    let (now, mut record) = (run.now(), run.record.into_inner());
    match outcome {
        Ok(last) => record.conclude(0.0..quiet, last),
        Err((node, cause)) => record.find((Rule::NodeLost, format!("{cause:#}")), Some(node), now),
    }
    record.spells.iter_mut().for_each(|spell| spell.during.end = spell.during.end.min(now));
    if record.finding_count > 0 {
        for (slot, node) in cluster.nodes() {
            let copy = |()| fs::copy(node.process.log_file(), logs.join(format!("node-{}.log", slot + 1)));
            fs::create_dir_all(logs)
                .and_then(copy)
                .with_context(|| format!("cannot write {}", logs.display()))?;
        }
    }
    Ok(record)
}

/// A node that ended or stopped answering unbidden, which ends the run.
type Lost = (usize, anyhow::Error);

impl Run {
    fn now(&self) -> f64 {
        self.started.elapsed().as_secs_f64()
    }

    async fn wait_until(&self, time: f64) {
        tokio::time::sleep_until((self.started + Duration::from_secs_f64(time)).into()).await;
    }

    async fn browse(&self, node: usize, mut random: ChaCha8Rng) {
        while !self.is_over.load(Ordering::Relaxed) {
            let (wish, proxy) = (Wish::draw(&mut random), self.targets[node].proxy());
            // A crashed node has no address until it is back: its old port may be another program's by now.
            if let Some(proxy) = proxy {
                let exchange = Exchange::make(wish, proxy, self.origin, self.started).await;
                self.record.lock().count(exchange, node, self.origin);
            }
            self.wait_until(self.now() + random.random_range(0.0..LONGEST_PAUSE)).await;
        }
    }

    /// A spell is on record from before the node hears of it until it is surely over.
    async fn torment(&self, node: usize, planned: &[Spell]) -> Result<(), Lost> {
        for spell in planned.iter().filter(|spell| spell.node == node) {
            self.wait_until(spell.during.start).await;
            let index = {
                let spells = &mut self.record.lock().spells;
                spells.push(Spell { during: self.now()..f64::INFINITY, ..spell.clone() });
                spells.len() - 1
            };
            let millis = (1000.0 * (spell.during.end - spell.during.start)) as u64;
            let fault = Fault { kind: Some(spell.kind.clone()), duration_millis: Some(millis) };
            self.targets[node].suffer(fault).await.map_err(|cause| (node, cause))?;
            self.record.lock().spells[index].during.end = self.now();
        }
        Ok(())
    }

    async fn watch(&self, cluster: &mut Cluster, seconds: f64) -> Lost {
        let mut progress = Progress::new();
        loop {
            tokio::time::sleep(SAMPLE_INTERVAL).await;
            let (now, mut record) = (self.now(), self.record.lock());
            for (slot, node) in cluster.nodes() {
                if let Err(cause) = node.process.ensure_running() {
                    return (slot, cause);
                }
                let usage = self.targets[slot].proxy().and_then(|_| Usage::read(node.process.id(), now));
                record.usage.entry(slot).or_default().extend(usage);
            }
            let (requests, faults) = (Tally::sum(&record.seconds).requests, record.spells.len());
            let found = record.finding_count;
            let line =
                format!("{now:.0}/{seconds:.0} s, {requests} requests, {faults} faults, {found} findings");
            progress.show(Some(now / seconds), line);
        }
    }
}

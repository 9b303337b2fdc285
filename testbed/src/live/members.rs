//! Starts and stops nodes as the churn says, and knows which of them get requests.

use std::collections::HashMap;
use std::sync::Arc;

use anyhow::Result;
use lanstash_sim::churn::{self, Change, ChurnEvent};
use lanstash_sim::scenario::Disks;

use super::Run;
use super::census::Sent;
use super::client::Client;
use crate::cluster::Cluster;
use crate::progress::Progress;

pub(super) struct Members {
    /// In ascending order.
    pub up: Vec<usize>,
    /// By slot, for the nodes that are up.
    pub clients: HashMap<usize, Arc<Client>>,
    /// Leaving takes a while. Counting both ends tells a request which departures it overlapped.
    pub departures_begun: u64,
    pub departures_finished: u64,
}

impl Members {
    pub async fn start(cluster: &mut Cluster, up: &[usize]) -> Result<Self> {
        let (mut clients, mut progress) = (HashMap::new(), Progress::new());
        for &slot in up {
            clients.insert(slot, Arc::new(Client::new(cluster.join(slot).await?.proxy)));
            let line = format!("{} of {} nodes have started", clients.len(), up.len());
            progress.show(Some(clients.len() as f64 / up.len() as f64), line);
        }
        Ok(Self { up: up.to_vec(), clients, departures_begun: 0, departures_finished: 0 })
    }
}

impl Run {
    pub(super) async fn change(
        &self,
        cluster: &mut Cluster,
        sent: &mut Sent,
        planned: ChurnEvent,
    ) -> Result<()> {
        match planned.change {
            Change::Join => self.join(cluster, planned).await,
            Change::Crash | Change::Leave => self.depart(cluster, sent, planned).await,
        }
    }

    /// The node gets clients, and counts as up, from the moment that all members know it.
    async fn join(&self, cluster: &mut Cluster, planned: ChurnEvent) -> Result<()> {
        let client = Client::new(cluster.join(planned.node).await?.proxy);
        self.members.lock().clients.insert(planned.node, Arc::new(client));
        self.take_effect(planned)
    }

    async fn depart(&self, cluster: &mut Cluster, sent: &mut Sent, planned: ChurnEvent) -> Result<()> {
        let Some(mut node) = cluster.remove(planned.node) else { return Ok(()) };
        sent.read_last(planned.node, &node).await?;
        self.take_effect(planned)?;
        {
            let mut members = self.members.lock();
            members.clients.remove(&planned.node).inspect(|client| client.expect_stop());
            members.departures_begun += 1;
        }
        if planned.change == Change::Leave {
            node.process.leave().await?;
        }
        node.process.kill();
        self.members.lock().departures_finished += 1;
        node.process.power_off(if self.scenario.faults.is_empty() {
            self.scenario.churn.disks
        } else {
            Disks::Kept
        })
    }

    fn take_effect(&self, planned: ChurnEvent) -> Result<()> {
        churn::apply(&mut self.members.lock().up, planned);
        let (time, mut ledger) = (self.now(), self.ledger.lock());
        ledger.live.churn_lag_seconds = ledger.live.churn_lag_seconds.max(time - planned.time);
        if self.is_over() { Ok(()) } else { ledger.recorder.churn(ChurnEvent { time, ..planned }) }
    }
}

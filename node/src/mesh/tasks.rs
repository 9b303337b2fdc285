//! The owner of the mesh's tasks, libp2p's connection tasks included.

use futures::future::BoxFuture;
use tokio::runtime::Handle;
use tokio_util::{
    sync::{CancellationToken, DropGuard},
    task::TaskTracker,
};

#[derive(Clone)]
pub struct Tasks {
    runtime: Handle,
    tracker: TaskTracker,
    stop: CancellationToken,
}

impl Tasks {
    pub fn on_this_runtime() -> Tasks {
        Tasks { runtime: Handle::current(), tracker: TaskTracker::new(), stop: CancellationToken::new() }
    }

    pub fn spawn(&self, task: impl Future<Output = ()> + Send + 'static) {
        self.tracker.spawn_on(self.stop.clone().run_until_cancelled_owned(task), &self.runtime);
    }

    pub fn stop_on_drop(&self) -> DropGuard {
        self.stop.clone().drop_guard()
    }

    pub async fn stop(&self) {
        self.stop.cancel();
        self.tracker.close();
        self.tracker.wait().await;
    }
}

impl libp2p::swarm::Executor for Tasks {
    fn exec(&self, task: BoxFuture<'static, ()>) {
        self.spawn(task);
    }
}

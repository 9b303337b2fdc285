//! The calls that answer with a stream.

use std::{sync::Arc, time::Duration};

use futures::{
    StreamExt,
    stream::{self, BoxStream},
};
use lanstash_proto::control::{PrefetchProgress, StatsReply};
use tokio::{sync::watch, time::MissedTickBehavior};
use tokio_util::task::AbortOnDropHandle;
use tonic::Status;

use crate::{fetch::Cache, semantics::Url};

const PROGRESS_EVERY: Duration = Duration::from_millis(100);

pub type Replies<T> = BoxStream<'static, Result<T, Status>>;

pub fn stats(cache: Arc<Cache>, cluster: bool, every: Duration) -> Replies<StatsReply> {
    let mut ticks = tokio::time::interval(every);
    ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
    stream::unfold((cache, ticks), move |(cache, mut ticks)| async move {
        ticks.tick().await;
        Some((Ok(cache.stats_reply(cluster).await), (cache, ticks)))
    })
    .boxed()
}

/// The download stops if the caller hangs up.
pub fn prefetch(cache: Arc<Cache>, url: Url) -> Replies<PrefetchProgress> {
    let (report, reports) = watch::channel(PrefetchProgress::default());
    let download = AbortOnDropHandle::new(tokio::spawn(async move {
        let progress =
            |bytes, length| report.send_modify(|latest| (latest.bytes, latest.length) = (bytes, length));
        cache.prefetch(&url, progress).await
    }));
    stream::unfold(Some((download, reports)), async |state| {
        let (mut download, reports) = state?;
        let Ok(ended) = tokio::time::timeout(PROGRESS_EVERY, &mut download).await else {
            let latest = reports.borrow().clone();
            return Some((Ok(latest), Some((download, reports))));
        };
        let last = match ended {
            Ok(Ok(outcome)) => {
                Ok(PrefetchProgress { cache_status: outcome.to_string(), ..reports.borrow().clone() })
            }
            Ok(Err(failure)) => Err(Status::failed_precondition(failure.to_string())),
            Err(error) => Err(Status::internal(error.to_string())),
        };
        Some((last, None))
    })
    .boxed()
}

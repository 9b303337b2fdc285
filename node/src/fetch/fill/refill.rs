//! Replacing fragments that no winner has. The object's home does it, so that one run serves every reader.

use std::{ops::Range, sync::Arc};

use lanstash_proto::control::FragmentRun;

use super::{Fill, Order, Pulled, run};
use crate::{
    failure::{Failure, Fault},
    fetch::{Cache, Source, found::Want, piece::Piece},
    object::{Head, fragments_in},
};

impl Cache {
    /// Gets fragment `index` for a reader that still needs all of `needed`.
    pub(in crate::fetch) async fn refill(
        self: &Arc<Self>,
        want: &Want,
        head: &Arc<Head>,
        index: u32,
        needed: Range<u32>,
    ) -> Result<(Piece, Source), Failure> {
        if let Some(pulled) = self.fills.pull(head.version, index, true).await?
            && let Some(found) = self.follow(head, index, pulled).await
        {
            return Ok(found);
        }
        // It may be in a local cache, or with a node that used to be its winner.
        let (holdings, _) = self.survey(head.version, head.machine_local).await;
        for (holder, _) in holdings.iter().filter(|(_, runs)| covers(runs, index)) {
            if let Some(found) = self.follow(head, index, Pulled::At(*holder)).await {
                return Ok(found);
            }
        }
        let Some(length) = head.length.filter(|_| head.response.strong_validator().is_some()) else {
            self.withdraw(head).await;
            return Err(Failure::new(
                Fault::Lost,
                "a fragment is gone, and the origin cannot vouch for another",
            ));
        };

        let needed = needed.start..needed.end.min(fragments_in(length));
        if !needed.contains(&index) {
            return Err(Failure::new(Fault::Peer, "a fragment past the end was asked for"));
        }
        let is_held = |index| holdings.iter().any(|(_, runs)| covers(runs, index));
        let (fill, source) = self.join_or_start(want, head, index, needed, is_held);
        let found = match fill.pull(index, true).await? {
            Some(pulled) => self.follow(head, index, pulled).await,
            None => None,
        };
        let (piece, _) =
            found.ok_or_else(|| Failure::new(Fault::Peer, "a fragment was lost again at once"))?;
        Ok((piece, source))
    }

    /// A new fill takes the whole gap around `index`, and no more.
    fn join_or_start(
        self: &Arc<Self>,
        want: &Want,
        head: &Arc<Head>,
        index: u32,
        needed: Range<u32>,
        is_held: impl Fn(u32) -> bool,
    ) -> (Arc<Fill>, Source) {
        let mut fills = self.fills.0.lock();
        let fills = fills.entry(head.version).or_default();
        if let Some(fill) = fills.iter().find(|fill| fill.will_have(index)) {
            return (fill.clone(), Source::Local);
        }
        let is_missing = |index: &u32| !is_held(*index) && !fills.iter().any(|fill| fill.knows_of(*index));
        let first = (needed.start..index).rev().take_while(is_missing).last().unwrap_or(index);
        let last = (index + 1..needed.end).take_while(is_missing).last().unwrap_or(index);
        let fill = Arc::new(Fill::new(Order {
            head: head.clone(),
            fragments: first..last + 1,
            request: want.request.clone(),
            reach: want.scope.reach(),
            origin_seeks: true,
        }));
        fills.push(fill.clone());
        tokio::spawn(run::refill(self.clone(), fill.clone()));
        (fill, Source::Origin)
    }
}

fn covers(runs: &[FragmentRun], index: u32) -> bool {
    runs.get(runs.partition_point(|run| run.last < index)).is_some_and(|run| run.first <= index)
}

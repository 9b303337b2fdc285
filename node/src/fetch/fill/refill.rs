//! Replacing fragments that no winner has. The object's home does it, so that one run serves every reader.

use std::{collections::HashSet, ops::Range, sync::Arc};

use futures::future::join_all;
use lanstash_proto::control::FragmentRun;

use super::{Fill, Order, Pulled, run};
use crate::{
    failure::{Failure, Fault},
    fetch::{Cache, Source, found::Want, piece::Piece},
    object::{Head, ItemId, fragments_in},
};

/// The winners of this many fragments are nearly all the members of the largest cluster.
const SURVEYED_FRAGMENTS: usize = 1024;

impl Cache {
    /// Gets fragment `index` for a reader that still needs all of `needed`.
    pub(in crate::fetch) async fn refill(
        self: &Arc<Self>,
        want: &Want,
        head: &Arc<Head>,
        index: u32,
        needed: Range<u32>,
    ) -> Result<(Piece, Source), Failure> {
        let mut tried = self.fills.of(head.version);
        tried.retain(|fill| fill.knows_of(index));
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
        want.may_use_origin()?;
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
        let (fill, source) = self.join_or_start(want, head, index, needed, is_held, &tried);
        let found = match fill.pull(index, true).await? {
            Some(pulled) => self.follow(head, index, pulled).await,
            None => None,
        };
        let (piece, _) =
            found.ok_or_else(|| Failure::new(Fault::Peer, "a fragment was lost again at once"))?;
        Ok((piece, source))
    }

    /// The first of these fragments that neither this node nor any of their winners holds.
    pub(in crate::fetch) async fn first_gap(&self, head: &Head, mut needed: Range<u32>) -> Option<u32> {
        let own = self.store.fragment_runs(head.version);
        let members = self.cluster.others(head.machine_local).len();
        let mut winners = HashSet::new();
        for index in needed.clone().filter(|index| !covers(&own, *index)).take(SURVEYED_FRAGMENTS) {
            let of_fragment = self.cluster.winners(ItemId::fragment(head.version, index), head.machine_local);
            winners.extend(of_fragment.into_iter().filter(|winner| *winner != self.cluster.me));
            if winners.len() >= members {
                break;
            }
        }
        let holdings =
            join_all(winners.into_iter().map(|winner| self.peers.survey(winner, head.version))).await;
        needed.find(|index| {
            !covers(&own, *index) && !holdings.iter().flatten().any(|runs| covers(runs, *index))
        })
    }

    /// A new fill takes the whole gap around `index`, and no more.
    fn join_or_start(
        self: &Arc<Self>,
        want: &Want,
        head: &Arc<Head>,
        index: u32,
        needed: Range<u32>,
        is_held: impl Fn(u32) -> bool,
        tried: &[Arc<Fill>],
    ) -> (Arc<Fill>, Source) {
        let mut fills = self.fills.0.lock();
        let fills = fills.entry(head.version).or_default();
        // During the survey, another reader's fill may have fetched the fragment and placed it already.
        let helps = |fill: &&Arc<Fill>| match tried.iter().any(|other| Arc::ptr_eq(other, fill)) {
            true => fill.will_have(index),
            false => fill.knows_of(index),
        };
        if let Some(fill) = fills.iter().find(helps) {
            return (fill.clone(), Source::Local);
        }
        let is_missing = |index: &u32| !is_held(*index) && !fills.iter().any(|fill| fill.knows_of(*index));
        let first = (needed.start..index).rev().take_while(is_missing).last().unwrap_or(index);
        let last = (index + 1..needed.end).take_while(is_missing).last().unwrap_or(index);
        let fill = Arc::new(Fill::new(Order {
            head: head.clone(),
            fragments: first..last + 1,
            horizon: (last + 1..needed.end).rfind(is_missing).unwrap_or(last) + 1,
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

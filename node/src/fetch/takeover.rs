//! A home that lacks an object looks at the other winners before anyone goes to the origin.

use futures::future::join_all;
use lanstash_policy::Shelf;

use super::{Cache, found::Stored, winner::Question};
use crate::{mesh::PeerId, store::Kept};

impl Cache {
    /// Puts the best copy that others have into `stored`, stale or not, if it is better than what is there.
    pub(super) async fn take_over(&self, question: Question<'_>, stored: &mut Stored) {
        let (want, me) = (question.want, self.cluster.me);
        let winners = self.cluster.winners(stored.id, question.machine_local());
        let mut others: Vec<PeerId> = winners.iter().copied().filter(|winner| *winner != me).collect();
        let leavers =
            if winners.is_empty() { Vec::new() } else { self.cluster.leavers(question.machine_local()) };
        for extra in leavers.into_iter().chain(question.holds_copy.then_some(question.asker)) {
            if !others.contains(&extra) {
                others.push(extra);
            }
        }

        let looks =
            others.iter().map(|peer| async { Some((*peer, self.peers.look(*peer, want).await.ok()??)) });
        let mut holders: Vec<_> = join_all(looks).await.into_iter().flatten().collect();
        holders.retain(|(_, head)| want.fits(head) && !self.store.is_void(head));
        holders.sort_by_key(|(_, head)| std::cmp::Reverse(head.requested));

        for (holder, head) in &holders {
            let own = stored.copy.as_ref();
            if own.is_some_and(|own| own.head.requested >= head.requested || want.objection(head).is_some()) {
                continue;
            }
            let Ok(Some(copy)) = self.peers.copy(*holder, head, own).await else { continue };
            let is_usable = want.objection(&copy.head).is_none();
            if let Some(item) = copy.item_now().filter(|_| is_usable && winners.contains(&me))
                && self.store.keep(item, Shelf::Shared, false).await == Kept::No
            {
                return stored.consider(want, copy);
            }
            stored.consider(want, copy);
            break;
        }

        // The head of a fragmented object is worth its several copies.
        if self.replication.drops_after_takeover()
            && let Some(rank) = winners.iter().position(|winner| *winner == me)
        {
            let outranked = holders
                .iter()
                .filter(|(holder, head)| !winners[..rank].contains(holder) && !head.is_fragmented());
            let has_copy = stored.copy.is_some();
            join_all(
                outranked.filter(|_| has_copy).map(|(holder, head)| self.peers.release(*holder, head.id())),
            )
            .await;
        }
    }
}

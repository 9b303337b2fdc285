//! A client's request, step by step. The proxy has already sent on what no cache may answer.

use std::sync::Arc;

use lanstash_policy::{Reply, Shelf, Step, Walk};

use super::{
    Cache, Forward, Outcome, Served,
    forward::Errand,
    found::{Fetched, Found, Scope, Stored, Want},
    winner::{Answer, Grant, Question, Role},
};
use crate::{
    clock,
    failure::{Failure, Fault},
    mesh::PeerId,
    object::ItemId,
    origin::Interims,
    semantics::{Request, Reuse},
};

const MAX_BACKGROUND_REFRESHES: usize = 64;
const MAX_FRESH_STARTS: usize = 3;

impl Cache {
    /// Answers a request and counts it.
    pub async fn serve(
        self: &Arc<Self>,
        request: Request,
        interims: &Interims,
    ) -> Result<Served, (Failure, Outcome)> {
        let want = self.want(Arc::new(request), true).await;
        let fetched = self.find(&want, Some(interims)).await;
        self.serve_fetched(want, fetched, interims).await
    }

    /// The same, unless the origin does not give the object to this request. Then nothing is counted.
    pub async fn serve_unless_refused(
        self: &Arc<Self>,
        request: Request,
        interims: &Interims,
    ) -> Option<Result<Served, (Failure, Outcome)>> {
        let want = self.want(Arc::new(request), true).await;
        match self.find(&want, Some(interims)).await {
            Ok(Fetched::Relay(relay)) if !matches!(relay.status.as_u16(), 200..300 | 304 | 416) => None,
            fetched => Some(self.serve_fetched(want, fetched, interims).await),
        }
    }

    async fn serve_fetched(
        self: &Arc<Self>,
        want: Want,
        fetched: Result<Fetched, Failure>,
        interims: &Interims,
    ) -> Result<Served, (Failure, Outcome)> {
        let mut served = async { self.open_fetched(&want, fetched?).await }.await;
        for _ in 0..MAX_FRESH_STARTS {
            // A head had outlived its fragments and is withdrawn now, or a peer died before the body came.
            if served.as_ref().is_err_and(|failure| matches!(failure.fault, Fault::Lost | Fault::Peer)) {
                served = Box::pin(self.find_and_open(&want, interims)).await;
            }
        }
        if served.as_ref().is_err_and(|failure| failure.fault == Fault::Peer) {
            served = Box::pin(self.open_without_peers(&want, interims)).await;
        }
        served.map_err(|failure| {
            let outcome = Outcome::failed(match failure.fault {
                Fault::NotCached => Forward::NotForwarded,
                Fault::Unvalidated => Forward::Stale,
                _ => Forward::UriMiss,
            });
            outcome.count(&self.stats);
            (failure, outcome)
        })
    }

    async fn find_and_open(self: &Arc<Self>, want: &Want, interims: &Interims) -> Result<Served, Failure> {
        let fetched = self.find(want, Some(interims)).await?;
        self.open_fetched(want, fetched).await
    }

    /// A winner that answers and then loses the body would be asked again at every fresh start.
    async fn open_without_peers(
        self: &Arc<Self>,
        want: &Want,
        interims: &Interims,
    ) -> Result<Served, Failure> {
        want.may_use_origin()?;
        let stored = Stored { copy: None, id: ItemId::object(want.request.url(), 0), objection: None };
        let fetched =
            self.forward(&Errand { want, stored, interims: Some(interims), verbatim: true }).await?;
        self.open_fetched(want, fetched).await
    }

    async fn open_fetched(self: &Arc<Self>, want: &Want, fetched: Fetched) -> Result<Served, Failure> {
        let served = match fetched {
            Fetched::Relay(relay) => self.pass_on(relay),
            Fetched::Found(found) => {
                self.verify_small(want, &found).await?;
                self.refresh_if_due(want, &found);
                self.open(want, found).await?
            }
        };
        Ok(self.verified_for(&want.request, served))
    }

    pub(super) async fn find(
        self: &Arc<Self>,
        want: &Want,
        interims: Option<&Interims>,
    ) -> Result<Fetched, Failure> {
        let mut stored = self.look_up(want).await;
        if let Some(hit) = stored.take_hit() {
            self.store.used(stored.id);
            return Ok(Fetched::Found(hit));
        }
        let fetched = Box::pin(self.ask_winners(want, stored, interims)).await?;
        // A body that is still arriving is kept by its reader.
        if let Fetched::Found(found) = &fetched
            && let Some(item) = found.item_now()
        {
            Box::pin(self.store.keep(item, Shelf::Local, false)).await;
        }
        Ok(fetched)
    }

    /// Walks the winners in order. If the home is dead, slow or unwilling, the next one acts as home,
    /// and if none will, this node does.
    async fn ask_winners(
        self: &Arc<Self>,
        want: &Want,
        stored: Stored,
        interims: Option<&Interims>,
    ) -> Result<Fetched, Failure> {
        let winners = self.cluster.winners(stored.id, want.scope == Scope::MachineLocal);
        let mut walk = Walk::new(winners.len());
        let mut keepers_version = None;
        loop {
            let (winner, role) = match walk.next() {
                Step::Ask { winner, as_home } => {
                    (winners[winner], if as_home { Role::Home } else { Role::Winner })
                }
                Step::Fill { winner } => (winners[winner], Role::Fill),
                Step::Alone => (self.cluster.me, Role::Fill),
            };
            let question = Question { want, role, asker: self.cluster.me, holds_copy: false, interims };
            let fetched = match self.ask(winner, question, stored.copy.as_ref()).await {
                Answer::Fetched(fetched) => fetched,
                Answer::Grant(grant) => {
                    Box::pin(self.fetch_as_granted(want, stored, winner, *grant, interims)).await
                }
                Answer::Absent => {
                    walk.record(Reply::Declined);
                    continue;
                }
                Answer::Wanted(held) => {
                    keepers_version = held;
                    walk.record(Reply::Wanted);
                    continue;
                }
                Answer::Unavailable => {
                    walk.record(Reply::Unavailable);
                    continue;
                }
            };
            if let (Ok(Fetched::Found(found)), Some(keeper)) = (&fetched, walk.keeper()) {
                self.put_in_background(winners[keeper], found, keepers_version, false);
            }
            return fetched;
        }
    }

    async fn ask(self: &Arc<Self>, winner: PeerId, question: Question<'_>, held: Option<&Found>) -> Answer {
        if winner == self.cluster.me {
            return Box::pin(self.answer(question)).await;
        }
        self.peers.ask(winner, question, held).await.unwrap_or_else(|failure| {
            tracing::debug!(%winner, "a winner is passed over: {failure}");
            Answer::Unavailable
        })
    }

    /// The home has left the fetch to this node: the request has credentials, the home cannot reach the
    /// origin, or the answer is not expected to be one for sharing.
    async fn fetch_as_granted(
        self: &Arc<Self>,
        want: &Want,
        mut stored: Stored,
        home: PeerId,
        grant: Grant,
        interims: Option<&Interims>,
    ) -> Result<Fetched, Failure> {
        let homes_version = grant.stale.as_ref().map(|stale| stale.head.version);
        if let Some(stale) = grant.stale {
            stored.consider(want, stale);
        }
        let errand = Errand { want, stored, interims, verbatim: grant.report_to.is_none() };
        let fetched = self.forward(&errand).await.or_else(|failure| errand.fall_back_on_stale(failure));
        if let Some(line) = grant.report_to {
            line.report(&fetched, homes_version);
            return fetched;
        }
        let Ok(Fetched::Found(found)) = fetched else { return fetched };
        // Until the home has the copy, it sends everyone else to the origin too.
        if let Some(putting) = self.put_in_background(home, &found, homes_version, true) {
            let _ = tokio::time::timeout(self.peers.budget, putting).await;
        }
        Ok(Fetched::Found(found))
    }

    /// Revalidates behind a stale answer (RFC 5861), once for each object.
    fn refresh_if_due(self: &Arc<Self>, want: &Want, found: &Found) {
        if found.outcome.forward != Forward::NotForwarded
            || found.head.response.reuse(&want.request, clock::now()) != Reuse::StaleWhileRevalidate
        {
            return;
        }
        let id = found.head.id();
        let mut refreshing = self.refreshing.lock();
        if refreshing.len() >= MAX_BACKGROUND_REFRESHES || !refreshing.insert(id) {
            return;
        }
        let request =
            Request::new(http::Method::GET, found.head.url.clone(), want.request.origin_headers(None))
                .under(want.request.terms().clone());
        let (cache, want) =
            (self.clone(), Want { request: Arc::new(request), scope: want.scope, refreshing: true });
        tokio::spawn(async move {
            if let Ok(Fetched::Found(found)) = cache.find(&want, None).await
                && let Some(item) = found.item().await
            {
                cache.store.keep(item, Shelf::Local, false).await;
            }
            cache.refreshing.lock().remove(&id);
        });
    }
}

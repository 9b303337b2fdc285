//! The serving side of each exchange.

use std::sync::Arc;

use bytes::Bytes;
use http::Method;
use lanstash_proto::peer::{self as pb, message::Kind};
use tokio::sync::mpsc;

use super::{FragmentAnswer, FragmentQuestion, Line, Offer, line::UNEXPECTED, wire};
use crate::{
    failure::Failure,
    fetch::{
        Cache, Source,
        fill::Pulled,
        found::{Fetched, Found, Want},
        winner::{Answer, Grant, Question},
    },
    mesh::Exchange,
    object::{FRAGMENT_SIZE, Fragment, Head, Item, ItemId, Label, Malformed, Version, encode_fields},
    origin::{self, Interim},
    semantics::{self, Request, Url},
    store::Kept,
};

/// Keeps a `Holding` within a frame. A member with more scattered fragments names only the first.
const MAX_RUNS: usize = 30_000;

impl Cache {
    /// Runs for the life of the node. The mesh bounds the number of exchanges, and so of tasks.
    pub async fn serve_peers(self: Arc<Self>, mut exchanges: mpsc::Receiver<Exchange>) {
        while let Some(exchange) = exchanges.recv().await {
            let (cache, line) = (self.clone(), Line::new(exchange, self.peers.clone()));
            tokio::spawn(async move {
                let peer = line.peer();
                if let Err(failure) = cache.serve_peer(line).await {
                    tracing::debug!(%peer, "an exchange ended early: {failure}");
                }
            });
        }
    }

    async fn serve_peer(self: &Arc<Self>, mut line: Line) -> Result<(), Failure> {
        let url = |url: &str| Url::parse(url).map_err(|_| Malformed("URL"));
        let (question, payload) = line.receive(self.peers.store_patience).await?;
        let answer = match question {
            Kind::Ask(_) if self.peers.upload_limit.is_reached() => Kind::Busy(pb::Nothing {}),
            Kind::Ask(ask) => return Box::pin(self.serve_ask(line, ask)).await,
            Kind::AskFragment(ask) => return self.serve_fragment(line, ask).await,
            Kind::Pull(pull) => return Box::pin(self.serve_pull(line, pull)).await,
            Kind::Look(look) => {
                let want = self.want(wire::decode_request(look.request)?, line.same_machine()).await;
                match want.best_of(&self.store.heads(want.request.url()).await).cloned() {
                    Some(head) => {
                        return line.send_found(Found::new(head, None, Default::default()), true).await;
                    }
                    None => wire::absent(),
                }
            }
            Kind::Copy(copy) => {
                let (heads, version) =
                    (self.store.heads(&url(&copy.url)?).await, Version::decode(&copy.version)?);
                if let Some(head) = heads.iter().find(|head| head.version == version)
                    && let Some(found) = self.stored_copy(head).await
                {
                    return line.send_found(found, false).await;
                }
                wire::absent()
            }
            Kind::Put(put) => {
                let offer = decode_offer(&line, put, payload)?;
                let is_void = matches!(&offer.item, Item::Object(head, _) if self.may_be_void(head));
                let kept = if is_void { Kept::No } else { self.accept(offer).await };
                Kind::Kept(pb::Kept { kept: kept != Kept::No, evicted: kept == Kept::ByEviction })
            }
            Kind::Release(release) => {
                self.store.release(ItemId::decode(&release.item)?);
                wire::absent()
            }
            Kind::Survey(survey) => {
                let mut runs = self.store.fragment_runs(Version::decode(&survey.version)?);
                runs.truncate(MAX_RUNS);
                Kind::Holding(pb::Holding { runs })
            }
            Kind::Invalidate(batch) => Kind::Applied(self.receive_invalidations(line.peer(), batch).await),
            Kind::Locate(locate) => Kind::Located(pb::Located {
                objects: self.located_here(&url(&locate.url)?, line.same_machine()).await,
            }),
            Kind::Pins(pins) => Kind::PinsTaken(Box::pin(self.receive_pins(pins, line.same_machine())).await),
            Kind::DialBack(_) if Box::pin(self.reaches(line.peer())).await => Kind::Reached(pb::Nothing {}),
            Kind::DialBack(_) => wire::absent(),
            Kind::Stats(_) => Kind::NodeStats(self.node_stats()),
            _ => return Err(UNEXPECTED.into()),
        };
        line.conclude(answer).await
    }

    async fn serve_ask(self: &Arc<Self>, mut line: Line, ask: pb::Ask) -> Result<(), Failure> {
        let (role, held) = (ask.role(), Version::decode(&ask.held_version).ok());
        let want = self.want(wire::decode_request(ask.request)?, line.same_machine()).await;
        let want = Want { refreshing: ask.refreshing, ..want };
        let (interims, mut arriving) = origin::interims();
        let question = Question {
            want: &want,
            role,
            asker: line.peer(),
            holds_copy: held.is_some(),
            interims: Some(&interims),
        };
        let mut answering = std::pin::pin!(self.answer(question));
        let answer = loop {
            tokio::select! {
                biased;
                // Others may be waiting for this fetch, so it goes on even if the asker has gone.
                Some(interim) = arriving.recv() => drop(send_interim(&mut line, interim).await),
                answer = &mut answering => break answer,
            }
        };
        while let Ok(interim) = arriving.try_recv() {
            send_interim(&mut line, interim).await?;
        }
        match answer {
            Answer::Fetched(Ok(Fetched::Found(found))) => {
                let head_only =
                    held == Some(found.head.version) || !needs_first_fragment(&want.request, &found.head);
                line.send_found(found, head_only).await
            }
            Answer::Fetched(Ok(Fetched::Relay(relay))) => {
                let (status, fields) = (relay.status.as_u16().into(), encode_fields(&relay.headers));
                let message =
                    pb::Relay { status, fields, length: relay.length, outcome: Some(relay.outcome.encode()) };
                line.send(Kind::Relay(message), &[]).await?;
                line.send_body(relay.body, relay.length).await
            }
            Answer::Fetched(Err(failure)) => line.conclude(wire::encode_failure(&failure)).await,
            Answer::Grant(grant) => self.serve_grant(line, *grant, held).await,
            Answer::Wanted(held) => {
                line.conclude(Kind::Wanted(pb::Wanted { held_version: wire::encode_version(held) })).await
            }
            Answer::Absent => line.conclude(wire::absent()).await,
            Answer::Unavailable => line.conclude(Kind::Busy(pb::Nothing {})).await,
        }
    }

    /// If the asker goes quiet, the lease is dropped and passes to another who waits.
    async fn serve_grant(
        self: &Arc<Self>,
        mut line: Line,
        grant: Grant,
        held: Option<Version>,
    ) -> Result<(), Failure> {
        let stale = grant.stale.as_ref();
        let body = stale
            .filter(|stale| held != Some(stale.head.version))
            .and_then(|stale| stale.first.as_ref()?.if_whole());
        let data = body.as_ref().map(|body| pb::Data { end: true, last: body.last });
        let message = pb::Grant {
            stale: stale.map(|stale| line.encode_found(stale, data)),
            report: grant.lease.is_some(),
        };
        line.send(Kind::Grant(message), &body.unwrap_or_default().bytes).await?;
        let Some(lease) = grant.lease else {
            line.finish();
            return Ok(());
        };
        match line.receive(self.peers.origin_patience).await? {
            (Kind::Found(found), payload) => {
                self.settle(&line.receive_found(found, payload, stale)?, lease).await
            }
            (Kind::Unshared(unshared), _) => {
                lease.give_up(unshared.kind());
                line.finish();
            }
            _ => return Err(UNEXPECTED.into()),
        }
        Ok(())
    }

    async fn serve_fragment(&self, line: Line, ask: pb::AskFragment) -> Result<(), Failure> {
        let uploads = &self.peers.fragment_uploads;
        let turn = match ask.insist {
            true => uploads.acquire().await.ok(),
            false => uploads.try_acquire().ok().filter(|_| !self.peers.upload_limit.is_reached()),
        };
        let Some(_turn) = turn else { return line.conclude(Kind::Busy(pb::Nothing {})).await };
        let pb::AskFragment { version, index, demand, insist } = ask;
        let question = FragmentQuestion { version: Version::decode(&version)?, index, demand, insist };
        match self.answer_fragment(question, line.same_machine()).await {
            FragmentAnswer::Piece(piece) => line.send_piece(piece, Kind::Data).await,
            FragmentAnswer::Wanted => line.conclude(Kind::Wanted(pb::Wanted::default())).await,
            FragmentAnswer::Absent | FragmentAnswer::Busy => line.conclude(wire::absent()).await,
        }
    }

    async fn serve_pull(self: &Arc<Self>, line: Line, pull: pb::Pull) -> Result<(), Failure> {
        let head = line.decode_head(pull.head.as_ref(), line.received_at)?;
        if !self.fills.of(head.version).iter().all(|fill| line.may_carry(fill.order.head.machine_local)) {
            return line.conclude(wire::absent()).await;
        }
        let pulled = match pull.refill {
            None => self
                .fills
                .pull(head.version, pull.index, false)
                .await
                .map(|pulled| pulled.map(|it| (it, false))),
            Some(refill) => {
                let want = self.want(wire::decode_request(refill.request)?, line.same_machine()).await;
                let refilled = self.refill(&want, &head, pull.index, refill.first..refill.end).await;
                refilled.map(|(piece, source)| Some((Pulled::Piece(piece), source == Source::Origin)))
            }
        };
        let message = |fragment, started| Kind::Pulled(pb::Pulled { fragment: Some(fragment), started });
        match pulled {
            Ok(Some((Pulled::Piece(piece), started))) => {
                line.send_piece(piece, |data| message(pb::pulled::Fragment::Data(data), started)).await
            }
            Ok(Some((Pulled::At(holder), started))) => {
                line.conclude(message(pb::pulled::Fragment::Holder(holder.to_bytes()), started)).await
            }
            Ok(None) => line.conclude(wire::absent()).await,
            Err(failure) => line.conclude(wire::encode_failure(&failure)).await,
        }
    }
}

async fn send_interim(line: &mut Line, interim: Interim) -> Result<(), Failure> {
    let message =
        pb::Interim { status: interim.status.as_u16().into(), fields: encode_fields(&interim.headers) };
    line.send(Kind::Interim(message), &[]).await
}

fn needs_first_fragment(request: &Request, head: &Head) -> bool {
    request.method() == Method::GET
        && match head.response.answer(request, head.length) {
            semantics::Answer::Whole => true,
            semantics::Answer::Ranges(ranges) => ranges.iter().any(|range| range.start < FRAGMENT_SIZE),
            semantics::Answer::NotModified | semantics::Answer::Unsatisfiable => false,
        }
}

fn decode_offer(line: &Line, put: pb::Put, bytes: Bytes) -> Result<Offer, Malformed> {
    let item = match put.item.ok_or(UNEXPECTED)? {
        pb::put::Item::Head(head) => Item::Object(line.decode_head(Some(&head), line.received_at)?, bytes),
        pb::put::Item::Fragment(label) => {
            Item::Fragment(Label::decode(&label)?, Fragment { bytes, last: put.last })
        }
    };
    if !line.may_carry(item.machine_local()) {
        return Err(Malformed("machine-local item"));
    }
    Ok(Offer { item, newcomer: put.newcomer, popularity: put.popularity, body_omitted: put.body_omitted })
}

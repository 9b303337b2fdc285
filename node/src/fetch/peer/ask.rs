//! The asking side of each exchange. An error means that the peer is of no use for this question.

use std::{ops::Range, sync::Arc, time::Duration};

use bytes::Bytes;
use lanstash_proto::{
    control::{FragmentRun, NodeStats},
    peer::{self as pb, message::Kind},
};

use super::{FragmentAnswer, FragmentQuestion, Line, Offer, Peers, line::UNEXPECTED, wire};
use crate::{
    clock,
    failure::Failure,
    fetch::{
        Outcome,
        fill::Pulled,
        found::{Fetched, Found, Relay, Unshared, Want},
        winner::{Answer, Grant, Question, Role},
    },
    mesh::{PeerError, PeerId},
    object::{Head, Item, ItemId, Malformed, Version, decode_fields, decode_status},
    origin::Interim,
    semantics::Url,
    store::Kept,
};

impl Peers {
    /// Requests do without a shunned peer. What it must hear of, or an operator asks, still goes to it.
    async fn open(self: &Arc<Self>, peer: PeerId, question: Option<&Kind>) -> Result<Line, Failure> {
        let is_owed =
            matches!(question, Some(Kind::Invalidate(_) | Kind::Pins(_) | Kind::Stats(_) | Kind::Locate(_)));
        if !is_owed && self.is_shunned(peer) {
            return Err(PeerError::Late.into());
        }
        Ok(Line::new(self.mesh.open(peer).await?, self.clone()))
    }

    /// Asks, and returns the first frame of the answer.
    async fn begin(
        self: &Arc<Self>,
        peer: PeerId,
        question: Kind,
        patience: Duration,
    ) -> Result<(Line, Kind, Bytes), Failure> {
        let mut line = self.open(peer, Some(&question)).await?;
        line.send(question, &[]).await?;
        let (answer, payload) = line.receive(patience).await?;
        Ok((line, answer, payload))
    }

    /// An exchange of two messages without payloads.
    async fn call(
        self: &Arc<Self>,
        peer: PeerId,
        question: Kind,
        patience: Duration,
    ) -> Result<Kind, Failure> {
        let (line, answer, _) = self.begin(peer, question, patience).await?;
        line.finish();
        Ok(answer)
    }

    /// `held` is the asker's stale copy.
    pub async fn ask(
        self: &Arc<Self>,
        winner: PeerId,
        question: Question<'_>,
        held: Option<&Found>,
    ) -> Result<Answer, Failure> {
        let want = question.want;
        let ask = pb::Ask {
            request: Some(wire::encode_request(&want.request)),
            role: question.role.into(),
            held_version: wire::encode_version(held.map(|held| held.head.version)),
            refreshing: want.refreshing,
        };
        let patience = if question.role == Role::Winner { self.store_patience } else { self.origin_patience };
        let (mut line, mut kind, mut payload) = self.begin(winner, Kind::Ask(ask), patience).await?;
        while let Kind::Interim(interim) = kind {
            let interim =
                Interim { status: decode_status(interim.status)?, headers: decode_fields(&interim.fields)? };
            if let Some(interims) = question.interims.filter(|_| interim.status.is_informational()) {
                let _ = interims.try_send(interim);
            }
            (kind, payload) = line.receive(patience).await?;
        }
        let answer = match kind {
            Kind::Found(found) => {
                let found = line.receive_found(found, payload, held)?;
                if !want.fits(&found.head) && !found.transient {
                    return Err(Malformed("object for another request").into());
                }
                return Ok(Answer::Fetched(Ok(Fetched::Found(found))));
            }
            Kind::Relay(relay) => {
                return Ok(Answer::Fetched(Ok(Fetched::Relay(receive_relay(line, relay)?))));
            }
            Kind::Grant(grant) => {
                let stale = grant.stale.map(|stale| line.decode_found(stale, payload, held)).transpose()?;
                let stale = stale.filter(|stale| want.fits(&stale.head));
                if grant.report {
                    return Ok(Answer::Grant(Box::new(Grant { stale, lease: None, report_to: Some(line) })));
                }
                Answer::Grant(Box::new(Grant { stale, lease: None, report_to: None }))
            }
            Kind::Failed(failed) => Answer::Fetched(Err(wire::decode_failure(&failed))),
            Kind::Wanted(wanted) => Answer::Wanted(Version::decode(&wanted.held_version).ok()),
            Kind::Absent(_) => Answer::Absent,
            Kind::Busy(_) => Answer::Unavailable,
            _ => return Err(UNEXPECTED.into()),
        };
        line.finish();
        Ok(answer)
    }

    async fn find(self: &Arc<Self>, peer: PeerId, question: Kind) -> Result<Option<Found>, Failure> {
        match self.begin(peer, question, self.store_patience).await? {
            (line, Kind::Found(found), payload) => Ok(Some(line.receive_found(found, payload, None)?)),
            (line, Kind::Absent(_), _) => {
                line.finish();
                Ok(None)
            }
            _ => Err(UNEXPECTED.into()),
        }
    }

    pub async fn look(self: &Arc<Self>, peer: PeerId, want: &Want) -> Result<Option<Arc<Head>>, Failure> {
        let look = pb::Look { request: Some(wire::encode_request(&want.request)) };
        Ok(self.find(peer, Kind::Look(look)).await?.map(|found| found.head))
    }

    /// The object whose head a look showed. No body moves if it has none of its own, or `own` has it.
    pub async fn copy(
        self: &Arc<Self>,
        peer: PeerId,
        head: &Arc<Head>,
        own: Option<&Found>,
    ) -> Result<Option<Found>, Failure> {
        if let Some(own) = own.filter(|own| own.head.version == head.version) {
            return Ok(Some(Found { head: head.clone(), ..own.clone() }));
        }
        if head.is_fragmented() {
            return Ok(Some(Found::new(head.clone(), None, Outcome::decode(None))));
        }
        let copy = pb::Copy { url: head.url.to_string(), version: head.version.encode() };
        let copy = self.find(peer, Kind::Copy(copy)).await?;
        Ok(copy.filter(|copy| copy.head.id() == head.id() && copy.first.is_some()))
    }

    pub async fn ask_fragment(
        self: &Arc<Self>,
        peer: PeerId,
        question: FragmentQuestion,
    ) -> Result<FragmentAnswer, Failure> {
        let FragmentQuestion { version, index, demand, insist } = question;
        let ask = pb::AskFragment { version: version.encode(), index, demand, insist };
        let (line, kind, payload) = self.begin(peer, Kind::AskFragment(ask), self.store_patience).await?;
        let answer = match kind {
            Kind::Data(data) => return Ok(FragmentAnswer::Piece(line.receive_piece(data, payload))),
            Kind::Absent(_) => FragmentAnswer::Absent,
            Kind::Wanted(_) => FragmentAnswer::Wanted,
            Kind::Busy(_) => FragmentAnswer::Busy,
            _ => return Err(UNEXPECTED.into()),
        };
        line.finish();
        Ok(answer)
    }

    /// Also says whether this pull caused an origin request. The error may be the origin's.
    pub async fn pull(
        self: &Arc<Self>,
        filler: PeerId,
        head: &Head,
        index: u32,
        refill: Option<(&Want, Range<u32>)>,
    ) -> Result<Option<(Pulled, bool)>, Failure> {
        let refill = refill.map(|(want, needed)| pb::Refill {
            request: Some(wire::encode_request(&want.request)),
            first: needed.start,
            end: needed.end,
        });
        let pull = pb::Pull { head: Some(head.encode(clock::now())), index, refill };
        let (line, kind, payload) = self.begin(filler, Kind::Pull(pull), self.origin_patience).await?;
        let answer = match kind {
            Kind::Pulled(pb::Pulled { fragment: Some(pb::pulled::Fragment::Data(data)), started }) => {
                return Ok(Some((Pulled::Piece(line.receive_piece(data, payload)), started)));
            }
            Kind::Pulled(pb::Pulled { fragment: Some(pb::pulled::Fragment::Holder(holder)), started }) => Ok(
                Some((Pulled::At(PeerId::from_bytes(&holder).map_err(|_| Malformed("peer id"))?), started)),
            ),
            Kind::Absent(_) => Ok(None),
            Kind::Failed(failed) => Err(wire::decode_failure(&failed)),
            _ => return Err(UNEXPECTED.into()),
        };
        line.finish();
        answer
    }

    pub async fn put(self: &Arc<Self>, peer: PeerId, offer: Offer) -> Result<Kept, Failure> {
        let mut line = self.open(peer, None).await?;
        let Offer { item, newcomer, popularity, body_omitted } = offer;
        if !line.may_carry(item.machine_local()) {
            line.finish();
            return Ok(Kept::No);
        }
        let (described, last) = match &item {
            Item::Object(head, _) => (pb::put::Item::Head(head.encode(clock::now())), true),
            Item::Fragment(label, fragment) => (pb::put::Item::Fragment(label.encode()), fragment.last),
        };
        let put = pb::Put { item: Some(described), body_omitted, last, newcomer, popularity };
        line.send(Kind::Put(put), if body_omitted { &[] } else { item.bytes() }).await?;
        let (Kind::Kept(kept), _) = line.receive(self.store_patience).await? else {
            return Err(UNEXPECTED.into());
        };
        line.finish();
        Ok(match kept {
            pb::Kept { kept: false, .. } => Kept::No,
            pb::Kept { evicted: false, .. } => Kept::InFreeRoom,
            pb::Kept { evicted: true, .. } => Kept::ByEviction,
        })
    }

    /// If it fails, a spare copy stays until it is evicted.
    pub async fn release(self: &Arc<Self>, peer: PeerId, id: ItemId) {
        let release = pb::Release { item: id.encode().to_vec() };
        let _ = self.call(peer, Kind::Release(release), self.store_patience).await;
    }

    pub async fn survey(
        self: &Arc<Self>,
        peer: PeerId,
        version: Version,
    ) -> Result<Vec<FragmentRun>, Failure> {
        match self
            .call(peer, Kind::Survey(pb::Survey { version: version.encode() }), self.store_patience)
            .await?
        {
            Kind::Holding(holding) => Ok(holding.runs),
            _ => Err(UNEXPECTED.into()),
        }
    }

    pub async fn invalidate(
        self: &Arc<Self>,
        peer: PeerId,
        batch: pb::Invalidate,
    ) -> Result<pb::Applied, Failure> {
        match self.call(peer, Kind::Invalidate(batch), self.origin_patience).await? {
            Kind::Applied(applied) => Ok(applied),
            _ => Err(UNEXPECTED.into()),
        }
    }

    pub async fn locate(
        self: &Arc<Self>,
        peer: PeerId,
        url: &Url,
    ) -> Result<Vec<pb::located::Object>, Failure> {
        match self.call(peer, Kind::Locate(pb::Locate { url: url.to_string() }), self.store_patience).await? {
            Kind::Located(located) => Ok(located.objects),
            _ => Err(UNEXPECTED.into()),
        }
    }

    pub async fn pins(self: &Arc<Self>, peer: PeerId, pins: pb::Pins) -> Result<pb::PinsTaken, Failure> {
        let patience = if pins.restore { self.origin_patience } else { self.budget };
        match self.call(peer, Kind::Pins(pins), patience).await? {
            Kind::PinsTaken(taken) => Ok(taken),
            _ => Err(UNEXPECTED.into()),
        }
    }

    pub async fn dial_back(self: &Arc<Self>, peer: PeerId) -> Result<bool, Failure> {
        const PROBING: Duration = Duration::from_secs(8);
        let answer = self.call(peer, Kind::DialBack(pb::Nothing {}), PROBING).await?;
        Ok(matches!(answer, Kind::Reached(_)))
    }

    pub async fn stats(self: &Arc<Self>, peer: PeerId) -> Result<NodeStats, Failure> {
        match self.call(peer, Kind::Stats(pb::Nothing {}), self.budget).await? {
            Kind::NodeStats(stats) => Ok(stats),
            _ => Err(UNEXPECTED.into()),
        }
    }
}

fn receive_relay(line: Line, relay: pb::Relay) -> Result<Relay, Malformed> {
    Ok(Relay {
        status: decode_status(relay.status)?,
        headers: decode_fields(&relay.fields)?,
        length: relay.length,
        body: line.receive_body(relay.length),
        outcome: Outcome::decode(relay.outcome),
        unshared: Unshared::Particular,
    })
}

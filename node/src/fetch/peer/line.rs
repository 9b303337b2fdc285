//! One exchange with a peer: messages, and the fragments and bodies that follow them.

use std::{
    sync::Arc,
    time::{Duration, SystemTime},
};

use bytes::Bytes;
use futures::{StreamExt, stream};
use lanstash_proto::peer::{self as pb, message::Kind};

use super::{Peers, wire};
use crate::{
    clock,
    failure::{Failure, Fault},
    faults,
    fetch::piece::{Piece, PieceWriter},
    mesh::{Exchange, PeerError, PeerId},
    object::{FRAGMENT_SIZE, Fragment, Malformed},
    origin::Chunks,
};

pub const UNEXPECTED: Malformed = Malformed("or unexpected message");

pub struct Line {
    exchange: Exchange,
    pub(super) peers: Arc<Peers>,
    /// When this side last began to send, and when it last received.
    pub(super) sent_at: SystemTime,
    pub(super) received_at: SystemTime,
}

impl Line {
    pub(super) fn new(exchange: Exchange, peers: Arc<Peers>) -> Self {
        let now = clock::now();
        Self { exchange, peers, sent_at: now, received_at: now }
    }

    pub fn peer(&self) -> PeerId {
        self.exchange.peer()
    }

    pub fn same_machine(&self) -> bool {
        self.exchange.same_machine()
    }

    pub fn finish(self) {
        self.exchange.finish();
    }

    pub async fn send(&mut self, kind: Kind, payload: &[u8]) -> Result<(), Failure> {
        self.sent_at = clock::now();
        if !faults::let_through(payload.len()).await {
            return Err(Failure::new(Fault::Peer, "a message was dropped"));
        }
        self.peers.stats.exchanged(self.peer(), payload.len(), 0);
        self.peers.upload_limit.spend(payload.len());
        Ok(self.exchange.send(&pb::Message { kind: Some(kind) }, payload).await?)
    }

    /// Sends the last message of the exchange.
    pub async fn conclude(mut self, kind: Kind) -> Result<(), Failure> {
        self.send(kind, &[]).await?;
        self.finish();
        Ok(())
    }

    pub async fn receive(&mut self, patience: Duration) -> Result<(Kind, Bytes), Failure> {
        self.receive_within(patience, self.peers.store_patience).await
    }

    /// An origin may delay a message's start, but only a crawling peer its `transfer`.
    async fn receive_within(
        &mut self,
        patience: Duration,
        transfer: Duration,
    ) -> Result<(Kind, Bytes), Failure> {
        let received = self.exchange.recv_briskly::<pb::Message>(patience, transfer).await;
        if matches!(received, Err(PeerError::Late)) && patience >= self.peers.store_patience {
            self.peers.shun(self.peer());
        }
        let (message, payload) = received?;
        self.received_at = clock::now();
        self.peers.stats.exchanged(self.peer(), 0, payload.len());
        Ok((message.kind.ok_or(UNEXPECTED)?, payload))
    }

    async fn receive_data(&mut self, transfer: Duration) -> Result<(pb::Data, Bytes), Failure> {
        match self.receive_within(self.peers.origin_patience, transfer).await? {
            (Kind::Data(data), payload) => Ok((data, payload)),
            (Kind::Failed(failed), _) => Err(wire::decode_failure(&failed)),
            _ => Err(UNEXPECTED.into()),
        }
    }

    /// Ends the exchange with a piece. What is there goes in the message that `lead` makes, and the rest follows.
    pub async fn send_piece(
        mut self,
        mut piece: Piece,
        lead: impl FnOnce(pb::Data) -> Kind,
    ) -> Result<(), Failure> {
        let data = |whole: &Option<Fragment>| pb::Data {
            end: whole.is_some(),
            last: whole.as_ref().is_some_and(|it| it.last),
        };
        let mut part = piece.read_now(0).unwrap_or_default();
        self.send(lead(data(&part.whole)), &part.bytes).await?;
        let mut offset = part.bytes.len();
        while part.whole.is_none() {
            part = match piece.read(offset).await {
                Ok(part) => part,
                Err(failure) => return self.conclude(wire::encode_failure(&failure)).await,
            };
            self.send(Kind::Data(data(&part.whole)), &part.bytes).await?;
            offset += part.bytes.len();
        }
        self.finish();
        Ok(())
    }

    /// The piece that a message began. A task takes in the rest, so that a slow client does not hold the stream.
    pub fn receive_piece(self, data: pb::Data, payload: Bytes) -> Piece {
        if data.end {
            self.finish();
            return Piece::Whole(Fragment { bytes: payload, last: data.last });
        }
        let (writer, piece) = Piece::growing(payload.len());
        writer.push(&payload);
        tokio::spawn(async move {
            if let Err(failure) = self.receive_rest(&writer, payload.len()).await {
                writer.fail(failure);
            }
        });
        piece
    }

    async fn receive_rest(mut self, writer: &PieceWriter, mut length: usize) -> Result<(), Failure> {
        loop {
            let (data, payload) = self.receive_data(self.peers.store_patience).await?;
            length += payload.len();
            if length as u64 > FRAGMENT_SIZE {
                return Err(Malformed("fragment").into());
            }
            if data.end {
                writer.finish(&payload, data.last);
                self.finish();
                return Ok(());
            }
            writer.push(&payload);
        }
    }

    /// Ends the exchange with a relayed body, at the pace of the peer's client.
    pub async fn send_body(mut self, mut body: Chunks, mut left: Option<u64>) -> Result<(), Failure> {
        while left != Some(0) {
            let chunk = match body.next().await {
                Some(Ok(chunk)) => chunk,
                Some(Err(failure)) => return self.conclude(wire::encode_failure(&failure)).await,
                None => return self.conclude(Kind::Data(pb::Data { end: true, last: true })).await,
            };
            left = left.map(|left| left.saturating_sub(chunk.len() as u64));
            let end = left == Some(0);
            self.send(Kind::Data(pb::Data { end, last: end }), &chunk).await?;
        }
        self.finish();
        Ok(())
    }

    pub fn receive_body(self, length: Option<u64>) -> Chunks {
        let line = if length == Some(0) {
            self.finish();
            None
        } else {
            Some(self)
        };
        stream::try_unfold(line, |line| async move {
            let Some(mut line) = line else { return Ok(None) };
            // A relayed body can be had nowhere else, so a slow one beats a broken one.
            let (data, payload) = line.receive_data(line.peers.origin_patience).await?;
            if data.end {
                line.finish();
                return Ok(Some((payload, None)));
            }
            Ok(Some((payload, Some(line))))
        })
        .boxed()
    }
}

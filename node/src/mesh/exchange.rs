//! One conversation with a peer, on a stream that outlives it.

use std::{mem, sync::Arc, time::Duration};

use bytes::Bytes;
use libp2p::{PeerId, Stream};
use prost::Message;
use tokio::{sync::OwnedSemaphorePermit, time::timeout};

use super::{
    PeerError,
    frame::{self, Frame, Kind},
    link::{Link, PEER_PROTOCOL},
    local::Local,
};

const REFUSAL_TIMEOUT: Duration = Duration::from_secs(1);

/// Dropping it without [`Exchange::finish`] resets the stream: the other side still reads what was
/// sent, and then fails.
pub struct Exchange {
    link: Arc<Link>,
    stream: Stream,
    slot: OwnedSemaphorePermit,
    side: Side,
    // Set during an operation, and so for good after one that failed or was cancelled mid-frame.
    sending: bool,
    receiving: bool,
}

enum Side {
    Asking { opened: bool },
    Answering { local: Arc<Local>, opening: Option<Frame> },
}

impl Exchange {
    pub(super) async fn open(link: Arc<Link>, slot_wait: Duration) -> Result<Exchange, PeerError> {
        link.liveness.check()?;
        let acquire = async {
            let slot = timeout(slot_wait, link.outbound_slots.clone().acquire_owned()).await;
            let Ok(Ok(slot)) = slot else { return Err(PeerError::Busy) };
            match link.pool.take() {
                Some(stream) => Ok((slot, stream)),
                None => Ok((slot, link.new_stream(PEER_PROTOCOL).await?)),
            }
        };
        let (slot, stream) = link.liveness.wait(acquire).await?;
        let side = Side::Asking { opened: false };
        Ok(Exchange { link, stream, slot, side, sending: false, receiving: false })
    }

    pub fn peer(&self) -> PeerId {
        self.link.peer
    }

    /// Whether the connection runs over loopback.
    pub fn same_machine(&self) -> bool {
        self.link.same_machine()
    }

    /// Sends one frame. It waits for as long as a live peer does not read.
    pub async fn send(&mut self, header: &impl Message, payload: &[u8]) -> Result<(), PeerError> {
        begin(&mut self.sending)?;
        let kind = match &mut self.side {
            Side::Asking { opened } if !*opened => {
                *opened = true;
                Kind::Opening
            }
            _ => Kind::Next,
        };
        self.link.liveness.wait(frame::write(&mut self.stream, kind, header, payload)).await?;
        self.sending = false;
        Ok(())
    }

    #[cfg(test)]
    pub async fn recv<M: Message + Default>(&mut self, patience: Duration) -> Result<(M, Bytes), PeerError> {
        self.recv_briskly(patience, patience).await
    }

    /// Receives one frame, or fails with [`PeerError::Late`] after `patience`, or `transfer` after the frame
    /// or a ping began. Once a call has failed or been cancelled, later ones fail too; `send` still works.
    pub async fn recv_briskly<M: Message + Default>(
        &mut self,
        patience: Duration,
        transfer: Duration,
    ) -> Result<(M, Bytes), PeerError> {
        begin(&mut self.receiving)?;
        let opening = match &mut self.side {
            Side::Answering { opening, .. } => opening.take(),
            Side::Asking { .. } => None,
        };
        let frame = match opening {
            Some(frame) => frame,
            None => {
                let read = self.link.liveness.wait(async {
                    let prefix = tokio::select! {
                        biased;
                        prefix = frame::read_prefix(&mut self.stream) => prefix?,
                        () = self.link.clogged(transfer), if transfer < patience => return Err(PeerError::Late),
                    };
                    timeout(transfer, frame::read_rest(&mut self.stream, prefix))
                        .await
                        .map_err(|_| PeerError::Late)?
                });
                timeout(patience, read).await.map_err(|_| PeerError::Late)??
            }
        };
        let decoded = frame.decode()?;
        self.receiving = false;
        Ok(decoded)
    }

    /// Ends the conversation and keeps the stream for the next, unless an operation on it failed.
    pub fn finish(self) {
        let Exchange { link, mut stream, slot, side, sending: false, receiving: false } = self else {
            return;
        };
        match side {
            Side::Asking { opened } => link.pool.put(stream, opened),
            Side::Answering { local, .. } => local.clone().tasks.spawn(async move {
                if frame::write(&mut stream, Kind::End, &(), &[]).await.is_ok() {
                    deliver_next(local, link, stream, slot).await;
                }
            }),
        }
    }
}

fn begin(under_way: &mut bool) -> Result<(), PeerError> {
    if mem::replace(under_way, true) {
        return Err(PeerError::Broken("an earlier operation did not complete".into()));
    }
    Ok(())
}

/// Takes a stream that the peer opened.
pub(super) async fn accept(local: Arc<Local>, link: Arc<Link>, mut stream: Stream) {
    match link.inbound_slots.clone().try_acquire_owned() {
        Ok(slot) => deliver_next(local, link, stream, slot).await,
        Err(_) => {
            // A reset ahead of the opening frame would fail the asker's send, and hide the reason.
            let refuse = async {
                frame::write(&mut stream, Kind::Busy, &(), &[]).await?;
                frame::read(&mut stream).await
            };
            let _ = timeout(REFUSAL_TIMEOUT, refuse).await;
        }
    }
}

async fn deliver_next(local: Arc<Local>, link: Arc<Link>, mut stream: Stream, slot: OwnedSemaphorePermit) {
    let opening = loop {
        match frame::read(&mut stream).await {
            Ok(frame) if frame.kind == Kind::Opening => break frame,
            Ok(_unread_by_the_last_handler) => {}
            Err(_) => return,
        }
    };
    let Some(inbox) = local.inbox.upgrade() else { return };
    let side = Side::Answering { local, opening: Some(opening) };
    let exchange = Exchange { link: link.clone(), stream, slot, side, sending: false, receiving: false };
    tokio::select! {
        biased;
        _ = inbox.send(exchange) => {}
        () = link.liveness.closed() => {}
    }
}

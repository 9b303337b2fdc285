//! The libp2p behaviour that makes a link of each connection and passes streams in and out.
//! `libp2p-stream` would do this, but drops inbound streams under load.

use std::{
    collections::HashMap,
    convert::Infallible,
    future::{Ready, ready},
    net::IpAddr,
    sync::Arc,
    task::{Context, Poll},
};

use libp2p::{
    InboundUpgrade, Multiaddr, OutboundUpgrade, PeerId, Stream, StreamProtocol,
    core::{Endpoint, UpgradeInfo, transport::PortUse},
    swarm::{
        ConnectionDenied, ConnectionHandler, ConnectionHandlerEvent, ConnectionId, FromSwarm,
        NetworkBehaviour, SubstreamProtocol, ToSwarm, handler::ConnectionEvent,
    },
};
use tokio::sync::mpsc;

use super::{
    PeerError, address, exchange,
    greeting::{self, Greeted},
    link::{Link, MESH_PROTOCOL, PEER_PROTOCOL, StreamReply, StreamRequests, Versions},
    local::Local,
    transport::Admitted,
};

const MAX_HANDSHAKES: usize = 256;
/// So that one stranger cannot take them all. Loopback is exempt: a whole testbed dials from there.
const MAX_HANDSHAKES_PER_MACHINE: usize = 16;

pub struct Streams {
    local: Arc<Local>,
    admitted: Admitted,
    report: mpsc::Sender<Greeted>,
    handshakes: HashMap<ConnectionId, IpAddr>,
}

impl Streams {
    pub fn new(local: Arc<Local>, admitted: Admitted, report: mpsc::Sender<Greeted>) -> Streams {
        Streams { local, admitted, report, handshakes: HashMap::new() }
    }

    fn link(
        &mut self,
        connection: ConnectionId,
        peer: PeerId,
        remote: &Multiaddr,
        dialled: bool,
    ) -> Result<Handler, ConnectionDenied> {
        self.handshakes.remove(&connection);
        let (liveness, remote) = (self.admitted.claim(peer, remote).zip(address::from_multiaddr(remote)))
            .ok_or_else(|| ConnectionDenied::new("the connection did not pass admission"))?;
        let (link, requests) = Link::new(connection, peer, remote, dialled, liveness);
        self.local.roster.connected(link.clone());
        self.local.tasks.spawn(greeting::attend(self.local.clone(), link.clone(), self.report.clone()));
        Ok(Handler { local: self.local.clone(), link, requests })
    }
}

impl NetworkBehaviour for Streams {
    type ConnectionHandler = Handler;
    type ToSwarm = Infallible;

    fn handle_pending_inbound_connection(
        &mut self,
        connection: ConnectionId,
        _: &Multiaddr,
        remote: &Multiaddr,
    ) -> Result<(), ConnectionDenied> {
        let source = address::from_multiaddr(remote).ok_or_else(|| ConnectionDenied::new("not TCP"))?.ip();
        let from_there = self.handshakes.values().filter(|ip| **ip == source && !ip.is_loopback()).count();
        if self.handshakes.len() >= MAX_HANDSHAKES || from_there >= MAX_HANDSHAKES_PER_MACHINE {
            return Err(ConnectionDenied::new("too many handshakes are under way"));
        }
        self.handshakes.insert(connection, source);
        Ok(())
    }

    fn handle_established_inbound_connection(
        &mut self,
        connection: ConnectionId,
        peer: PeerId,
        _: &Multiaddr,
        remote: &Multiaddr,
    ) -> Result<Handler, ConnectionDenied> {
        self.link(connection, peer, remote, false)
    }

    fn handle_established_outbound_connection(
        &mut self,
        connection: ConnectionId,
        peer: PeerId,
        remote: &Multiaddr,
        _: Endpoint,
        _: PortUse,
    ) -> Result<Handler, ConnectionDenied> {
        self.link(connection, peer, remote, true)
    }

    fn on_swarm_event(&mut self, event: FromSwarm) {
        if let FromSwarm::ListenFailure(failure) = event {
            self.handshakes.remove(&failure.connection_id);
        }
    }

    fn on_connection_handler_event(&mut self, _: PeerId, _: ConnectionId, event: Infallible) {
        match event {}
    }

    fn poll(&mut self, _: &mut Context<'_>) -> Poll<ToSwarm<Infallible, Infallible>> {
        Poll::Pending
    }
}

pub struct Handler {
    local: Arc<Local>,
    link: Arc<Link>,
    requests: StreamRequests,
}

impl ConnectionHandler for Handler {
    type FromBehaviour = Infallible;
    type ToBehaviour = Infallible;
    type InboundProtocol = Offer;
    type OutboundProtocol = Offer;
    type InboundOpenInfo = ();
    type OutboundOpenInfo = StreamReply;

    fn listen_protocol(&self) -> SubstreamProtocol<Offer> {
        SubstreamProtocol::new(Offer([PEER_PROTOCOL, MESH_PROTOCOL]), ())
    }

    fn connection_keep_alive(&self) -> bool {
        true
    }

    fn poll(&mut self, cx: &mut Context<'_>) -> Poll<ConnectionHandlerEvent<Offer, StreamReply, Infallible>> {
        while let Poll::Ready(Some((versions, reply))) = self.requests.poll_recv(cx) {
            if !reply.is_closed() {
                let protocol = SubstreamProtocol::new(Offer([versions, &[]]), reply);
                return Poll::Ready(ConnectionHandlerEvent::OutboundSubstreamRequest { protocol });
            }
        }
        Poll::Pending
    }

    fn on_behaviour_event(&mut self, event: Infallible) {
        match event {}
    }

    fn on_connection_event(&mut self, event: ConnectionEvent<Offer, Offer, (), StreamReply>) {
        match event {
            ConnectionEvent::FullyNegotiatedInbound(inbound) => {
                let (stream, protocol) = inbound.protocol;
                let (local, link) = (self.local.clone(), self.link.clone());
                if MESH_PROTOCOL.contains(&protocol) {
                    self.local.tasks.spawn(greeting::accept(local, link, stream));
                } else {
                    self.local.tasks.spawn(exchange::accept(local, link, stream));
                }
            }
            ConnectionEvent::FullyNegotiatedOutbound(outbound) => {
                let _ = outbound.info.send(Ok(outbound.protocol));
            }
            ConnectionEvent::DialUpgradeError(failure) => {
                let _ = failure.info.send(Err(PeerError::Broken(failure.error.to_string())));
            }
            _ => {}
        }
    }
}

/// The protocols that one side of a new stream will speak.
pub struct Offer([Versions; 2]);

impl UpgradeInfo for Offer {
    type Info = StreamProtocol;
    type InfoIter = std::iter::Cloned<std::iter::Flatten<std::array::IntoIter<Versions, 2>>>;

    fn protocol_info(&self) -> Self::InfoIter {
        self.0.into_iter().flatten().cloned()
    }
}

impl InboundUpgrade<Stream> for Offer {
    type Output = (Stream, StreamProtocol);
    type Error = Infallible;
    type Future = Ready<Result<Self::Output, Infallible>>;

    fn upgrade_inbound(self, stream: Stream, protocol: StreamProtocol) -> Self::Future {
        ready(Ok((stream, protocol)))
    }
}

impl OutboundUpgrade<Stream> for Offer {
    type Output = Stream;
    type Error = Infallible;
    type Future = Ready<Result<Stream, Infallible>>;

    fn upgrade_outbound(self, stream: Stream, _: StreamProtocol) -> Self::Future {
        ready(Ok(stream))
    }
}

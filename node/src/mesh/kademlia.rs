//! Kademlia, as a way of finding members that no greeting named. It does not dial by itself: it
//! would try any address it is told, another machine's loopback included.

use std::{
    net::SocketAddr,
    num::NonZeroUsize,
    task::{Context, Poll, ready},
};

use libp2p::{
    Multiaddr, PeerId, StreamProtocol,
    core::{Endpoint, transport::PortUse},
    kad::{self, store::MemoryStore},
    swarm::{
        ConnectionDenied, ConnectionId, FromSwarm, NetworkBehaviour, THandler, THandlerInEvent,
        THandlerOutEvent, ToSwarm,
    },
};

use super::address;

const PROTOCOL: StreamProtocol = StreamProtocol::new("/lanstash/kad/1");
/// Half of all ids fall into the farthest bucket, and a cluster has up to 1,000 members.
const BUCKET_SIZE: NonZeroUsize = NonZeroUsize::new(640).unwrap();

type Inner = kad::Behaviour<MemoryStore>;

pub struct Kademlia(Inner);

/// A member that a walk heard of and is not connected to.
#[derive(Debug)]
pub struct Found {
    pub peer: PeerId,
    pub addresses: Vec<SocketAddr>,
}

impl Kademlia {
    pub fn new(id: PeerId) -> Kademlia {
        let mut config = kad::Config::new(PROTOCOL);
        config
            .set_kbucket_size(BUCKET_SIZE)
            .set_kbucket_inserts(kad::BucketInserts::Manual)
            .set_record_filtering(kad::StoreInserts::FilterBoth)
            .set_periodic_bootstrap_interval(None);
        let mut inner = Inner::with_config(id, MemoryStore::new(id), config);
        inner.set_mode(Some(kad::Mode::Server));
        Kademlia(inner)
    }

    pub fn add(&mut self, peer: PeerId, at: SocketAddr) {
        self.0.add_address(&peer, address::to_multiaddr(at));
    }

    pub fn remove(&mut self, peer: PeerId) {
        self.0.remove_peer(&peer);
        if self.0.kbuckets().next().is_none() {
            // Fails, and so calls off an automatic bootstrap that would log a warning.
            let _ = self.0.bootstrap();
        }
    }

    /// Looks up a random id. Lookups still under way end here: their own timeout has no timer.
    pub fn walk(&mut self) {
        self.0.iter_queries_mut().for_each(|mut query| query.finish());
        self.0.get_closest_peers(PeerId::random());
    }
}

impl NetworkBehaviour for Kademlia {
    type ConnectionHandler = THandler<Inner>;
    type ToSwarm = Found;

    fn handle_established_inbound_connection(
        &mut self,
        connection: ConnectionId,
        peer: PeerId,
        local: &Multiaddr,
        remote: &Multiaddr,
    ) -> Result<THandler<Self>, ConnectionDenied> {
        self.0.handle_established_inbound_connection(connection, peer, local, remote)
    }

    fn handle_established_outbound_connection(
        &mut self,
        connection: ConnectionId,
        peer: PeerId,
        remote: &Multiaddr,
        role: Endpoint,
        port: PortUse,
    ) -> Result<THandler<Self>, ConnectionDenied> {
        self.0.handle_established_outbound_connection(connection, peer, remote, role, port)
    }

    fn on_swarm_event(&mut self, event: FromSwarm) {
        // A new address would start a bootstrap, and a warning on a node that is still alone.
        if !matches!(event, FromSwarm::NewListenAddr(_)) {
            self.0.on_swarm_event(event);
        }
    }

    fn on_connection_handler_event(
        &mut self,
        peer: PeerId,
        connection: ConnectionId,
        event: THandlerOutEvent<Self>,
    ) {
        self.0.on_connection_handler_event(peer, connection, event);
    }

    fn poll(&mut self, cx: &mut Context<'_>) -> Poll<ToSwarm<Found, THandlerInEvent<Self>>> {
        loop {
            match ready!(self.0.poll(cx)) {
                ToSwarm::NotifyHandler { peer_id, handler, event } => {
                    return Poll::Ready(ToSwarm::NotifyHandler { peer_id, handler, event });
                }
                // In a small cluster every node bootstraps at every join. The first lookup asks
                // all the members, so those for the farther buckets would add nothing.
                ToSwarm::GenerateEvent(kad::Event::OutboundQueryProgressed { id, .. }) => {
                    if let Some(mut rest) = self.0.query_mut(&id) {
                        rest.finish();
                    }
                }
                ToSwarm::Dial { opts } => {
                    let Some(peer) = opts.get_peer_id() else { continue };
                    let told = self
                        .0
                        .handle_pending_outbound_connection(
                            opts.connection_id(),
                            Some(peer),
                            &[],
                            Endpoint::Dialer,
                        )
                        .unwrap_or_default();
                    let addresses = told.iter().filter_map(address::from_multiaddr).collect();
                    return Poll::Ready(ToSwarm::GenerateEvent(Found { peer, addresses }));
                }
                _ => {}
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use futures::{StreamExt, stream::select_all};
    use libp2p::{
        Swarm,
        swarm::{Config, SwarmEvent, dial_opts::DialOpts},
    };

    use super::*;
    use crate::mesh::{Identity, admission::Admission, transport};

    fn listen() -> (Swarm<Kademlia>, PeerId, SocketAddr) {
        let identity = Identity::generate();
        let transport = transport::build(
            Admission::new(&identity, &[1; 32]).unwrap().into(),
            Default::default(),
            Default::default(),
        );
        let id = identity.id();
        let mut swarm = Swarm::new(transport, Kademlia::new(id), id, Config::with_tokio_executor());
        let (_reservation, at) = transport::reserve_port("127.0.0.1:0".parse().unwrap()).unwrap();
        swarm.listen_on(address::to_multiaddr(at)).unwrap();
        (swarm, id, at)
    }

    #[tokio::test]
    async fn a_walk_reports_the_members_that_others_know() {
        let ((mut walker, ..), (mut middle, middle_id, middle_at), (_far, far_id, far_at)) =
            (listen(), listen(), listen());
        middle.behaviour_mut().add(far_id, far_at);
        walker.behaviour_mut().add(middle_id, middle_at);
        walker.dial(DialOpts::unknown_peer_id().address(address::to_multiaddr(middle_at)).build()).unwrap();
        walker.behaviour_mut().walk();
        let mut events = select_all([walker.map(Some).boxed_local(), middle.map(|_| None).boxed_local()]);
        let found = async {
            loop {
                match events.select_next_some().await {
                    Some(SwarmEvent::Behaviour(found)) if found.peer == far_id => break found.addresses,
                    _ => {}
                }
            }
        };
        assert_eq!(tokio::time::timeout(Duration::from_secs(60), found).await.unwrap(), [far_at]);
    }
}

//! The one task that owns the swarm. It keeps a connection to every member, and is on the path of
//! no exchange.

use std::{collections::HashSet, net::SocketAddr, sync::Arc, time::Duration};

use futures::StreamExt;
use libp2p::{
    PeerId, Swarm, TransportError, mdns,
    swarm::{
        self, ConnectionId, DialError, NetworkBehaviour, SwarmEvent, behaviour::toggle::Toggle,
        dial_opts::DialOpts,
    },
};
use tokio::{
    sync::mpsc,
    time::{Instant, MissedTickBehavior, interval_at, sleep_until},
};
use tokio_util::sync::CancellationToken;
use tracing::{debug, warn};

use super::{
    Exchange, MeshConfig, address,
    admission::Refusal,
    dialer::{Dialer, Source},
    greeting::Greeted,
    kademlia::{Found, Kademlia},
    link::MAX_OUTBOUND,
    local::Local,
    seeds::Seeds,
    streams::Streams,
    transport::{self, Admitted},
};

const RESOLVE_EVERY: Duration = Duration::from_secs(3);
const WALK_EVERY: Duration = Duration::from_secs(15);
const MDNS_EVERY: Duration = Duration::from_secs(20);
/// Shorter than `MDNS_EVERY`, since an address is reported again only after it has expired.
const MDNS_TTL: Duration = Duration::from_secs(10);
/// Granted to a dial that is probably under way, to save a second connection.
const HEAD_START: Duration = Duration::from_millis(300);

#[derive(NetworkBehaviour)]
struct Behaviour {
    kademlia: Kademlia,
    mdns: Toggle<mdns::tokio::Behaviour>,
    streams: Streams,
}

pub struct Driver {
    local: Arc<Local>,
    swarm: Swarm<Behaviour>,
    dialer: Dialer,
    seeds: Seeds,
    greetings: mpsc::Receiver<Greeted>,
    ungreeted: HashSet<ConnectionId>,
    _inbox: mpsc::Sender<Exchange>,
}

impl Driver {
    pub fn listen(config: MeshConfig, inbox: mpsc::Sender<Exchange>) -> anyhow::Result<Driver> {
        let (_reservation, bound) = transport::reserve_port(config.listen)?;
        let local = Arc::new(Local::new(&config, bound, inbox.downgrade())?);
        let (report, greetings) = mpsc::channel(64);
        let admitted = Admitted::default();
        let behaviour = Behaviour {
            kademlia: Kademlia::new(local.id),
            mdns: (config.mdns && !bound.ip().is_loopback()).then(|| start_mdns(&local)).flatten().into(),
            streams: Streams::new(local.clone(), admitted.clone(), report),
        };
        let transport = transport::build(local.admission.clone(), local.nearby.clone(), admitted);
        // Past this limit libp2p queues a few inbound streams and drops the rest.
        let limits = swarm::Config::with_executor(local.tasks.clone())
            .with_max_negotiating_inbound_streams(2 * MAX_OUTBOUND);
        let mut swarm = Swarm::new(transport, behaviour, local.id, limits);
        swarm.listen_on(address::to_multiaddr(bound)).map_err(|error| match error {
            TransportError::Other(error) => transport::cannot_listen(bound, &error),
            unsupported => unsupported.into(),
        })?;

        let mut dialer = Dialer::default();
        for address in config.remembered {
            dialer.add(address, Source::Member, None, Instant::now());
        }
        let seeds = Seeds::new(config.seeds);
        Ok(Driver { local, swarm, dialer, seeds, greetings, ungreeted: HashSet::new(), _inbox: inbox })
    }

    pub fn local(&self) -> Arc<Local> {
        self.local.clone()
    }

    pub async fn run(mut self, joined: CancellationToken) {
        let [mut resolve, mut walk] = [RESOLVE_EVERY, WALK_EVERY].map(|period| {
            let mut timer = interval_at(Instant::now() + period, period);
            timer.set_missed_tick_behavior(MissedTickBehavior::Delay);
            timer
        });
        self.resolve_seeds();
        loop {
            let next_dial = self.start_due_dials();
            if !self.seeds.is_resolving()
                && !self.dialer.has_first_dial_under_way()
                && self.ungreeted.is_empty()
            {
                joined.cancel();
            }
            tokio::select! {
                event = self.swarm.select_next_some() => self.on_swarm_event(event),
                Some(greeted) = self.greetings.recv() => self.on_greeted(greeted),
                Some(addresses) = self.seeds.resolved() => {
                    for address in addresses {
                        self.dialer.add(address, Source::Seed, None, Instant::now());
                    }
                }
                () = self.local.rekeyed.notified() => self.dialer.start_afresh(self.local.nearby.announced(), Instant::now()),
                () = sleep_until(next_dial) => {}
                _ = resolve.tick() => self.resolve_seeds(),
                _ = walk.tick() => {
                    self.swarm.behaviour_mut().kademlia.walk();
                    self.local.roster.refresh();
                }
            }
        }
    }

    fn resolve_seeds(&mut self) {
        let present = |peer| is_present(&self.swarm, peer);
        self.seeds.resolve_unanswered(|address| self.dialer.is_answered(address, present));
    }

    /// Returns when to call again.
    fn start_due_dials(&mut self) -> Instant {
        let (now, mut dials) = (Instant::now(), Vec::new());
        let prepare = |address| {
            let dial = DialOpts::unknown_peer_id()
                .address(address::to_multiaddr(address))
                .allocate_new_port()
                .build();
            let connection = dial.connection_id();
            dials.push(dial);
            connection
        };
        let next = self.dialer.start_due(now, |peer| is_present(&self.swarm, peer), prepare);
        for dial in dials {
            let connection = dial.connection_id();
            if let Err(error) = self.swarm.dial(dial) {
                self.on_dial_failed(connection, &error);
            }
        }
        next.unwrap_or(now + RESOLVE_EVERY)
    }

    fn on_swarm_event(&mut self, event: SwarmEvent<BehaviourEvent>) {
        match event {
            SwarmEvent::ConnectionEstablished { connection_id, .. } => {
                self.ungreeted.insert(connection_id);
            }
            SwarmEvent::ConnectionClosed { peer_id, connection_id, num_established, cause, .. } => {
                debug!(peer = %peer_id, ?cause, "connection closed");
                self.ungreeted.remove(&connection_id);
                self.dialer.failed(connection_id);
                let addresses = self.local.roster.disconnected(peer_id, connection_id);
                if num_established == 0 {
                    self.swarm.behaviour_mut().kademlia.remove(peer_id);
                    self.dialer.lost(peer_id, &addresses, Instant::now());
                }
            }
            SwarmEvent::OutgoingConnectionError { connection_id, error, .. } => {
                self.on_dial_failed(connection_id, &error);
            }
            // Connections from an address that is gone are dead, and nothing else would say so.
            SwarmEvent::ExpiredListenAddr { .. } => {
                self.local.roster.links().iter().for_each(|link| link.liveness.doubt());
            }
            SwarmEvent::IncomingConnectionError { send_back_addr, error, .. } => {
                debug!(from = %send_back_addr, ?error, "connection refused");
            }
            SwarmEvent::Behaviour(BehaviourEvent::Kademlia(Found { peer, mut addresses })) => {
                // Kademlia does not say who named an address, so loopback counts only if all are here.
                if !self.local.roster.subscribe().borrow().iter().all(|member| member.same_machine) {
                    addresses.retain(|address| !address::is_machine_local(*address));
                }
                self.heard_of(peer, &addresses, Duration::ZERO);
            }
            SwarmEvent::Behaviour(BehaviourEvent::Mdns(mdns::Event::Discovered(found))) => {
                for (peer, at) in found {
                    let at = address::from_multiaddr(&at).filter(|at| !address::is_machine_local(*at));
                    at.inspect(|at| self.local.nearby.announce(*at));
                    // Both sides discover each other at the same moment.
                    let delay = if self.local.id < peer { Duration::ZERO } else { HEAD_START };
                    self.heard_of(peer, at.as_slice(), delay);
                }
            }
            _ => {}
        }
    }

    fn on_greeted(&mut self, Greeted { connection, dialled, peer, address, named }: Greeted) {
        if !self.ungreeted.remove(&connection) {
            return; // Closed in the meantime.
        }
        debug!(%peer, %address, "member greeted");
        self.dialer.found(peer, address, connection);
        self.swarm.behaviour_mut().kademlia.add(peer, address);
        for (member, addresses) in named {
            self.heard_of(member, &addresses, if dialled { Duration::ZERO } else { HEAD_START });
        }
    }

    fn on_dial_failed(&mut self, connection: ConnectionId, error: &DialError) {
        let Some(address) = self.dialer.failed(connection) else { return };
        debug!(%address, %error, "dial failed");
        if let DialError::LocalPeerId { .. } = error {
            self.dialer.found(self.local.id, address, connection);
        } else if let Some(Refusal::OtherKey) = transport::refusal(error) {
            self.dialer.met_stranger(address);
            self.seeds.warn_of_other_key(address);
        }
    }

    fn heard_of(&mut self, peer: PeerId, addresses: &[SocketAddr], delay: Duration) {
        if !is_present(&self.swarm, peer) {
            for (rank, address) in (0..4).zip(addresses) {
                self.dialer.add(
                    *address,
                    Source::Hearsay,
                    Some(peer),
                    Instant::now() + delay + HEAD_START * rank,
                );
            }
        }
    }
}

fn is_present(swarm: &Swarm<Behaviour>, peer: PeerId) -> bool {
    peer == *swarm.local_peer_id() || swarm.is_connected(&peer)
}

fn start_mdns(local: &Local) -> Option<mdns::tokio::Behaviour> {
    let config =
        mdns::Config { ttl: MDNS_TTL, query_interval: MDNS_EVERY, enable_ipv6: local.address.is_ipv6() };
    mdns::tokio::Behaviour::new(config, local.id)
        .inspect_err(|error| warn!("mDNS is not available ({error}); name a member with --peer to join it"))
        .ok()
}

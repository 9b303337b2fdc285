//! The list of members, derived from the links to them and what they said there.

use std::{
    collections::BTreeMap,
    net::SocketAddr,
    sync::Arc,
    time::{Duration, Instant},
};

use lanstash_proto::mesh::{Contact, Greeting};
use libp2p::{PeerId, swarm::ConnectionId};
use parking_lot::RwLock;
use tokio::sync::watch;

use super::{PeerError, address, link::Link};

const LOST_LISTED_FOR: Duration = Duration::from_secs(60 * 60);
const MAX_LOST: usize = 1000;

/// The settings of a node that the others rank and judge it by.
#[derive(Clone, Debug, PartialEq)]
pub struct Profile {
    pub disk_bytes: u64,
    pub placement: String,
    pub replication: String,
    pub winners: u32,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Member {
    pub id: PeerId,
    /// Its peer port.
    pub address: SocketAddr,
    /// Connected and not suspected.
    pub alive: bool,
    pub leaving: bool,
    /// The connection runs over loopback.
    pub same_machine: bool,
    pub profile: Profile,
}

#[derive(Default)]
pub struct Roster {
    peers: RwLock<BTreeMap<PeerId, Peer>>,
    published: watch::Sender<Arc<Vec<Member>>>,
}

#[derive(Default)]
struct Peer {
    /// Oldest first.
    links: Vec<Arc<Link>>,
    known: Option<Known>,
    lost_at: Option<Instant>,
}

struct Known {
    told_on: ConnectionId,
    /// Likeliest first.
    addresses: Vec<SocketAddr>,
    member: Member,
}

impl Peer {
    /// Of equals the newest, since an older one may be left from before a restart.
    fn best_link(&self) -> Option<&Arc<Link>> {
        self.links.iter().max_by_key(|link| (link.is_alive(), link.same_machine()))
    }

    fn is_no_newer(&self, link: &Link, than: ConnectionId) -> bool {
        let age = |connection| self.links.iter().position(|held| held.connection == connection);
        age(link.connection) <= age(than)
    }

    fn is_alive(&self) -> bool {
        self.lost_at.is_none() && self.links.iter().any(|link| link.is_alive())
    }
}

impl Roster {
    pub fn subscribe(&self) -> watch::Receiver<Arc<Vec<Member>>> {
        self.published.subscribe()
    }

    pub fn link_to(&self, peer: PeerId) -> Option<Arc<Link>> {
        self.peers.read().get(&peer)?.best_link().cloned()
    }

    pub fn links(&self) -> Vec<Arc<Link>> {
        self.peers.read().values().flat_map(|peer| peer.links.iter().cloned()).collect()
    }

    pub fn count_alive(&self) -> usize {
        self.published.borrow().iter().filter(|member| member.alive).count()
    }

    pub fn contacts(&self) -> Vec<Contact> {
        let peers = self.peers.read();
        let alive = peers.values().filter(|peer| peer.is_alive()).filter_map(|peer| peer.known.as_ref());
        alive
            .map(|known| Contact {
                peer_id: known.member.id.to_bytes(),
                addresses: known.addresses.iter().map(SocketAddr::to_string).collect(),
            })
            .collect()
    }

    pub fn connected(&self, link: Arc<Link>) {
        let mut peers = self.peers.write();
        let links = &mut peers.entry(link.peer).or_default().links;
        // A peer that connects again may have restarted or moved without closing anything.
        links.iter().for_each(|older| older.liveness.doubt());
        links.push(link);
    }

    /// Lists the peer, and returns its address.
    pub fn greeted(&self, link: &Link, greeting: Greeting) -> Result<SocketAddr, PeerError> {
        let Greeting { listen, leaving, disk_bytes, placement, replication, winners } = greeting;
        let listen =
            listen.parse().map_err(|_| PeerError::Malformed("a greeting without an address".into()))?;
        let addresses =
            if link.dialled { vec![link.remote] } else { address::of_caller(link.remote.ip(), listen) };
        let address = addresses.first().copied().unwrap_or(link.remote);

        let mut peers = self.peers.write();
        let still_linked =
            |peer: &&mut Peer| peer.links.iter().any(|held| held.connection == link.connection);
        let peer = peers.get_mut(&link.peer).filter(still_linked).ok_or(PeerError::Down)?;
        // Greetings on different streams can overtake each other. Only a restart ends leaving, and
        // that shows as a connection newer than the one that told of it.
        let overtaken = peer
            .known
            .as_ref()
            .is_some_and(|known| known.member.leaving && !leaving && peer.is_no_newer(link, known.told_on));
        if !overtaken {
            let profile = Profile { disk_bytes, placement, replication, winners };
            let same_machine = link.same_machine();
            let member = Member { id: link.peer, address, alive: true, leaving, same_machine, profile };
            peer.known = Some(Known { told_on: link.connection, addresses, member });
        }
        peer.lost_at = None;
        self.publish(&mut peers);
        Ok(address)
    }

    /// Returns where to look for the peer, if this was the last link to a member.
    pub fn disconnected(&self, id: PeerId, connection: ConnectionId) -> Vec<SocketAddr> {
        let mut peers = self.peers.write();
        let mut addresses = Vec::new();
        if let Some(peer) = peers.get_mut(&id) {
            peer.links.retain(|link| link.connection != connection);
            if peer.links.is_empty() && peer.lost_at.is_none() {
                peer.lost_at = Some(Instant::now());
                addresses.extend(peer.known.iter().flat_map(|known| &known.addresses));
            }
        }
        self.publish(&mut peers);
        addresses
    }

    /// Takes in a change in a link's liveness, and the passing of time.
    pub fn refresh(&self) {
        self.publish(&mut self.peers.write());
    }

    fn publish(&self, peers: &mut BTreeMap<PeerId, Peer>) {
        forget_long_lost(peers);
        let listed = |peer: &Peer| {
            let mut member = peer.known.as_ref()?.member.clone();
            member.alive = peer.is_alive();
            member.same_machine = peer.best_link().map_or(member.same_machine, |link| link.same_machine());
            Some(member)
        };
        let members: Vec<_> = peers.values().filter_map(listed).collect();
        self.published.send_if_modified(|published| {
            let changed = **published != members;
            if changed {
                *published = Arc::new(members);
            }
            changed
        });
    }
}

fn forget_long_lost(peers: &mut BTreeMap<PeerId, Peer>) {
    let recent = |peer: &Peer| peer.lost_at.is_some_and(|at| at.elapsed() < LOST_LISTED_FOR);
    peers.retain(|_, peer| !peer.links.is_empty() || (peer.known.is_some() && recent(peer)));
    let lost = peers.iter().filter(|(_, peer)| peer.links.is_empty());
    if lost.clone().count() > MAX_LOST
        && let Some((&longest, _)) = lost.min_by_key(|(_, peer)| peer.lost_at)
    {
        peers.remove(&longest);
    }
}

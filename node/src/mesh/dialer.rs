//! Which address to dial when. Dials go by address alone: whoever answers with the key is a member,
//! whether or not it is the one that was there before.

use std::{collections::HashMap, net::SocketAddr, time::Duration};

use libp2p::{PeerId, swarm::ConnectionId};
use tokio::time::Instant;

const FIRST_BACKOFF: Duration = Duration::from_millis(100);
const MAX_BACKOFF: Duration = Duration::from_secs(5);
const MAX_DIALS: usize = 128;
const MAX_TARGETS: usize = 4096;

/// Why an address is worth dialling, weakest first.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub enum Source {
    /// From mDNS, Kademlia or a greeting.
    Hearsay,
    /// A member was there, in this run or the last.
    Member,
    /// From `--peer`, and renewed for as long as the name resolves to it.
    Seed,
}

impl Source {
    fn lifetime(self) -> Duration {
        match self {
            Source::Hearsay | Source::Seed => Duration::from_secs(30),
            Source::Member => Duration::from_secs(24 * 60 * 60),
        }
    }
}

struct Target {
    source: Source,
    /// While this peer is connected, or is this node, the address is left alone.
    expected: Option<PeerId>,
    attempts: u32,
    due: Instant,
    expires: Instant,
    dial: Option<ConnectionId>,
}

impl Target {
    fn is_waiting(&self, present: impl Fn(PeerId) -> bool) -> bool {
        self.dial.is_none() && !self.expected.is_some_and(present)
    }
}

#[derive(Default)]
pub struct Dialer {
    targets: HashMap<SocketAddr, Target>,
}

impl Dialer {
    pub fn add(&mut self, address: SocketAddr, source: Source, expected: Option<PeerId>, due: Instant) {
        if source == Source::Hearsay && self.targets.len() >= MAX_TARGETS {
            return;
        }
        let expires = due + source.lifetime();
        let new = Target { source, expected, attempts: 0, due, expires, dial: None };
        let target = self.targets.entry(address).or_insert(new);
        target.expires = target.expires.max(expires);
        if source > target.source {
            target.source = source;
        }
        // News of someone else at the address cuts the backoff short.
        if expected.is_some() && expected != target.expected {
            (target.expected, target.attempts, target.due) = (expected, 0, due);
        }
    }

    /// With a new key, whoever was a stranger may be a member.
    pub fn start_afresh(&mut self, announced: Vec<SocketAddr>, now: Instant) {
        for address in announced {
            self.add(address, Source::Hearsay, None, now);
        }
        for target in self.targets.values_mut() {
            (target.attempts, target.due) = (0, now);
        }
    }

    /// Starts the dials that are due, and returns when the next one is.
    pub fn start_due(
        &mut self,
        now: Instant,
        present: impl Fn(PeerId) -> bool,
        mut dial: impl FnMut(SocketAddr) -> ConnectionId,
    ) -> Option<Instant> {
        self.targets.retain(|_, target| {
            let answered_seed = target.source == Source::Seed && !target.is_waiting(&present);
            now < target.expires || target.dial.is_some() || answered_seed
        });
        let free = MAX_DIALS - self.targets.values().filter(|target| target.dial.is_some()).count();
        let mut due: Vec<_> = self
            .targets
            .iter_mut()
            .filter(|(_, target)| target.due <= now && target.is_waiting(&present))
            .collect();
        // Dead addresses can hold every slot for seconds, so fresh ones go first.
        due.sort_by_key(|(_, target)| target.attempts);
        for (address, target) in due.into_iter().take(free) {
            let backoff = MAX_BACKOFF.min(FIRST_BACKOFF * (1 << target.attempts.min(8)));
            target.due = now + backoff.mul_f32(rand::random_range(0.75..1.0));
            target.attempts = target.attempts.saturating_add(1);
            target.dial = Some(dial(*address));
        }
        let waiting = self.targets.values().filter(|target| target.is_waiting(&present));
        waiting.map(|target| target.due).filter(|due| *due > now).min()
    }

    /// Ends a dial that brought no member, and returns its address.
    pub fn failed(&mut self, dial: ConnectionId) -> Option<SocketAddr> {
        let (address, target) = self.targets.iter_mut().find(|(_, target)| target.dial == Some(dial))?;
        target.dial = None;
        Some(*address)
    }

    /// A program of another cluster is there. Only hearsay is dropped: a member may get our key again.
    pub fn met_stranger(&mut self, address: SocketAddr) {
        if let Some(target) = self.targets.get_mut(&address).filter(|target| target.source == Source::Hearsay)
        {
            target.due = target.expires;
        }
    }

    /// `peer`, which may be this node, turned out to be at `address`.
    pub fn found(&mut self, peer: PeerId, address: SocketAddr, connection: ConnectionId) {
        self.targets.retain(|at, target| {
            if target.dial == Some(connection) {
                target.dial = None;
            }
            if *at == address {
                (target.expected, target.attempts) = (Some(peer), 0);
            }
            target.source == Source::Seed || target.dial.is_some() || target.expected != Some(peer)
        });
    }

    pub fn lost(&mut self, peer: PeerId, addresses: &[SocketAddr], now: Instant) {
        for address in addresses {
            // Not at once, or both ends of a broken connection would dial each other.
            let due = now + FIRST_BACKOFF.mul_f32(rand::random());
            self.add(*address, Source::Member, Some(peer), due);
        }
        // If it comes back elsewhere, its old place is still a seed.
        for target in self.targets.values_mut() {
            if target.source == Source::Seed && target.expected == Some(peer) {
                target.expected = None;
            }
        }
    }

    pub fn is_answered(&self, address: SocketAddr, present: impl Fn(PeerId) -> bool) -> bool {
        self.targets.get(&address).is_some_and(|target| target.expected.is_some_and(present))
    }

    pub fn has_first_dial_under_way(&self) -> bool {
        self.targets.values().any(|target| target.dial.is_some() && target.attempts <= 1)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const ADDRESS: SocketAddr = SocketAddr::new(std::net::IpAddr::V4(std::net::Ipv4Addr::LOCALHOST), 7);
    const DIAL: fn() -> ConnectionId = || ConnectionId::new_unchecked(1);

    /// The times at which a dead address is dialled before it is forgotten.
    fn attempts(source: Source) -> Vec<Duration> {
        let (mut dialer, start) = (Dialer::default(), Instant::now());
        dialer.add(ADDRESS, source, None, start);
        let (mut times, mut next) = (Vec::new(), Some(start));
        while let Some(now) = next {
            dialer.start_due(now, |_| false, |_| DIAL());
            times.extend(dialer.failed(DIAL()).map(|_| now - start));
            next = dialer.start_due(now, |_| false, |_| panic!("dialled again without a pause"));
        }
        times
    }

    #[test]
    fn a_lost_member_is_sought_every_few_seconds_for_a_day() {
        let times = attempts(Source::Member);
        assert!(times.windows(2).all(|pair| pair[1] - pair[0] <= MAX_BACKOFF));
        assert!(times[times.len() - 1] > Duration::from_secs(23 * 60 * 60));
        assert!(times.len() < 24 * 60 * 60 / 3);
    }

    #[test]
    fn hearsay_is_soon_given_up() {
        assert!((2..20).contains(&attempts(Source::Hearsay).len()));
    }

    #[test]
    fn a_seed_is_dialled_again_though_its_last_holder_is_back_elsewhere() {
        let (mut dialer, now, peer) = (Dialer::default(), Instant::now(), PeerId::random());
        dialer.add(ADDRESS, Source::Seed, None, now);
        dialer.found(peer, ADDRESS, DIAL());
        dialer.start_due(now, |_| true, |_| panic!("dialled a connected seed"));
        dialer.lost(peer, &[ADDRESS], now);
        dialer.start_due(now + MAX_BACKOFF, |_| true, |_| DIAL());
        assert_eq!(dialer.failed(DIAL()), Some(ADDRESS));
    }
}

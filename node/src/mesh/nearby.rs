//! Machines that may be meant to be members, and finding out why they are not.

use std::{
    io,
    net::{IpAddr, SocketAddr},
    time::{Duration, Instant},
};

use hashlink::LruCache;
use parking_lot::Mutex;
use tokio::{net::TcpStream, time::timeout};
use tokio_util::compat::TokioAsyncReadCompatExt;

use super::{Mesh, admission::Refusal};

const REMEMBERED: usize = 1024;
/// A node that is turned away tries again every few seconds.
const CALLER_LIFETIME: Duration = Duration::from_secs(60);
const PROBE_TIMEOUT: Duration = Duration::from_secs(3);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Obstacle {
    OtherKey,
    OtherVersion,
    /// Nothing listens there, or a firewall says so.
    Refused,
    /// The machine is off, or a firewall drops what comes.
    Silent,
    NotANode,
}

impl Obstacle {
    pub(super) fn of(refusal: &Refusal) -> Self {
        use rustls::{AlertDescription::NoApplicationProtocol, Error};
        let Refusal::Io(error) = refusal else {
            return if matches!(refusal, Refusal::OtherKey) { Self::OtherKey } else { Self::NotANode };
        };
        match error.get_ref().and_then(|inner| inner.downcast_ref()) {
            Some(Error::NoApplicationProtocol | Error::AlertReceived(NoApplicationProtocol)) => {
                Self::OtherVersion
            }
            _ => Self::NotANode,
        }
    }
}

pub struct Nearby {
    /// By mDNS.
    announced: Mutex<LruCache<SocketAddr, ()>>,
    turned_away: Mutex<LruCache<IpAddr, (Obstacle, Instant)>>,
}

impl Default for Nearby {
    fn default() -> Self {
        Self {
            announced: Mutex::new(LruCache::new(REMEMBERED)),
            turned_away: Mutex::new(LruCache::new(REMEMBERED)),
        }
    }
}

impl Nearby {
    pub fn announce(&self, address: SocketAddr) {
        self.announced.lock().insert(address, ());
    }

    pub fn announced(&self) -> Vec<SocketAddr> {
        self.announced.lock().iter().rev().map(|(address, ())| *address).collect()
    }

    pub fn turn_away(&self, caller: IpAddr, why: Obstacle) {
        if matches!(why, Obstacle::OtherKey | Obstacle::OtherVersion) {
            self.turned_away.lock().insert(caller, (why, Instant::now()));
        }
    }
}

impl Mesh {
    /// Where mDNS has told of a libp2p program since this node started, latest first.
    pub fn announced(&self) -> Vec<SocketAddr> {
        self.local.nearby.announced()
    }

    /// Those who have lately tried to join this node, and could not.
    pub fn turned_away(&self) -> Vec<(IpAddr, Obstacle)> {
        let callers = self.local.nearby.turned_away.lock();
        callers
            .iter()
            .filter(|(_, (_, at))| at.elapsed() < CALLER_LIFETIME)
            .map(|(ip, (why, _))| (*ip, *why))
            .collect()
    }

    /// Goes as far as admission with whatever is at this address, and hangs up.
    pub async fn probe(&self, address: SocketAddr) -> Result<(), Obstacle> {
        let socket = match timeout(PROBE_TIMEOUT, TcpStream::connect(address)).await {
            Ok(Ok(socket)) => socket,
            Ok(Err(error)) if error.kind() == io::ErrorKind::ConnectionRefused => {
                return Err(Obstacle::Refused);
            }
            _ => return Err(Obstacle::Silent),
        };
        let admitted = timeout(PROBE_TIMEOUT, self.local.admission.connect(socket.compat())).await;
        admitted.unwrap_or(Err(Refusal::TimedOut)).map(drop).map_err(|refusal| Obstacle::of(&refusal))
    }
}

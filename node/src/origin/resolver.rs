//! Name resolution with a short memory, and the judgement of which addresses mean "this machine".

use std::{
    io,
    net::{IpAddr, SocketAddr},
    sync::Arc,
    time::{Duration, Instant},
};

use futures::{
    FutureExt,
    future::{BoxFuture, Shared},
};
use hashlink::LruCache;
use parking_lot::Mutex;

const REMEMBERED_NAMES: usize = 4096;
const ANSWER_LIFETIME: Duration = Duration::from_secs(30);
const FAILURE_LIFETIME: Duration = Duration::from_secs(1);
/// A hit waits no longer for a name server.
const JUDGING_PATIENCE: Duration = Duration::from_millis(250);

/// Whether an address means a different server on every machine.
pub fn is_machine_local(address: IpAddr) -> bool {
    match address.to_canonical() {
        IpAddr::V4(v4) => v4.is_loopback() || v4.is_link_local() || v4.octets()[0] == 0,
        IpAddr::V6(v6) => v6.is_loopback() || v6.is_unicast_link_local() || v6.is_unspecified(),
    }
}

type Answer = Result<Arc<[IpAddr]>, Arc<io::Error>>;

#[derive(Clone)]
struct Lookup {
    answer: Shared<BoxFuture<'static, Answer>>,
    began: Instant,
    /// What the lookup before this one said, for use while this one is slow or if it fails.
    was_local: Option<bool>,
}

pub struct Resolver {
    names: Mutex<LruCache<String, Lookup>>,
}

impl Resolver {
    pub fn new() -> Self {
        Self { names: Mutex::new(LruCache::new(REMEMBERED_NAMES)) }
    }

    pub async fn resolve(&self, host: &str) -> io::Result<Vec<SocketAddr>> {
        let addresses = match host.parse() {
            Ok(address) => Arc::from([address]),
            Err(_) => self.lookup(host).answer.await.map_err(|error| io::Error::other(error.to_string()))?,
        };
        Ok(addresses.iter().map(|address| SocketAddr::new(*address, 0)).collect())
    }

    /// Whether the host is, from here, at a machine-local address. A name that does not resolve is not.
    pub async fn is_machine_local(&self, host: &str) -> bool {
        if let Ok(address) = host.parse() {
            return is_machine_local(address);
        }
        if is_localhost(host) {
            return true;
        }
        let lookup = self.lookup(host);
        if let (None, Some(was_local)) = (lookup.answer.peek(), lookup.was_local) {
            return was_local;
        }
        match tokio::time::timeout(JUDGING_PATIENCE.saturating_sub(lookup.began.elapsed()), lookup.answer)
            .await
        {
            Ok(Ok(addresses)) => any_local(&addresses),
            _ => lookup.was_local.unwrap_or(false),
        }
    }

    fn lookup(&self, host: &str) -> Lookup {
        let mut names = self.names.lock();
        let mut was_local = None;
        if let Some(known) = names.get(host) {
            let (lifetime, verdict) = match known.answer.peek() {
                None => (Duration::MAX, None),
                Some(Ok(addresses)) => (ANSWER_LIFETIME, Some(any_local(addresses))),
                Some(Err(_)) => (FAILURE_LIFETIME, known.was_local.or(Some(false))),
            };
            if known.began.elapsed() < lifetime {
                return known.clone();
            }
            was_local = verdict;
        }
        let name = if is_localhost(host) { "localhost" } else { host }.to_owned();
        let answer = async move {
            let found = tokio::net::lookup_host((name, 0)).await.map_err(Arc::new)?;
            Ok(found.map(|address| address.ip()).collect())
        };
        let lookup = Lookup { answer: answer.boxed().shared(), began: Instant::now(), was_local };
        // It runs to its end even if nobody waits for it.
        tokio::spawn(lookup.answer.clone());
        names.insert(host.to_owned(), lookup.clone());
        lookup
    }
}

fn any_local(addresses: &[IpAddr]) -> bool {
    addresses.iter().copied().any(is_machine_local)
}

/// RFC 6761 section 6.3 reserves these names for loopback.
fn is_localhost(host: &str) -> bool {
    host.trim_end_matches('.').rsplit('.').next() == Some("localhost")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn loopback_link_local_and_unspecified_addresses_are_machine_local() {
        for local in
            ["127.0.0.1", "127.9.9.9", "0.0.0.0", "169.254.7.7", "::1", "::", "fe80::1", "::ffff:127.0.0.1"]
        {
            assert!(is_machine_local(local.parse().unwrap()), "{local}");
        }
        for shared in ["10.0.0.1", "192.168.1.1", "198.51.100.7", "2001:db8::1", "fd00::1", "::ffff:10.0.0.1"]
        {
            assert!(!is_machine_local(shared.parse().unwrap()), "{shared}");
        }
    }

    #[test]
    fn only_the_last_label_makes_a_name_localhost() {
        assert!(is_localhost("localhost") && is_localhost("app.localhost."));
        assert!(!is_localhost("localhost.example.org") && !is_localhost("notlocalhost"));
    }
}

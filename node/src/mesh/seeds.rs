//! The `--peer` names: resolved again and again until one of their addresses answers.

use std::{io, net::SocketAddr, time::Duration};

use futures::{FutureExt, StreamExt, future::BoxFuture, stream::FuturesUnordered};
use tokio::{net::lookup_host, time::timeout};
use tracing::warn;

const LOOKUP_TIMEOUT: Duration = Duration::from_secs(10);

#[derive(Default)]
struct Seed {
    name: String,
    addresses: Vec<SocketAddr>,
    resolving: bool,
    warned_of_name: bool,
    warned_of_key: bool,
}

pub struct Seeds {
    seeds: Vec<Seed>,
    lookups: FuturesUnordered<BoxFuture<'static, (usize, io::Result<Vec<SocketAddr>>)>>,
}

impl Seeds {
    pub fn new(names: Vec<String>) -> Seeds {
        let seeds = names.into_iter().map(|name| Seed { name, ..Seed::default() }).collect();
        Seeds { seeds, lookups: FuturesUnordered::new() }
    }

    pub fn resolve_unanswered(&mut self, is_answered: impl Fn(SocketAddr) -> bool) {
        for (index, seed) in self.seeds.iter_mut().enumerate() {
            if !seed.resolving && !seed.addresses.iter().copied().any(&is_answered) {
                seed.resolving = true;
                self.lookups.push(resolve(seed.name.clone()).map(move |outcome| (index, outcome)).boxed());
            }
        }
    }

    pub fn is_resolving(&self) -> bool {
        !self.lookups.is_empty()
    }

    /// The addresses of the next seed to be resolved; if its lookup failed, those it last had.
    pub async fn resolved(&mut self) -> Option<Vec<SocketAddr>> {
        let (index, outcome) = self.lookups.next().await?;
        let seed = self.seeds.get_mut(index)?;
        seed.resolving = false;
        match outcome {
            Ok(addresses) => seed.addresses = addresses,
            Err(error) if !seed.warned_of_name => {
                seed.warned_of_name = true;
                warn!("cannot resolve --peer {}: {error}; it is tried again every few seconds", seed.name);
            }
            Err(_) => {}
        }
        Some(seed.addresses.clone())
    }

    pub fn warn_of_other_key(&mut self, address: SocketAddr) {
        for seed in
            self.seeds.iter_mut().filter(|seed| !seed.warned_of_key && seed.addresses.contains(&address))
        {
            seed.warned_of_key = true;
            warn!(
                "--peer {} has another cluster key; to join it, give this node its key with `lanstash join`",
                seed.name
            );
        }
    }
}

async fn resolve(name: String) -> io::Result<Vec<SocketAddr>> {
    let addresses = timeout(LOOKUP_TIMEOUT, lookup_host(name)).await??;
    Ok(addresses.map(|address| SocketAddr::new(address.ip().to_canonical(), address.port())).collect())
}

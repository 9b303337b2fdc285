//! `ctl doctor`: the usual troubles, and their cures.

mod peers;

use std::time::Duration;

use bytesize::ByteSize;
use futures::future::join_all;
use http::{HeaderMap, Method};
use lanstash_proto::control::Finding;

use super::Service;
use crate::{
    activity::Subject,
    failure::Fault,
    origin::{Outgoing, Reach},
    semantics::Url,
};

pub const MAX_URLS: usize = 16;
const MAX_ORIGINS: usize = 32;
const ORIGIN_PATIENCE: Duration = Duration::from_secs(6);
/// The `why` of an error page that a try at the origin may explain.
const ORIGIN_FAILURES: [&str; 4] =
    ["origin-unreachable", "origin-timeout", "origin-failed", "untrusted-certificate"];

fn remark(check: &str, message: impl Into<String>, cure: impl Into<String>) -> Finding {
    Finding { check: check.to_owned(), is_problem: false, message: message.into(), cure: cure.into() }
}

fn problem(check: &str, message: impl Into<String>, cure: impl Into<String>) -> Finding {
    Finding { is_problem: true, ..remark(check, message, cure) }
}

impl Service {
    pub(super) async fn diagnose(&self, urls: Vec<Url>) -> Vec<Finding> {
        let (neighbours, own_port, origins) =
            tokio::join!(self.neighbours(), self.own_port(), self.origins(urls));
        [self.members(), neighbours, own_port.into_iter().collect(), self.disk(), origins].concat()
    }

    fn disk(&self) -> Vec<Finding> {
        let (health, usage) = (self.cache.store.health(), self.cache.store.usage());
        let (used, capacity) = (ByteSize(usage.used_bytes), ByteSize(usage.capacity_bytes));
        let free =
            health.free_bytes.map(|free| format!(", and {} is free", ByteSize(free))).unwrap_or_default();
        let place = self.config.data_dir.display();
        let mut findings = vec![match health.is_squeezed {
            true => problem(
                "disk",
                format!("The disk of {place} is full: the cache is held to {used} of its {capacity}{free}."),
                "Free some space, move --data-dir to a larger disk, or lower --min-free.",
            ),
            false => remark("disk", format!("The cache takes {used} of its {capacity}{free}."), ""),
        }];
        findings.extend(health.recent_error.map(|error| {
            let cure = format!("Check the disk and the permissions of {place}. Clients are still served.");
            problem("disk", format!("Within the last ten minutes: {error}."), cure)
        }));
        findings
    }

    async fn origins(&self, asked: Vec<Url>) -> Vec<Finding> {
        let failed = self.activity.recent().into_iter().filter_map(|(visit, _)| {
            let has_failed = ORIGIN_FAILURES.contains(&visit.outcome.why.as_deref()?);
            match visit.subject {
                Subject::Url(url) if has_failed => url.join("/"),
                _ => None,
            }
        });
        let mut urls: Vec<Url> = Vec::new();
        for url in asked
            .into_iter()
            .chain(self.config.routes.iter().map(|route| route.upstream.clone()))
            .chain(failed)
        {
            if urls.len() < MAX_ORIGINS && urls.iter().all(|known| known.origin() != url.origin()) {
                urls.push(url);
            }
        }
        if urls.is_empty() {
            return vec![remark(
                "origin",
                "No origin has failed lately.",
                "To try one, give its URL to this command.",
            )];
        }
        join_all(urls.iter().map(|url| self.try_origin(url))).await
    }

    async fn try_origin(&self, url: &Url) -> Finding {
        let outgoing = Outgoing {
            method: Method::HEAD,
            url,
            headers: HeaderMap::new(),
            reach: Reach::Anywhere,
            interims: None,
        };
        let (origin, reply) = (
            url.origin(),
            tokio::time::timeout(ORIGIN_PATIENCE, self.cache.origin.send(outgoing, None)).await,
        );
        let cure = match self.config.parent_proxy {
            Some(_) => "Check the address and password of --parent-proxy, or list this host in --no-proxy.",
            None => {
                "Check this machine's uplink and name server. If it needs a proxy, give --parent-proxy: \
                     the node never reads HTTP_PROXY."
            }
        };
        match reply {
            Ok(Ok(reply)) if matches!(reply.status.as_u16(), 407 | 502..=504) => {
                problem("origin", format!("{origin} gives {}.", reply.status), cure)
            }
            Ok(Ok(_)) => remark("origin", format!("{origin} answers."), ""),
            Ok(Err(failure)) if failure.fault == Fault::Untrusted => problem(
                "origin",
                format!("For {origin}, {failure}."),
                "Check this machine's clock. If your site has an authority of its own, give it with --upstream-ca.",
            ),
            Ok(Err(failure)) => problem("origin", format!("{origin} is out of reach: {failure}."), cure),
            Err(_) => problem("origin", format!("{origin} does not answer."), cure),
        }
    }
}

//! The gRPC front: the calls of proto/control.proto.

mod doctor;
mod fault;
mod reload;
mod server;
mod streams;

use std::{
    net::SocketAddr,
    path::PathBuf,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering},
    },
    time::{Duration, Instant},
};

use lanstash_policy::Replication;
use lanstash_proto::control::{self as pb, control_server::Control, purge_request};
use percent_encoding::{CONTROLS, utf8_percent_encode};
pub use reload::Reloader;
pub use server::serve;
use streams::Replies;
use tonic::{Request, Response, Status};

use crate::{
    activity::Activity,
    config::Config,
    faults,
    fetch::Cache,
    mesh::{Member, Profile},
    mirror::Route,
    object::{ItemId, Target},
    semantics::Url,
};

type Reply<T> = Result<Response<T>, Status>;

/// The addresses as bound.
#[derive(Clone, Copy)]
pub struct Addresses {
    pub proxy: SocketAddr,
    pub control: SocketAddr,
    pub peer: SocketAddr,
}

pub struct Service {
    pub cache: Arc<Cache>,
    pub config: Config,
    pub about: Arc<About>,
    pub activity: Arc<Activity>,
    pub reloader: Arc<Reloader>,
}

/// What is settled as the node starts.
pub struct About {
    pub key_file: PathBuf,
    pub profile: Profile,
    pub addresses: Addresses,
    pub started: Instant,
    pub ca_certificate: String,
}

/// What an operator should know about a member that is set up differently.
pub fn disagreement(own: &Profile, member: &Member) -> Option<String> {
    let theirs = &member.profile;
    let settings = [
        ("--placement", &own.placement, &theirs.placement),
        ("--replication", &own.replication, &theirs.replication),
    ];
    let (flag, ours, theirs) =
        settings.into_iter().find(|(_, ours, theirs)| member.alive && ours != theirs)?;
    Some(format!(
        "member {} at {} has {flag} {}, and this node has {ours}; give every member the same, or hits are lost",
        member.id,
        member.address,
        theirs.escape_debug()
    ))
}

fn parse_url(url: &str) -> Result<Url, Status> {
    // Clients send what is not ASCII escaped, and that is how it is stored.
    Url::parse(&utf8_percent_encode(url, CONTROLS).to_string())
        .map_err(|error| Status::invalid_argument(format!("{error}; give one like http://example.org/file")))
}

/// Spells a prefix as stored URLs are spelled, without completing a host name that may be cut short.
fn parse_prefix(prefix: &str) -> Result<String, Status> {
    match prefix.split_once("://") {
        Some((_, rest)) if rest.contains('/') => Ok(parse_url(prefix)?.to_string()),
        Some(_) => Ok(prefix.to_ascii_lowercase()),
        None if !prefix.is_empty() && ["http://", "https://"].iter().any(|it| it.starts_with(prefix)) => {
            Ok(prefix.to_owned())
        }
        None => Err(Status::invalid_argument(
            "a prefix starts like a URL, as http://example.org/dir/ does; http is everything",
        )),
    }
}

#[tonic::async_trait]
impl Control for Service {
    async fn status(&self, _: Request<pb::StatusRequest>) -> Reply<pb::StatusReply> {
        let members = self.cache.cluster.members();
        Ok(Response::new(pb::StatusReply {
            id: self.cache.cluster.me.to_string(),
            members: 1 + members.iter().filter(|member| member.alive).count() as u32,
            version: env!("CARGO_PKG_VERSION").to_owned(),
            uptime_seconds: self.about.started.elapsed().as_secs(),
            proxy_address: self.about.addresses.proxy.to_string(),
            control_address: self.about.addresses.control.to_string(),
            peer_address: self.about.addresses.peer.to_string(),
            data_dir: self.config.data_dir.display().to_string(),
            replication: self.about.profile.replication.clone(),
            placement: self.about.profile.placement.clone(),
            winners: self.about.profile.winners,
            store: Some(self.cache.store.usage()),
            routes: self.config.routes.iter().map(Route::describe).collect(),
            intercepted_hosts: self.config.intercepted.iter().map(ToString::to_string).collect(),
            ca_certificate: self.about.ca_certificate.clone(),
            cluster_key_file: self.about.key_file.display().to_string(),
            draining: self.cache.cluster.is_leaving(),
            warnings: members.iter().filter_map(|member| disagreement(&self.about.profile, member)).collect(),
        }))
    }

    async fn peers(&self, _: Request<pb::PeersRequest>) -> Reply<pb::PeersReply> {
        let describe = |member: &Member| pb::Peer {
            id: member.id.to_string(),
            address: member.address.to_string(),
            alive: member.alive,
            disk_bytes: member.profile.disk_bytes,
        };
        Ok(Response::new(pb::PeersReply {
            peers: self.cache.cluster.members().iter().map(describe).collect(),
        }))
    }

    async fn stats(&self, request: Request<pb::StatsRequest>) -> Reply<pb::StatsReply> {
        Ok(Response::new(self.cache.stats_reply(request.get_ref().cluster).await))
    }

    async fn locate(&self, request: Request<pb::LocateRequest>) -> Reply<pb::LocateReply> {
        Ok(Response::new(self.cache.locate(&parse_url(&request.get_ref().url)?).await))
    }

    async fn purge(&self, request: Request<pb::PurgeRequest>) -> Reply<pb::PurgeReply> {
        let target = match request.into_inner().target {
            Some(purge_request::Target::Url(url)) => Target::PurgedUrl(parse_url(&url)?),
            Some(purge_request::Target::Prefix(prefix)) => Target::PurgedPrefix(parse_prefix(&prefix)?),
            None => return Err(Status::invalid_argument("give a URL or a prefix")),
        };
        let cache = self.cache.clone();
        to_its_end(async move { Ok(cache.purge(target).await) }).await
    }

    type WatchStatsStream = Replies<pb::StatsReply>;

    async fn watch_stats(&self, request: Request<pb::WatchStatsRequest>) -> Reply<Self::WatchStatsStream> {
        let pb::WatchStatsRequest { cluster, interval_millis } = request.into_inner();
        let millis = match interval_millis {
            0 => 1000,
            100..=3_600_000 => interval_millis,
            _ => return Err(Status::invalid_argument("the interval must be from 100ms to 1h")),
        };
        Ok(Response::new(streams::stats(self.cache.clone(), cluster, Duration::from_millis(millis.into()))))
    }

    async fn list(&self, request: Request<pb::ListRequest>) -> Reply<pb::ListReply> {
        let pb::ListRequest { prefix, containing, page_size, page_token } = request.into_inner();
        let prefix = if prefix.is_empty() { prefix } else { parse_prefix(&prefix)? };
        let size = match page_size {
            0 => 100,
            1..=10_000 => page_size as usize,
            _ => return Err(Status::invalid_argument("a page holds at most 10,000 objects")),
        };
        let first = match page_token.as_str() {
            "" => Some(ItemId(0)),
            token => hex::decode(token).ok().and_then(|id| ItemId::decode(&id).ok()),
        };
        let first =
            first.ok_or_else(|| Status::invalid_argument("that page token is not one that a list gave"))?;
        let filter = move |url: &str| url.starts_with(&prefix) && url.contains(&containing);
        let cache = self.cache.clone();
        let terms_for = move |url: &Url| cache.mirrors.plan_for_url(url.clone()).terms;
        Ok(Response::new(self.cache.store.list(first, size, filter, terms_for).await))
    }

    type PrefetchStream = Replies<pb::PrefetchProgress>;

    async fn prefetch(&self, request: Request<pb::PrefetchRequest>) -> Reply<Self::PrefetchStream> {
        Ok(Response::new(streams::prefetch(self.cache.clone(), parse_url(&request.get_ref().url)?)))
    }

    async fn pin(&self, request: Request<pb::PinRequest>) -> Reply<pb::PinReply> {
        let pb::PinRequest { url, replicas } = request.into_inner();
        if self.config.replication == Replication::None {
            return Err(Status::failed_precondition(
                "pins need a shared store, which --replication none turns off",
            ));
        }
        if !(1..=self.about.profile.winners).contains(&replicas) {
            let most = self.about.profile.winners;
            return Err(Status::invalid_argument(format!(
                "replicas must be from 1 to --winners, which is {most}"
            )));
        }
        self.set_pin(&url, replicas).await
    }

    async fn unpin(&self, request: Request<pb::UnpinRequest>) -> Reply<pb::PinReply> {
        self.set_pin(&request.get_ref().url, 0).await
    }

    async fn list_pins(&self, _: Request<pb::ListPinsRequest>) -> Reply<pb::ListPinsReply> {
        let pins = self
            .cache
            .pins
            .pinned()
            .into_iter()
            .map(|pin| pb::PinRequest { url: pin.url, replicas: pin.replicas });
        Ok(Response::new(pb::ListPinsReply { pins: pins.collect() }))
    }

    async fn drain(&self, _: Request<pb::DrainRequest>) -> Reply<pb::DrainReply> {
        let cache = self.cache.clone();
        to_its_end(async move {
            let (items, copies) = (cache.store.most_used_first().len() as u64, AtomicU64::new(0));
            cache.leave(|| _ = copies.fetch_add(1, Ordering::Relaxed)).await;
            Ok(pb::DrainReply { items, handed_over: copies.into_inner() })
        })
        .await
    }

    async fn doctor(&self, request: Request<pb::DoctorRequest>) -> Reply<pb::DoctorReply> {
        let urls = &request.get_ref().urls;
        if urls.len() > doctor::MAX_URLS {
            return Err(Status::invalid_argument(format!("give at most {} URLs", doctor::MAX_URLS)));
        }
        let urls = urls.iter().map(|url| parse_url(url)).collect::<Result<_, _>>()?;
        Ok(Response::new(pb::DoctorReply { findings: self.diagnose(urls).await }))
    }

    async fn settings(&self, _: Request<pb::SettingsRequest>) -> Reply<pb::SettingsReply> {
        Ok(Response::new(pb::SettingsReply { settings: self.config.in_force.0.clone() }))
    }

    async fn reload(&self, _: Request<pb::ReloadRequest>) -> Reply<pb::ReloadReply> {
        let reloaded = self.reloader.clone().reload().await;
        let key_changed = reloaded.map_err(|error| Status::failed_precondition(error.to_string()))?;
        Ok(Response::new(pb::ReloadReply { key_changed }))
    }

    async fn inject_fault(&self, request: Request<pb::Fault>) -> Reply<pb::FaultsReply> {
        self.check_faults_allowed()?;
        faults_reply(fault::inject(&self.cache, request.into_inner()).await?)
    }

    async fn list_faults(&self, _: Request<pb::ListFaultsRequest>) -> Reply<pb::FaultsReply> {
        self.check_faults_allowed()?;
        faults_reply(0)
    }

    async fn clear_faults(&self, request: Request<pb::ClearFaultsRequest>) -> Reply<pb::FaultsReply> {
        self.check_faults_allowed()?;
        let (names, name) =
            (pb::fault::Kind::NAMES, Some(request.get_ref().kind.as_str()).filter(|name| !name.is_empty()));
        if name.is_some_and(|name| !names.contains(&name)) {
            return Err(Status::invalid_argument(format!("the kinds of fault are {}", names.join(", "))));
        }
        faults_reply(faults::clear(name) as u64)
    }
}

impl Service {
    async fn set_pin(&self, url: &str, replicas: u32) -> Reply<pb::PinReply> {
        let (cache, url) = (self.cache.clone(), parse_url(url)?);
        let refused = |failure: crate::failure::Failure| Status::failed_precondition(failure.to_string());
        to_its_end(async move { cache.pin(&url, replicas).await.map_err(refused) }).await
    }

    fn check_faults_allowed(&self) -> Result<(), Status> {
        match self.config.allow_faults {
            true => Ok(()),
            false => {
                Err(Status::failed_precondition("this node takes no faults; start it with --allow-faults"))
            }
        }
    }
}

fn faults_reply(affected: u64) -> Reply<pb::FaultsReply> {
    Ok(Response::new(pb::FaultsReply { active: faults::list(), affected }))
}

/// For work that must not stop halfway if the caller hangs up.
async fn to_its_end<T: Send + 'static>(
    work: impl Future<Output = Result<T, Status>> + Send + 'static,
) -> Reply<T> {
    tokio::spawn(work).await.map_err(|error| Status::internal(error.to_string()))?.map(Response::new)
}

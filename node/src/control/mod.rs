//! The gRPC front: proto/control.proto, behind the token.

use std::{net::SocketAddr, sync::Arc, time::Instant};

use lanstash_proto::control::{
    self as pb,
    control_server::{Control, ControlServer},
    purge_request,
};
use subtle::ConstantTimeEq;
use tokio::net::TcpListener;
use tonic::{Request, Response, Status, transport::server::TcpIncoming};

use crate::{
    config::Config,
    fetch::Cache,
    mesh::{Member, Profile},
    object::Target,
    semantics::Url,
};

const MAX_REQUEST_BYTES: usize = 64 << 10;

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
    pub profile: Profile,
    pub addresses: Addresses,
    pub started: Instant,
}

pub async fn serve(service: Service, listener: TcpListener, token: String) {
    let expected = format!("Bearer {token}");
    let check_token = move |request: Request<()>| {
        let given = request.metadata().get("authorization").map_or(&[][..], |value| value.as_bytes());
        match bool::from(given.ct_eq(expected.as_bytes())) {
            true => Ok(request),
            false => Err(Status::unauthenticated("the token is not the one in this node's control.token")),
        }
    };
    let server = ControlServer::new(service).max_decoding_message_size(MAX_REQUEST_BYTES);
    let guarded = tonic::service::interceptor::InterceptedService::new(server, check_token);
    // A failed accept, as when descriptors have run out, must not make the server spin.
    let incoming =
        futures::StreamExt::then(TcpIncoming::from(listener).with_nodelay(Some(true)), async |accepted| {
            if accepted.is_err() {
                tokio::time::sleep(std::time::Duration::from_millis(100)).await;
            }
            accepted
        });
    if let Err(error) =
        tonic::transport::Server::builder().serve_with_incoming(guarded, Box::pin(incoming)).await
    {
        tracing::error!("the control port has failed: {error}");
    }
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
    Url::parse(url)
        .map_err(|error| Status::invalid_argument(format!("{error}; give one like http://example.org/file")))
}

/// Spells a prefix as stored URLs are spelled, without completing a host name that may be cut short.
fn parse_prefix(prefix: &str) -> Result<String, Status> {
    match prefix.split_once("://") {
        Some((_, rest)) if rest.contains('/') => Ok(parse_url(prefix)?.to_string()),
        Some(_) => Ok(prefix.to_ascii_lowercase()),
        None => Err(Status::invalid_argument(
            "a prefix starts like a URL, as http://example.org/dir/ does; http:// is everything",
        )),
    }
}

#[tonic::async_trait]
impl Control for Service {
    async fn status(&self, _: Request<pb::StatusRequest>) -> Result<Response<pb::StatusReply>, Status> {
        let members = self.cache.cluster.members();
        Ok(Response::new(pb::StatusReply {
            id: self.cache.cluster.me.to_string(),
            members: 1 + members.iter().filter(|member| member.alive).count() as u32,
            version: env!("CARGO_PKG_VERSION").to_owned(),
            uptime_seconds: self.started.elapsed().as_secs(),
            proxy_address: self.addresses.proxy.to_string(),
            control_address: self.addresses.control.to_string(),
            peer_address: self.addresses.peer.to_string(),
            data_dir: self.config.data_dir.display().to_string(),
            replication: self.profile.replication.clone(),
            placement: self.profile.placement.clone(),
            winners: self.profile.winners,
            store: Some(self.cache.store.usage()),
            warnings: members.iter().filter_map(|member| disagreement(&self.profile, member)).collect(),
        }))
    }

    async fn peers(&self, _: Request<pb::PeersRequest>) -> Result<Response<pb::PeersReply>, Status> {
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

    async fn stats(&self, request: Request<pb::StatsRequest>) -> Result<Response<pb::StatsReply>, Status> {
        Ok(Response::new(match request.get_ref().cluster {
            true => self.cache.cluster_stats().await,
            false => pb::StatsReply { nodes: vec![self.cache.node_stats()], unanswered: Vec::new() },
        }))
    }

    async fn locate(&self, request: Request<pb::LocateRequest>) -> Result<Response<pb::LocateReply>, Status> {
        Ok(Response::new(self.cache.locate(&parse_url(&request.get_ref().url)?).await))
    }

    async fn purge(&self, request: Request<pb::PurgeRequest>) -> Result<Response<pb::PurgeReply>, Status> {
        let target = match request.into_inner().target {
            Some(purge_request::Target::Url(url)) => Target::PurgedUrl(parse_url(&url)?),
            Some(purge_request::Target::Prefix(prefix)) => Target::PurgedPrefix(parse_prefix(&prefix)?),
            None => return Err(Status::invalid_argument("give a URL or a prefix")),
        };
        // It runs to its end even if the caller hangs up.
        let cache = self.cache.clone();
        let purged = tokio::spawn(async move { cache.purge(target).await }).await;
        purged.map(Response::new).map_err(|error| Status::internal(error.to_string()))
    }
}

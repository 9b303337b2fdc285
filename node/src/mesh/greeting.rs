//! The mesh's own protocol: both ends of a link greet each other, then keep that stream for pings.

use std::{convert::Infallible, net::SocketAddr, sync::Arc, time::Duration};

use lanstash_proto::mesh::{Call, Contact, Reply};
use libp2p::{PeerId, Stream, swarm::ConnectionId};
use tokio::{sync::mpsc, time::timeout};
use tracing::debug;

use super::{
    PeerError, address,
    frame::{self, Kind},
    link::{Link, MESH_PROTOCOL},
    local::Local,
};

const GREETING_TIMEOUT: Duration = Duration::from_secs(10);
const KEEP_ALIVE: Duration = Duration::from_secs(4);
/// Stretches the keep-alive in a large cluster, to hold a node's idle pings to twenty a second.
const KEEP_ALIVE_PER_MEMBER: Duration = Duration::from_millis(50);
/// Asking everyone for the list is quadratic, so beyond this many members only a sample is asked.
const ASK_ALL_UP_TO: usize = 64;

/// A member that now lists this node.
pub struct Greeted {
    pub connection: ConnectionId,
    pub dialled: bool,
    pub peer: PeerId,
    pub address: SocketAddr,
    pub named: Vec<(PeerId, Vec<SocketAddr>)>,
}

/// The life of a link: greet, ping when its watchdog asks, and close it when either gives up.
pub async fn attend(local: Arc<Local>, link: Arc<Link>, report: mpsc::Sender<Greeted>) {
    let peer = link.peer;
    let keep_alive = || KEEP_ALIVE.max(KEEP_ALIVE_PER_MEMBER * local.roster.count_alive() as u32);
    let changed = || {
        debug!(%peer, alive = link.is_alive(), "liveness changed");
        local.roster.refresh();
    };
    let overdue = || local.spread_doubt(peer);
    tokio::select! {
        () = link.liveness.closed() => {}
        () = link.liveness.watch(local.peer_timeout, keep_alive, overdue, changed) => debug!(%peer, "silent for too long"),
        Err(error) = greet_then_ping(&local, &link, report) => debug!(%peer, %error, "link failed"),
    }
    link.liveness.close();
}

async fn greet_then_ping(
    local: &Local,
    link: &Link,
    report: mpsc::Sender<Greeted>,
) -> Result<Infallible, PeerError> {
    let wants_members = local.roster.count_alive() < ASK_ALL_UP_TO || rand::random_ratio(1, 16);
    let greeting = timeout(GREETING_TIMEOUT, greet(local, link, wants_members));
    let (mut stream, greeted) = greeting.await.map_err(|_| PeerError::Late)??;
    report.send(greeted).await.map_err(|_| PeerError::Down)?;
    loop {
        link.liveness.ping_wanted().await;
        let doubted = link.rumour.lock().take().map(PeerId::to_bytes).unwrap_or_default();
        call(&mut stream, &Call { doubted, ..Call::default() }).await?;
        link.ping_answered.notify_waiters();
    }
}

pub async fn greet(local: &Local, link: &Link, wants_members: bool) -> Result<(Stream, Greeted), PeerError> {
    let mut stream = link.new_stream(MESH_PROTOCOL).await?;
    let reply =
        call(&mut stream, &Call { greeting: Some(local.greeting()), wants_members, ..Call::default() })
            .await?;
    let address = local.roster.greeted(link, reply.greeting.unwrap_or_default())?;
    let named = reply.members.iter().filter_map(|contact| read_contact(link, contact)).collect();
    Ok((
        stream,
        Greeted { connection: link.connection, dialled: link.dialled, peer: link.peer, address, named },
    ))
}

async fn call(stream: &mut Stream, call: &Call) -> Result<Reply, PeerError> {
    frame::write(stream, Kind::Opening, call, &[]).await?;
    Ok(frame::read(stream).await?.decode()?.0)
}

fn read_contact(teller: &Link, contact: &Contact) -> Option<(PeerId, Vec<SocketAddr>)> {
    let addresses = contact.addresses.iter().filter_map(|address| address.parse().ok());
    let addresses = addresses.map(|named| address::as_told_by(teller.remote.ip(), named));
    Some((PeerId::from_bytes(&contact.peer_id).ok()?, addresses.collect()))
}

/// Answers the calls on a stream that the peer opened.
pub async fn accept(local: Arc<Local>, link: Arc<Link>, mut stream: Stream) {
    let Ok(_slot) = link.control_slots.try_acquire() else {
        debug!(peer = %link.peer, "too many control streams");
        return;
    };
    while answer(&local, &link, &mut stream).await.is_ok() {}
}

async fn answer(local: &Local, link: &Link, stream: &mut Stream) -> Result<(), PeerError> {
    let (call, _) = frame::read(stream).await?.decode::<Call>()?;
    let mut reply = Reply::default();
    if let Some(greeting) = call.greeting {
        // Listing comes before naming, so of two that join at once at least one hears of the other.
        local.roster.greeted(link, greeting)?;
        reply.greeting = Some(local.greeting());
    }
    if let Ok(doubted) = PeerId::from_bytes(&call.doubted) {
        local.hear_doubt(doubted);
    }
    if call.wants_members {
        reply.members = local.roster.contacts();
    }
    frame::write(stream, Kind::Next, &reply, &[]).await
}

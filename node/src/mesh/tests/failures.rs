use super::{
    relay::{Relay, Wire},
    *,
};
use crate::mesh::frame::MAX_PAYLOAD;

async fn pair_through_relay(cluster: &Cluster) -> (Node, Relay, Node) {
    let far = cluster.node(&[]).await;
    let relay = Relay::to(far.address()).await;
    let near = cluster.node(&[relay.address]).await;
    agree(&[&near, &far]).await;
    (near, relay, far)
}

#[tokio::test]
async fn a_stopped_node_fails_its_exchanges_and_stays_listed_as_lost() {
    let (survivor, mut victim) = Cluster::patient().pair().await;
    let mut asking = survivor.ask(victim.id(), "anyone?").await;
    let _answering = victim.asked("anyone?").await;
    soon(victim.shutdown()).await;

    assert!(matches!(hear(&mut asking).await, Err(PeerError::Down | PeerError::Broken(_))));
    survivor.sees(victim.id(), |member| !member.alive).await;
    assert_eq!(survivor.open(victim.id()).await.err(), Some(PeerError::Down));
    assert!(soon(victim.inbox.recv()).await.is_none());
}

#[tokio::test]
async fn dropping_the_mesh_stops_it() {
    let (survivor, victim) = Cluster::patient().pair().await;
    let id = victim.id();
    drop(victim);
    survivor.sees(id, |member| !member.alive).await;
}

#[tokio::test]
async fn a_node_that_left_returns_on_another_port() {
    let cluster = Cluster::patient();
    let (stayer, identity) = (cluster.node(&[]).await, Identity::generate());
    for _ in 0..3 {
        let node =
            Node::start(MeshConfig { identity: identity.clone(), ..cluster.config(&[stayer.address()]) })
                .await;
        stayer
            .sees(node.id(), |member| member.alive && !member.leaving && member.address == node.address())
            .await;
        node.announce_leaving().await;
        node.shutdown().await;
    }
}

#[tokio::test]
async fn a_blank_node_at_a_lost_members_address_is_found() {
    let cluster = Cluster::patient();
    let (_held, listen) = transport::reserve_port("127.0.0.1:0".parse().unwrap()).unwrap();
    let (first, second) = cluster.pair().await;
    let old = Node::start(MeshConfig { listen, ..cluster.config(&[first.address()]) }).await;
    agree(&[&first, &second, &old]).await;
    old.shutdown().await;
    agree(&[&first, &second]).await;
    let blank = Node::start(MeshConfig { listen, ..cluster.config(&[]) }).await;
    agree(&[&first, &second, &blank]).await;
}

#[tokio::test]
async fn a_frozen_peer_fails_every_wait_and_is_taken_back_when_it_thaws() {
    let (near, relay, mut far) = pair_through_relay(&Cluster::impatient()).await;
    let (mut reading, mut writing) = (near.ask(far.id(), "one").await, near.ask(far.id(), "two").await);
    let _answering = (far.asked("one").await, far.asked("two").await);
    relay.set(Wire::Stalled);

    let flood = async {
        loop {
            writing.send(&(), &vec![0; MAX_PAYLOAD]).await?;
        }
    };
    let (read, written, opened): (_, Result<(), _>, _) =
        tokio::join!(hear(&mut reading), flood, near.open(far.id()));
    assert_eq!([read.err(), written.err(), opened.err()], [const { Some(PeerError::Silent) }; 3]);
    near.sees(far.id(), |member| !member.alive).await;
    assert!(futures::FutureExt::now_or_never(near.open(far.id())).is_some_and(|refused| refused.is_err()));

    relay.set(Wire::Open);
    agree(&[&near, &far]).await;
    let _asking = near.ask(far.id(), "awake?").await;
    far.asked("awake?").await;
}

#[tokio::test]
async fn a_vanished_peer_is_noticed_unasked_and_its_connection_closed() {
    let (near, relay, far) = pair_through_relay(&Cluster::impatient()).await;
    let link = near.local.roster.link_to(far.id()).unwrap();
    relay.set(Wire::Stalled);
    near.sees(far.id(), |member| !member.alive).await;
    soon(link.liveness.closed()).await;
    relay.set(Wire::Open);
    agree(&[&near, &far]).await;
}

#[tokio::test]
async fn a_restart_is_not_hidden_by_the_connection_left_from_before() {
    let cluster = Cluster::impatient();
    let (stayer, identity) = (cluster.node(&[]).await, Identity::generate());
    let relay = Relay::to(stayer.address()).await;
    let old =
        Node::start(MeshConfig { identity: identity.clone(), ..cluster.config(&[relay.address]) }).await;
    agree(&[&stayer, &old]).await;
    relay.set(Wire::Stalled);
    old.shutdown().await;

    let mut new = Node::start(MeshConfig { identity, ..cluster.config(&[stayer.address()]) }).await;
    stayer.sees(new.id(), |member| member.alive && member.address == new.address()).await;
    let _asking = stayer.ask(new.id(), "back?").await;
    new.asked("back?").await;
}

#[tokio::test]
async fn a_slow_peer_is_late_but_not_suspected() {
    let (asker, mut answerer) = Cluster::impatient().pair().await;
    let mut members = asker.members();
    members.mark_unchanged();
    let mut asking = asker.ask(answerer.id(), "take your time").await;
    let _answering = answerer.asked("take your time").await;
    assert_eq!(asking.recv::<()>(4 * SHORT).await.err(), Some(PeerError::Late));
    assert!(!members.has_changed().unwrap());
}

#[tokio::test]
async fn our_own_stall_condemns_nobody() {
    let (asker, mut answerer) = Cluster::impatient().pair().await;
    let mut asking = asker.ask(answerer.id(), "wait").await;
    let _answering = answerer.asked("wait").await;
    let stall = async {
        tokio::task::yield_now().await;
        std::thread::sleep(2 * SHORT);
    };
    assert_eq!(tokio::join!(asking.recv::<()>(4 * SHORT), stall).0.err(), Some(PeerError::Late));
}

#[tokio::test]
async fn a_cut_connection_is_made_again() {
    let (near, relay, far) = pair_through_relay(&Cluster::patient()).await;
    let link = near.local.roster.link_to(far.id()).unwrap();
    relay.set(Wire::Cut);
    soon(link.liveness.closed()).await;
    // The seed stays out of reach, so only the far side can mend this.
    near.sees(far.id(), |member| member.alive && member.address == far.address()).await;
}

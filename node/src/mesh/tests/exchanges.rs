use crate::mesh::frame::{MAX_HEADER, MAX_PAYLOAD};
use futures::AsyncWriteExt;
use tokio::task::JoinSet;

use super::*;
use crate::mesh::link::{MAX_INBOUND, MAX_OUTBOUND, PEER_PROTOCOL};

async fn echoed(asker: &Mesh, peer: PeerId, header: String, payload: Vec<u8>) {
    let mut exchange = asker.open(peer).await.unwrap();
    exchange.send(&header, &payload).await.unwrap();
    assert!(exchange.recv(LONG).await.unwrap() == (header, payload.into()));
    exchange.finish();
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn thousands_at_once_in_both_directions_get_their_own_answers() {
    let (first, second) = Cluster::patient().pair().await;
    let meshes = [first.echo(), second.echo()];
    let mut exchanges = JoinSet::new();
    for number in 0..4000 {
        let (asker, peer) = (meshes[number % 2].clone(), meshes[1 - number % 2].id());
        exchanges
            .spawn(async move { echoed(&asker, peer, number.to_string(), vec![number as u8; number]).await });
    }
    soon(exchanges.join_all()).await;
}

#[tokio::test]
async fn the_largest_frame_passes_and_a_larger_one_is_not_sent() {
    let (asker, answerer) = Cluster::patient().pair().await;
    let answerer = answerer.echo();
    let peer = answerer.id();
    let tag_and_length = 4;
    echoed(&asker, peer, "h".repeat(MAX_HEADER - tag_and_length), vec![7; MAX_PAYLOAD]).await;
    for (header, payload) in [(MAX_HEADER, 0), (0, MAX_PAYLOAD + 1)] {
        let mut exchange = asker.open(peer).await.unwrap();
        let sent = exchange.send(&"h".repeat(header), &vec![0; payload]).await;
        assert!(matches!(sent, Err(PeerError::Malformed(_))));
    }
}

#[tokio::test]
async fn a_bad_frame_costs_only_its_stream() {
    let (asker, answerer) = Cluster::patient().pair().await;
    let answerer = answerer.echo();
    let peer = answerer.id();
    let link = asker.local.roster.link_to(peer).unwrap();
    for prefix in [[1, 255, 255, 255, 255, 255, 255, 255, 255], [9; 9]] {
        let mut stream = link.new_stream(PEER_PROTOCOL).await.unwrap();
        stream.write_all(&prefix).await.unwrap();
        assert!(matches!(soon(frame::read(&mut stream)).await, Err(PeerError::Broken(_))));
    }
    echoed(&asker, peer, "still there".into(), Vec::new()).await;
    assert!(link.is_alive());
}

#[tokio::test]
async fn the_newest_version_that_both_speak_is_agreed() {
    const LATER: link::Versions =
        &[libp2p::StreamProtocol::new("/lanstash/peer/99"), libp2p::StreamProtocol::new("/lanstash/peer/1")];
    let (asker, mut answerer) = Cluster::patient().pair().await;
    let link = asker.local.roster.link_to(answerer.id()).unwrap();
    assert!(link.new_stream(&LATER[..1]).await.is_err());
    let mut stream = link.new_stream(LATER).await.unwrap();
    frame::write(&mut stream, frame::Kind::Opening, &"old words".to_owned(), &[]).await.unwrap();
    answerer.asked("old words").await;
}

#[tokio::test]
async fn streams_are_reused() {
    let (asker, answerer) = Cluster::patient().pair().await;
    let answerer = answerer.echo();
    let link = answerer.local.roster.link_to(asker.id()).unwrap();
    for number in 0..50 {
        echoed(&asker, answerer.id(), number.to_string(), Vec::new()).await;
    }
    assert!((1..10).contains(&(MAX_INBOUND - link.inbound_slots.available_permits())));
}

#[tokio::test]
async fn dropping_an_exchange_fails_the_other_side_after_what_was_sent() {
    let (asker, mut answerer) = Cluster::patient().pair().await;
    drop(asker.ask(answerer.id(), "never mind").await);
    let mut answering = answerer.asked("never mind").await;
    assert_eq!(answering.peer(), asker.id());
    assert!(matches!(hear(&mut answering).await, Err(PeerError::Broken(_))));
    assert!(matches!(answering.send(&(), &[]).await, Err(PeerError::Broken(_))));
}

#[tokio::test]
async fn nothing_of_an_untidy_conversation_reaches_the_next() {
    let (asker, mut answerer) = Cluster::patient().pair().await;
    for habit in ["resets late", "answers twice", "leaves a frame unread", "is tidy"].repeat(3) {
        let mut asking = asker.ask(answerer.id(), habit).await;
        let mut answering = answerer.asked(habit).await;
        say(&mut answering, habit).await;
        assert_eq!(hear(&mut asking).await.unwrap(), habit);
        match habit {
            "answers twice" => say(&mut answering, "surplus").await,
            "leaves a frame unread" => say(&mut asking, "surplus").await,
            _ => {}
        }
        asking.finish();
        if habit != "resets late" {
            answering.finish();
        }
    }
}

#[tokio::test]
async fn a_sender_is_held_back_by_a_reader_and_not_failed() {
    let (asker, mut answerer) = Cluster::impatient().pair().await;
    let mut asking = asker.ask(answerer.id(), "bulk").await;
    let mut answering = answerer.asked("bulk").await;
    let payload = vec![5; MAX_PAYLOAD];
    let mut sent = std::pin::pin!(answering.send(&(), &payload));
    assert!(timeout(3 * SHORT, &mut sent).await.is_err());
    let ((), ((), received)) = tokio::try_join!(sent, asking.recv(LONG)).unwrap();
    assert!(received == payload);
}

#[tokio::test]
async fn past_the_cap_open_is_busy_and_the_other_direction_is_not() {
    let (mut asker, answerer) = Cluster::impatient().pair().await;
    let mut held = Vec::new();
    for _ in 0..MAX_OUTBOUND {
        held.push(asker.open(answerer.id()).await.unwrap());
    }
    assert_eq!(asker.open(answerer.id()).await.err(), Some(PeerError::Busy));
    let _asking = answerer.ask(asker.id(), "the other way").await;
    asker.asked("the other way").await;
    held.pop();
    asker.open(answerer.id()).await.unwrap();
}

#[tokio::test]
async fn handlers_that_outlive_their_askers_make_a_peer_busy_and_not_lost() {
    let (asker, mut answerer) = Cluster::patient().pair().await;
    let mut held = Vec::new();
    for _ in 0..MAX_INBOUND {
        drop(asker.ask(answerer.id(), "abandoned").await);
        held.push(answerer.asked("abandoned").await);
    }
    assert_eq!(hear(&mut asker.ask(answerer.id(), "one more").await).await, Err(PeerError::Busy));
    held.pop();
    let _asking = asker.ask(answerer.id(), "now?").await;
    answerer.asked("now?").await;
}

use std::io;

use parking_lot::Mutex;
use tokio::{io::AsyncWriteExt, net::TcpStream};

use super::{
    relay::{Relay, Wire},
    *,
};

#[tokio::test]
async fn after_the_first_round_every_member_lists_the_newcomer() {
    let cluster = Cluster::patient();
    let (first, second) = cluster.pair().await;
    let mut config = cluster.config(&[]);
    config.seeds = vec![format!("localhost:{}", second.address().port())];
    config.profile.disk_bytes = 77;
    let profile = config.profile.clone();
    let third = Node::start(config).await;
    third.first_round().await;

    assert_eq!(third.alive().len(), 2);
    let expected = Member {
        id: third.id(),
        address: third.address(),
        alive: true,
        leaving: false,
        same_machine: true,
        profile,
    };
    assert!(first.members().borrow().contains(&expected));
    assert!(second.members().borrow().contains(&expected));
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn nodes_that_start_together_through_different_members_agree() {
    let cluster = Cluster::patient();
    let mut nodes = vec![cluster.node(&[]).await];
    for index in 0..15 {
        nodes.push(cluster.node(&[nodes[index / 2].address()]).await);
    }
    agree(&nodes.iter().collect::<Vec<_>>()).await;
}

#[tokio::test]
async fn remembered_peers_are_enough_though_one_is_gone() {
    let cluster = Cluster::patient();
    let (first, second) = cluster.pair().await;
    let (_closed, gone) = transport::reserve_port("127.0.0.1:0".parse().unwrap()).unwrap();
    let third =
        Node::start(MeshConfig { remembered: vec![gone, first.address()], ..cluster.config(&[]) }).await;
    agree(&[&first, &second, &third]).await;
}

#[tokio::test]
async fn a_seed_is_tried_until_it_answers() {
    let cluster = Cluster::patient();
    let (_held, listen) = transport::reserve_port("127.0.0.1:0".parse().unwrap()).unwrap();
    let early = cluster.node(&[listen]).await;
    early.first_round().await;
    let late = Node::start(MeshConfig { listen, ..cluster.config(&[]) }).await;
    agree(&[&early, &late]).await;
}

#[tokio::test]
async fn a_node_may_name_itself() {
    let cluster = Cluster::patient();
    let (_held, listen) = transport::reserve_port("127.0.0.1:0".parse().unwrap()).unwrap();
    let node = Node::start(MeshConfig { listen, ..cluster.config(&[listen]) }).await;
    node.first_round().await;
    assert!(node.members().borrow().is_empty());
    agree(&[&node, &cluster.node(&[listen]).await]).await;
}

#[derive(Default)]
struct Log(Mutex<Vec<u8>>);

impl io::Write for &Log {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        io::Write::write(&mut *self.0.lock(), bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

#[tokio::test]
async fn another_key_gets_nowhere_and_only_a_seed_is_warned_of() {
    let log = Arc::new(Log::default());
    let logger = tracing_subscriber::fmt().with_max_level(tracing::Level::WARN).with_writer(log.clone());
    let _logging = tracing::subscriber::set_default(logger.finish());
    let (first, second) = Cluster::patient().pair().await;
    let config = Cluster::patient().config(&[first.address()]);
    let stranger = Node::start(MeshConfig { remembered: vec![second.address()], ..config }).await;
    stranger.first_round().await;

    assert!(stranger.members().borrow().is_empty());
    assert_eq!(stranger.open(first.id()).await.err(), Some(PeerError::Down));
    assert_eq!(first.open(stranger.id()).await.err(), Some(PeerError::Down));
    let log = String::from_utf8(log.0.lock().clone()).unwrap();
    assert_eq!(log.matches("has another cluster key").count(), 1, "{log}");
    assert_eq!(log.lines().count(), 1, "{log}");
    assert!(log.contains(&format!("--peer {}", first.address())), "{log}");
}

#[tokio::test]
async fn idle_and_babbling_connections_do_not_keep_a_member_out() {
    let cluster = Cluster::patient();
    let node = cluster.node(&[]).await;
    let mut strangers = Vec::new();
    for _ in 0..20 {
        strangers.push(TcpStream::connect(node.address()).await.unwrap());
    }
    strangers[0].write_all(b"GET / HTTP/1.1\r\nHost: example.org\r\n\r\n").await.unwrap();
    agree(&[&node, &cluster.node(&[node.address()]).await]).await;
}

#[tokio::test]
async fn a_port_in_use_is_an_error_that_names_the_flag() {
    let cluster = Cluster::patient();
    let node = cluster.node(&[]).await;
    node.first_round().await;
    let error =
        Mesh::start(MeshConfig { listen: node.address(), ..cluster.config(&[]) }).await.err().unwrap();
    assert!(
        error.to_string().contains("is in use") && error.to_string().contains("--peer-listen"),
        "{error}"
    );
}

#[tokio::test]
async fn leaving_is_known_once_announced_and_to_later_members() {
    let cluster = Cluster::patient();
    let (leaver, stayer) = cluster.pair().await;
    assert!(!stayer.members().borrow()[0].leaving);
    leaver.announce_leaving().await;
    assert!(stayer.members().borrow()[0].leaving);
    cluster.node(&[stayer.address()]).await.sees(leaver.id(), |member| member.leaving && member.alive).await;
}

#[tokio::test]
async fn a_second_connection_breaks_no_exchange_and_its_loss_no_membership() {
    let cluster = Cluster::patient();
    let mut first = cluster.node(&[]).await;
    let relay = Relay::to(first.address()).await;
    relay.set(Wire::Stalled);
    let second = cluster.node(&[first.address(), relay.address]).await;
    agree(&[&first, &second]).await;
    let mut asking = second.ask(first.id(), "before").await;

    relay.set(Wire::Open);
    soon(async {
        while second.local.roster.links().len() < 2 {
            tokio::task::yield_now().await;
        }
    })
    .await;
    let newer = second.local.roster.link_to(first.id()).unwrap();
    relay.set(Wire::Cut);
    soon(newer.liveness.closed()).await;

    say(&mut first.asked("before").await, "after").await;
    assert_eq!(hear(&mut asking).await.unwrap(), "after");
    assert_eq!(second.alive(), [first.id()]);
    second.ask(first.id(), "again").await;
}

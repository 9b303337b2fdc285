//! Real meshes in one process, on loopback.

mod exchanges;
mod failures;
mod joining;
mod relay;

use std::ops::Deref;

use super::*;

/// Only a failing test waits this long.
const LONG: Duration = Duration::from_secs(90);
const SHORT: Duration = Duration::from_millis(200);

/// A key of its own for each test, since a port that one frees may be given to another.
struct Cluster {
    key: [u8; 32],
    peer_timeout: Duration,
}

impl Cluster {
    /// Suspects nobody, however loaded the machine is.
    fn patient() -> Cluster {
        Cluster { key: rand::random(), peer_timeout: LONG }
    }

    /// For one-threaded tests, where load stalls the asker and the answerer alike.
    fn impatient() -> Cluster {
        Cluster { key: rand::random(), peer_timeout: SHORT }
    }

    fn config(&self, seeds: &[SocketAddr]) -> MeshConfig {
        MeshConfig {
            identity: Identity::generate(),
            cluster_key: self.key,
            listen: "127.0.0.1:0".parse().unwrap(),
            seeds: seeds.iter().map(SocketAddr::to_string).collect(),
            remembered: Vec::new(),
            mdns: false,
            profile: Profile {
                disk_bytes: 1,
                placement: "winning".into(),
                replication: "none".into(),
                winners: 3,
            },
            peer_timeout: self.peer_timeout,
        }
    }

    async fn node(&self, seeds: &[SocketAddr]) -> Node {
        Node::start(self.config(seeds)).await
    }

    async fn pair(&self) -> (Node, Node) {
        let first = self.node(&[]).await;
        let second = self.node(&[first.address()]).await;
        agree(&[&first, &second]).await;
        (first, second)
    }
}

struct Node {
    mesh: Mesh,
    inbox: mpsc::Receiver<Exchange>,
}

impl Deref for Node {
    type Target = Mesh;

    fn deref(&self) -> &Mesh {
        &self.mesh
    }
}

impl Node {
    async fn start(config: MeshConfig) -> Node {
        let (mesh, inbox) = Mesh::start(config).await.unwrap();
        Node { mesh, inbox }
    }

    /// `joined` without its time limit.
    async fn first_round(&self) {
        soon(self.joined.cancelled()).await;
    }

    fn alive(&self) -> Vec<PeerId> {
        self.members().borrow().iter().filter(|member| member.alive).map(|member| member.id).collect()
    }

    async fn sees(&self, peer: PeerId, wanted: impl Fn(&Member) -> bool) {
        let listed =
            |members: &Arc<Vec<Member>>| members.iter().any(|member| member.id == peer && wanted(member));
        soon(self.members().wait_for(listed)).await.unwrap();
    }

    async fn ask(&self, peer: PeerId, question: &str) -> Exchange {
        let mut exchange = soon(self.open(peer)).await.unwrap();
        exchange.send(&question.to_owned(), &[]).await.unwrap();
        exchange
    }

    async fn asked(&mut self, question: &str) -> Exchange {
        let mut exchange = soon(self.inbox.recv()).await.unwrap();
        assert_eq!(hear(&mut exchange).await.unwrap(), question);
        exchange
    }

    /// Answers every frame with itself, from now on.
    fn echo(self) -> Mesh {
        let Node { mesh, mut inbox } = self;
        tokio::spawn(async move {
            while let Some(mut exchange) = inbox.recv().await {
                tokio::spawn(async move {
                    let (header, payload) = exchange.recv::<String>(Duration::ZERO).await.unwrap();
                    exchange.send(&header, &payload).await.unwrap();
                    exchange.finish();
                });
            }
        });
        mesh
    }
}

async fn soon<T>(event: impl Future<Output = T>) -> T {
    timeout(LONG, event).await.expect("it never happened")
}

async fn say(exchange: &mut Exchange, words: &str) {
    exchange.send(&words.to_owned(), &[]).await.unwrap();
}

async fn hear(exchange: &mut Exchange) -> Result<String, PeerError> {
    Ok(exchange.recv(LONG).await?.0)
}

/// Waits until each node sees exactly the others alive.
async fn agree(nodes: &[&Node]) {
    for node in nodes {
        let mut others: Vec<_> = nodes.iter().map(|other| other.id()).filter(|id| *id != node.id()).collect();
        others.sort();
        let complete = |members: &Arc<Vec<Member>>| {
            members.iter().filter(|member| member.alive).map(|member| &member.id).eq(&others)
        };
        soon(node.members().wait_for(complete)).await.unwrap();
    }
}

//! Playing one conversation from every position that its clients can have in a cluster.

use std::fmt::Debug;

use super::{Ask, Cluster, Download, Node, Origin, Page, Reply, Response};

/// Ranks of the first, second and third node to be asked. Rank 0 is the page's home.
const SEATINGS: [[usize; 3]; 5] = [[0, 0, 1], [0, 1, 2], [1, 0, 2], [1, 1, 0], [1, 2, 0]];

/// Three nodes and an origin.
pub struct Stage {
    pub cluster: Cluster,
    pub origin: Origin,
}

/// A new page, and the nodes to ask for it. `second` may be `first`; `third` is neither.
pub struct Scene<'a> {
    pub page: Page,
    pub first: &'a Node,
    pub second: &'a Node,
    pub third: &'a Node,
}

impl Stage {
    pub fn start() -> Self {
        Self::start_with(&[])
    }

    pub fn start_with(flags: &[&str]) -> Self {
        Self { cluster: Cluster::start_with(3, flags), origin: Origin::start() }
    }

    /// Plays in every seating. A failure names the one it happened in.
    pub fn play(&self, conversation: impl Fn(&Scene)) {
        self.play_each([()], |scene, ()| conversation(scene));
    }

    pub fn play_each<T: Copy + Debug>(
        &self,
        cases: impl IntoIterator<Item = T>,
        conversation: impl Fn(&Scene, T),
    ) {
        for case in cases {
            for seating in SEATINGS {
                let page = self.origin.page();
                let winners = self.cluster.winners(&page.url);
                let [first, second, third] = seating.map(|rank| winners[rank]);
                let _note = NoteOnFailure(format!("case {case:?}, asking the nodes ranked {seating:?}"));
                conversation(&Scene { page, first, second, third }, case);
            }
        }
    }

    /// Sends `size` requests, dealt out over the nodes, and gives them time to meet: it returns after
    /// later requests have been through every node.
    pub fn crowd(&self, size: usize, ask: impl Fn(usize) -> Ask) -> Vec<Download> {
        let crowd =
            self.cluster.iter().cycle().take(size).enumerate().map(|(i, node)| node.begin(&ask(i))).collect();
        let later = self.origin.serve(Reply::fresh("later"));
        for node in self.cluster.iter() {
            node.get(&later.url).assert_status(200);
        }
        crowd
    }
}

impl Scene<'_> {
    /// Asks `node` for the page.
    #[track_caller]
    pub fn get(&self, node: &Node, lines: &str) -> Response {
        node.get_with(&self.page.url, lines)
    }

    /// Has the first node fetch this reply.
    #[track_caller]
    pub fn prime(&self, reply: Reply) -> Response {
        self.page.reply(reply);
        let response = self.get(self.first, "");
        assert!(
            !response.broken && response.cache("fwd-status").is_some(),
            "not from the origin: {response:?}"
        );
        response
    }

    /// The three, starting with the second.
    pub fn everyone(&self) -> [&Node; 3] {
        [self.second, self.third, self.first]
    }
}

struct NoteOnFailure(String);

impl Drop for NoteOnFailure {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("--- in {} ---", self.0);
        }
    }
}

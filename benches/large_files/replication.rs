//! The four modes under the same Zipf requests, while nodes go down and come back.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::Zipf;

use crate::harness::{Ask, Cluster, MIB, Origin, Page, Reply, in_parallel, pattern};
use crate::report::Report;
use crate::start_cluster;

const NODES: usize = 8;
const DOWN_AT_ONCE: usize = 3;
const DISK: usize = 6 * MIB;
const CATALOGUE_BYTES: usize = 10 * NODES * DISK;
const ZIPF: f64 = 0.8;
/// After each round the node that has been down longest returns, and another goes.
const ROUNDS: usize = 30;
const WARM_UP_ROUNDS: usize = 15;
const REQUESTS_PER_NODE_AND_ROUND: usize = 400;
/// Popularity ranks, from 0, whose replicas are counted.
const BANDS: [Range<usize>; 3] = [0..20, 100..140, 1000..1040];

struct Figures {
    hit_ratio: f64,
    byte_hit_ratio: f64,
    replicas: [f64; 3],
}

pub fn measure(report: &mut Report) {
    let bands = BANDS.map(|band| format!("{}-{}", band.start + 1, band.end)).join(", ");
    report.note("", &format!("hits    bytes   replicas at ranks {bands}"));
    let [mfr, lru, ..] = ["top-k-mfr", "top-k-lru", "home-store", "none"].map(|mode| {
        let figures @ Figures { hit_ratio, byte_hit_ratio, replicas } = run(mode);
        report.note(mode, &format!("{hit_ratio:.4}  {byte_hit_ratio:.4}  {replicas:.2?}"));
        figures
    });
    let gain = mfr.hit_ratio - lru.hit_ratio;
    report.check("hit ratio of top-k-mfr less top-k-lru", &format!("{gain:+.4}"), "above 0", gain > 0.0);
    let falls = mfr.replicas.is_sorted_by(|more_popular, less_popular| more_popular > less_popular);
    let most = format!("{:.2}", mfr.replicas[0]);
    report.check("replicas of the most popular under top-k-mfr", &most, "more than the rest", falls);
}

fn run(mode: &str) -> Figures {
    // No local caches and no hand-over, so that only replication covers for a node that is down.
    let flags = format!("--replication {mode} --disk-size {DISK} --local-share 0% --hand-over-time 0s");
    let (cluster, origin) = (start_cluster(NODES, &Vec::from_iter(flags.split(' '))), Origin::start());
    let mut random = ChaCha8Rng::seed_from_u64(1);
    let catalogue = Catalogue::serve(&origin, &mut random);
    let mut down = VecDeque::new();
    let mut play = |rounds: usize| {
        let round = |_| {
            churn(&cluster, &mut down, &mut random);
            catalogue.request(&cluster, &mut random)
        };
        (0..rounds).flat_map(round).collect::<Vec<_>>()
    };
    play(WARM_UP_ROUNDS);
    let (misses_before, missed_bytes_before) = (catalogue.page.count(), catalogue.page.bytes_sent());
    let requested = play(ROUNDS - WARM_UP_ROUNDS);
    let requested_bytes: usize = requested.iter().map(|&object| catalogue.lengths[object]).sum();

    down.into_iter().for_each(|node| cluster[node].launch());
    cluster.await_agreement();
    let missed_bytes = catalogue.page.bytes_sent() - missed_bytes_before;
    Figures {
        hit_ratio: 1.0 - (catalogue.page.count() - misses_before) as f64 / requested.len() as f64,
        byte_hit_ratio: 1.0 - missed_bytes as f64 / requested_bytes as f64,
        replicas: BANDS.map(|band| catalogue.mean_replicas(&cluster, band)),
    }
}

fn churn(cluster: &Cluster, down: &mut VecDeque<usize>, random: &mut impl Rng) {
    if down.len() == DOWN_AT_ONCE {
        cluster[down.pop_front().unwrap()].launch();
        cluster.await_agreement();
    }
    let up: Vec<_> = (0..NODES).filter(|node| !down.contains(node)).collect();
    let leaver = *up.choose(random).unwrap();
    cluster[leaver].terminate();
    down.push_back(leaver);
    cluster.await_agreement();
}

/// Objects of 8 to 128 KiB, most popular first.
struct Catalogue {
    page: Page,
    lengths: Arc<Vec<usize>>,
}

impl Catalogue {
    fn serve(origin: &Origin, random: &mut impl Rng) -> Self {
        let (mut lengths, mut total) = (Vec::new(), 0);
        while total < CATALOGUE_BYTES {
            let length = random.random_range(13.0..17.0f64).exp2() as usize;
            lengths.push(length);
            total += length;
        }
        let catalogue = Self { page: origin.page(), lengths: Arc::new(lengths) };
        let lengths = catalogue.lengths.clone();
        catalogue.page.respond(move |request| {
            let object: usize = request.target.rsplit('/').next().unwrap().parse().unwrap();
            Reply::fresh(pattern(object as u64, lengths[object]))
        });
        catalogue
    }

    fn url(&self, object: usize) -> String {
        format!("{}/{object}", self.page.url)
    }

    /// One round, with a client on each running node. Returns the objects asked for.
    fn request(&self, cluster: &Cluster, random: &mut impl Rng) -> Vec<usize> {
        let (nodes, zipf) = (cluster.running(), Zipf::new(self.lengths.len() as f64, ZIPF).unwrap());
        let count = nodes.len() * REQUESTS_PER_NODE_AND_ROUND;
        let objects: Vec<_> = (0..count).map(|_| random.sample(zipf) as usize - 1).collect();
        in_parallel(nodes.len(), |node| {
            let mut client = nodes[node].connect();
            for &object in objects.iter().skip(node).step_by(nodes.len()) {
                let response = client.ask(&Ask::get(&self.url(object)));
                response.assert_is(200, pattern(object as u64, self.lengths[object]));
            }
        });
        objects
    }

    fn mean_replicas(&self, cluster: &Cluster, band: Range<usize>) -> f64 {
        let replicas: usize = band.clone().map(|object| cluster.holders(&self.url(object)).len()).sum();
        replicas as f64 / band.len() as f64
    }
}

//! Sixteen clients on eight nodes ask at once for a cold file behind a slow uplink.

use std::sync::Barrier;

use crate::file::File;
use crate::harness::{Ask, Cluster, MIB, Origin, Reply, in_parallel, pattern};
use crate::report::Report;
use crate::{memory, start_cluster};

const NODES: usize = 8;
const CLIENTS: usize = 16;
const LENGTH: usize = 256 * MIB;
const RATE: usize = 20 * MIB;
const SMALL_DISK: usize = 64 * MIB;
const POPULAR_LENGTH: usize = MIB / 4;

pub fn on_empty_caches(report: &mut Report) {
    let (cluster, origin) = (start_cluster(NODES, &[]), Origin::start());
    let crowd = Crowd::measure(&cluster, &origin, report);
    report.at_most("sent by the origin", crowd.copies, 1.02, "copies");
    report.at_most("latest first byte", crowd.first_byte, 0.5, "s");
    report.at_most("latest finish, against a direct download", crowd.slowdown, 1.15, "times");
}

pub fn on_full_caches(report: &mut Report) {
    let cluster = start_cluster(NODES, &["--disk-size", &SMALL_DISK.to_string()]);
    let origin = Origin::start();
    fill_with_popular_objects(&cluster, &origin);
    let used = cluster.iter().map(|node| node.ctl(&["status"])["store"]["used_bytes"].as_u64().unwrap());
    let least_used = 100.0 * used.min().unwrap() as f64 / SMALL_DISK as f64;
    report.note("emptiest disk beforehand", &format!("{least_used:.0}% full"));
    let crowd = Crowd::measure(&cluster, &origin, report);
    report.at_most("sent by the origin", crowd.copies, 1.1, "copies");
    report.note("latest first byte", &format!("{:.3} s", crowd.first_byte));
    report.note("latest finish, against a direct download", &format!("{:.3} times", crowd.slowdown));
}

/// A quarter more than fits, each asked for through every node.
fn fill_with_popular_objects(cluster: &Cluster, origin: &Origin) {
    let page = origin.serve(Reply::fresh(pattern(0, POPULAR_LENGTH)));
    in_parallel(NODES, |node| {
        let mut client = cluster[node].connect();
        for object in 0..NODES * SMALL_DISK / POPULAR_LENGTH * 5 / 4 {
            client.ask(&Ask::get(&format!("{}/{object}", page.url))).assert_status(200);
        }
    });
}

struct Crowd {
    copies: f64,
    first_byte: f64,
    slowdown: f64,
}

impl Crowd {
    fn measure(cluster: &Cluster, origin: &Origin, report: &Report) -> Self {
        let direct = File::serve(origin, LENGTH, Some(RATE)).download(origin.address()).last_byte;
        report.note("one direct download", &format!("{:.2} s", direct.as_secs_f64()));

        let (file, start) = (File::serve(origin, LENGTH, Some(RATE)), Barrier::new(CLIENTS));
        let timings = in_parallel(CLIENTS, |client| {
            start.wait();
            file.download(cluster[client % NODES].proxy_address())
        });
        report.note("highest peak memory of a node", &format!("{:.0} MiB", memory::highest_peak(cluster)));
        Self {
            copies: file.copies_sent(),
            first_byte: timings.iter().map(|it| it.first_byte).max().unwrap().as_secs_f64(),
            slowdown: timings.iter().map(|it| it.last_byte).max().unwrap().div_duration_f64(direct),
        }
    }
}

//! Peak memory while a very large file passes, and while many clients read from one node.

use std::fs;

use crate::file::File;
use crate::harness::{Cluster, MIB, Node, Origin, in_parallel};
use crate::report::Report;
use crate::start_cluster;

const LENGTH: usize = 5 << 30;
const MEMORY_SIZE_MIB: f64 = 16.0;
const LIMIT_MIB: f64 = MEMORY_SIZE_MIB + 96.0;
const CROWD: usize = 32;
const CROWD_LENGTH: usize = 256 * MIB;
/// Both nodes end up with both files.
const DISK_NEEDED: u64 = 12 << 30;

pub fn measure(report: &mut Report) {
    let disk = rustix::fs::statvfs(std::env::temp_dir()).unwrap();
    let free = disk.f_bavail * disk.f_frsize;
    if free < DISK_NEEDED {
        let (free, needed) = (format!("{} GiB", free >> 30), format!("at least {} GiB", DISK_NEEDED >> 30));
        return report.check("not run: free space in TMPDIR", &free, &needed, false);
    }
    let cluster = start_cluster(2, &["--memory-size", &format!("{MEMORY_SIZE_MIB}MiB")]);
    let origin = Origin::start();
    let file = File::serve(&origin, LENGTH, None);
    for (pass, node) in [("cold", 0), ("warm", 0), ("through a peer", 1)] {
        let time = file.download(cluster[node].proxy_address()).last_byte;
        let speed = (LENGTH / MIB) as f64 / time.as_secs_f64();
        let what = format!("peak after 5 GiB {pass}, at {speed:.0} MiB/s");
        report.at_most(&what, highest_peak(&cluster), LIMIT_MIB, "MiB");
    }
    report.at_most("sent by the origin", file.copies_sent(), 1.02, "copies");

    let file = File::serve(&origin, CROWD_LENGTH, None);
    in_parallel(CROWD, |_| file.download(cluster[0].proxy_address()));
    let what = format!("peak after {CROWD} clients at once on one node");
    report.at_most(&what, highest_peak(&cluster), LIMIT_MIB, "MiB");
}

/// The most resident memory that any node has had since it started, in MiB.
pub fn highest_peak(cluster: &Cluster) -> f64 {
    cluster.iter().map(peak_kib).max().unwrap() as f64 / 1024.0
}

fn peak_kib(node: &Node) -> u64 {
    let status = fs::read_to_string(format!("/proc/{}/status", node.pid())).unwrap();
    let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:")?.strip_suffix("kB"));
    peak.unwrap().trim().parse().unwrap()
}

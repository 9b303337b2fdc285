//! Bodies over 1 MiB: fragments, fills and ranges.

mod breaks;
mod crowds;
mod ranges;
mod room;
mod versions;

use std::collections::BTreeSet;
use std::fs;
use std::ops::Range;

use bytes::Bytes;

use crate::disk;
use crate::harness::{Cluster, MIB, Node, Origin, Page, Reply, Response, eventually, pattern};

/// Fresh, with a strong validator.
fn tagged(body: &Bytes, version: u32) -> Reply {
    Reply::fresh(body.clone()).with(&format!("etag: \"{version}\""))
}

/// A file on a well-behaved server.
fn publish(origin: &Origin, length: usize) -> (Page, Bytes) {
    let body = pattern(1, length);
    (origin.page().file(tagged(&body, 1)).clone(), body)
}

/// The first request gets `first`, and later ones get `file` as from a file server.
fn first_then(page: &Page, first: Reply, file: Reply) {
    page.respond(move |request| match request.number {
        0 => first.clone(),
        _ => file.clone().fitted_to(request),
    });
}

#[track_caller]
fn get_range(node: &Node, page: &Page, range: &Range<usize>) -> Response {
    node.get_with(&page.url, &format!("range: bytes={}-{}", range.start, range.end - 1))
}

#[track_caller]
fn assert_serves_range(node: &Node, page: &Page, body: &Bytes, range: Range<usize>) {
    let span = format!("content-range: bytes {}-{}/{}", range.start, range.end - 1, body.len());
    get_range(node, page, &range).assert_is(206, &body[range]).assert_has(&span);
}

/// The fragments that `ctl locate` shows at each node, in the cluster's order.
fn fragments_by_node(cluster: &Cluster, page: &Page) -> Vec<BTreeSet<usize>> {
    let located = cluster.running()[0].ctl(&["locate", &page.url]);
    let holders = located["objects"][0]["fragment_holders"].as_array().cloned().unwrap_or_default();
    let held_by = |node: &Node| {
        let holder = holders.iter().filter(|holder| holder["id"] == node.id());
        let runs = holder.flat_map(|holder| holder["runs"].as_array().unwrap());
        let indices = runs.flat_map(|run| run["first"].as_u64().unwrap()..=run["last"].as_u64().unwrap());
        indices.map(|index| index as usize).collect()
    };
    cluster.iter().map(held_by).collect()
}

/// Waits until the fragments under the first `length` bytes are all stored somewhere.
#[track_caller]
fn await_stored(cluster: &Cluster, page: &Page, length: usize) -> Vec<BTreeSet<usize>> {
    let mut held = Vec::new();
    eventually("the fragments are stored", || {
        held = fragments_by_node(cluster, page);
        (0..length.div_ceil(MIB)).all(|index| held.iter().any(|at_node| at_node.contains(&index)))
    });
    held
}

/// Deletes the file that holds these bytes, once there is one.
fn lose_fragment(cluster: &Cluster, bytes: &[u8]) {
    eventually("the fragment is on a disk", || {
        let mut files = cluster.iter().flat_map(disk::bodies);
        let holds_it = |path: &_| fs::read(path).is_ok_and(|content| content == bytes);
        files.find(holds_it).is_some_and(|path| fs::remove_file(path).is_ok())
    });
}

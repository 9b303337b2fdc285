//! One fill for everyone, seen as it arrives.

use super::{await_stored, tagged};
use crate::harness::{Ask, Cluster, Gate, MIB, Origin, Reply, Stage, in_parallel, pattern};

/// The origin stops three times, each time until every client has every byte before it.
#[track_caller]
fn assert_one_streamed_fill(stage: &Stage, length: usize, dress: fn(Reply) -> Reply, lines: &str) {
    let body = pattern(1, length);
    let pauses = [1000, MIB, length - 1].map(|offset| (offset, Gate::new()));
    let reply = dress(Reply::fresh(body.clone()));
    let page = stage.origin.serve(pauses.iter().fold(reply, |reply, (at, gate)| reply.pause_at(*at, gate)));
    let mut crowd = stage.crowd(6, |_| Ask::get(&page.url).with(lines));
    for (offset, gate) in &pauses {
        for client in &mut crowd {
            client.read_to(*offset).assert_is(200, &body[..*offset]);
        }
        gate.open();
    }
    for client in crowd {
        client.finish().assert_is(200, &body);
    }
    page.assert_count(1);
}

#[test]
fn a_crowd_shares_one_fill_and_sees_bytes_as_they_arrive() {
    let stage = Stage::start();
    for length in [MIB + 1, 2 * MIB, 2 * MIB + 5000] {
        assert_one_streamed_fill(&stage, length, |reply| reply, "");
    }
}

#[test]
fn so_does_a_crowd_for_a_body_of_unknown_length() {
    let stage = Stage::start();
    for length in [MIB + 1, 2 * MIB, 2 * MIB + 5000] {
        assert_one_streamed_fill(&stage, length, Reply::chunked, "");
    }
}

#[test]
fn so_does_a_crowd_with_credentials_if_the_answer_is_public() {
    let (stage, credentials) = (Stage::start(), "authorization: Bearer secret");
    assert_one_streamed_fill(&stage, 3 * MIB, |reply| reply.with("cache-control: public"), credentials);
    let chunked = |reply: Reply| reply.with("cache-control: public").chunked();
    assert_one_streamed_fill(&stage, 3 * MIB, chunked, credentials);
}

#[test]
fn so_does_a_crowd_on_caches_full_of_popular_objects() {
    let stage = Stage::start_with(&["--disk-size", "2MiB"]);
    let popular = stage.origin.serve(Reply::fresh(pattern(2, MIB / 8)));
    in_parallel(3, |node| {
        for object in 0..60 {
            stage.cluster[node].get(&format!("{}/{object}", popular.url)).assert_status(200);
        }
    });
    assert_one_streamed_fill(&stage, 7 * MIB, |reply| reply, "");
    assert_one_streamed_fill(&stage, 7 * MIB, Reply::chunked, "");
}

#[test]
fn a_latecomer_gets_what_has_arrived_without_waiting_for_more() {
    let (Stage { cluster, origin }, body) = (Stage::start(), pattern(1, 4 * MIB));
    for arrived in [1000, MIB, 2 * MIB + 1000] {
        let gate = Gate::new();
        let page = origin.serve(tagged(&body, 1).pause_at(arrived, &gate));
        let one_after_another = cluster.iter().map(|node| {
            let mut client = node.begin(&Ask::get(&page.url));
            client.read_to(arrived);
            client
        });
        let clients: Vec<_> = one_after_another.collect();
        gate.open();
        clients.into_iter().for_each(|client| _ = client.finish().assert_is(200, &body));
        page.assert_count(1);
    }
}

#[test]
fn sixteen_clients_on_eight_nodes_cost_one_download() {
    let (cluster, origin, body) = (Cluster::start(8), Origin::start(), pattern(1, 4 * MIB));
    let page = origin.serve(tagged(&body, 1));
    in_parallel(16, |client| _ = cluster[client % 8].get(&page.url).assert_is(200, &body));
    page.assert_count(1);
}

#[test]
fn a_body_of_unknown_length_is_stored_with_its_length() {
    let Stage { cluster, origin } = Stage::start();
    for length in [MIB - 1, MIB, MIB + 1, 3 * MIB] {
        let body = pattern(1, length);
        let page = origin.serve(Reply::fresh(body.clone()).chunked());
        let winners = cluster.winners(&page.url);
        winners[1].get(&page.url).assert_is(200, &body);
        winners[2].get(&page.url).assert_is(200, &body).assert_cache("hit");
        winners[2].get_with(&page.url, "range: bytes=-3").assert_is(206, &body[length - 3..]);
        page.assert_count(1);
    }
}

#[test]
fn a_first_client_that_stops_reading_holds_nobody_up() {
    // More than the sockets between a node and its client can buffer.
    let (Stage { cluster, origin }, body) = (Stage::start(), pattern(1, 16 * MIB));
    let page = origin.serve(Reply::fresh(body.clone()));
    let winners = cluster.winners(&page.url);
    let mut stalled = winners[0].begin(&Ask::get(&page.url));
    stalled.read_to(1);
    in_parallel(2, |rank| _ = winners[rank].get(&page.url).assert_is(200, &body));
    stalled.finish().assert_is(200, &body);
    page.assert_count(1);
}

#[test]
fn a_fill_outlives_the_client_that_caused_it() {
    let (Stage { cluster, origin }, body) = (Stage::start(), pattern(1, 5 * MIB));
    for first in [0, 1] {
        let gate = Gate::new();
        let page = origin.serve(Reply::fresh(body.clone()).pause_at(1000, &gate));
        let winners = cluster.winners(&page.url);
        winners[first].begin(&Ask::get(&page.url)).read_to(1000);
        gate.open();
        await_stored(&cluster, &page, body.len());
        winners[2].get(&page.url).assert_is(200, &body);
        page.assert_count(1);
    }
}

//! Origins that break off, nodes that die, and fragments that go missing.

use super::{assert_serves_range, await_stored, first_then, lose_fragment, publish, tagged};
use crate::harness::{Ask, Cluster, Gate, MIB, Node, Origin, Reply, Stage, pattern};

const LENGTH: usize = 4 * MIB + 500;
const MIDWAY: usize = 2 * MIB + 1000;

#[test]
fn a_broken_fill_resumes_at_the_byte_where_it_stopped() {
    let (stage, body) = (Stage::start(), pattern(1, LENGTH));
    let dated = Reply::fresh(body.clone()).with("last-modified: Wed, 01 Jan 2020 00:00:00 GMT");
    for (first, file, cut) in [
        (tagged(&body, 1), tagged(&body, 1), MIDWAY),
        (tagged(&body, 1), tagged(&body, 1), 1000),
        (tagged(&body, 1).chunked(), tagged(&body, 1), 2 * MIB),
        (dated.clone(), dated, MIDWAY),
    ] {
        let (page, gate) = (stage.origin.page(), Gate::new());
        first_then(&page, first.pause_at(cut, &gate).cut_at(cut), file);
        let mut crowd = stage.crowd(3, |_| Ask::get(&page.url));
        crowd.iter_mut().for_each(|client| _ = client.read_to(cut));
        gate.open();
        crowd.into_iter().for_each(|client| _ = client.finish().assert_is(200, &body));
        page.assert_count(2);
        assert_eq!(page.last().range(LENGTH), Some(cut..LENGTH));
        assert!(page.last().fields.has("if-range"));
    }
}

#[test]
fn an_origin_that_breaks_off_again_and_again_still_delivers() {
    let (node, origin, body) = (Node::start(&[]), Origin::start(), pattern(1, LENGTH));
    let page = origin.page().file(tagged(&body, 1).cut_at(700_000)).clone();
    node.get(&page.url).assert_is(200, &body);
    page.assert_count(LENGTH.div_ceil(700_000));
}

#[test]
fn without_a_strong_validator_a_broken_fill_is_a_broken_transfer() {
    let (Stage { cluster, origin }, body) = (Stage::start(), pattern(1, LENGTH));
    let plain = Reply::fresh(body.clone());
    for file in [plain.clone(), plain.clone().with("etag: W/\"1\""), plain.chunked()] {
        let (page, gate) = (origin.page(), Gate::new());
        first_then(&page, file.clone().pause_at(MIDWAY, &gate).cut_at(MIDWAY), file);
        let mut download = cluster[0].begin(&Ask::get(&page.url));
        download.read_to(MIDWAY);
        gate.open();
        let response = download.finish();
        assert!(response.broken && body.starts_with(&response.body), "{response:?}");
        cluster[1].get(&page.url).assert_is(200, &body);
        cluster[0].get(&page.url).assert_is(200, &body);
        page.assert_count(2);
        page.last().fields.assert("range:");
    }
}

#[test]
fn downloads_outlive_the_filling_node() {
    let body = pattern(1, LENGTH);
    for file in [tagged(&body, 1), tagged(&body, 1).chunked(), Reply::fresh(body.clone())] {
        let (Stage { cluster, origin }, gate) = (Stage::start(), Gate::new());
        let page = origin.page();
        first_then(&page, file.clone().pause_at(MIDWAY, &gate), file);
        let winners = cluster.winners(&page.url);
        let mut readers = [1, 2].map(|rank| winners[rank].begin(&Ask::get(&page.url)));
        readers.iter_mut().for_each(|reader| _ = reader.read_to(MIDWAY));
        winners[0].kill();
        gate.open();
        readers.into_iter().for_each(|reader| _ = reader.finish().assert_is(200, &body));
        winners[1].get(&page.url).assert_is(200, &body);
    }
}

#[test]
fn a_holder_that_dies_midway_costs_at_most_its_fragments() {
    let (cluster, origin) = (Cluster::start_with(3, &["--local-share", "0%"]), Origin::start());
    let (page, body) = publish(&origin, 24 * MIB);
    cluster[0].get(&page.url).assert_is(200, &body);
    let held = await_stored(&cluster, &page, body.len());
    // The reader's node cannot have run this far ahead of its client.
    let victim = held.iter().position(|at_node| at_node.contains(&23)).unwrap();
    let mut download = cluster[(victim + 1) % 3].begin(&Ask::get(&page.url));
    download.read_to(1);
    cluster[victim].kill();
    download.finish().assert_is(200, &body);
    assert!(page.count() > 1);
    for request in &page.requests()[1..] {
        let range = request.range(body.len()).expect("a range");
        assert!((range.start / MIB..range.end / MIB).all(|index| held[victim].contains(&index)), "{range:?}");
    }
}

#[test]
fn a_missing_fragment_costs_that_fragment_and_is_stored_again() {
    let (cluster, origin) = (Cluster::start_with(3, &["--local-share", "0%"]), Origin::start());
    let (page, body) = publish(&origin, LENGTH);
    cluster[0].get(&page.url).assert_is(200, &body);
    lose_fragment(&cluster, &body[2 * MIB..3 * MIB]);
    for node in cluster.iter() {
        node.get(&page.url).assert_is(200, &body);
    }
    page.assert_count(2);
    assert_eq!(page.last().range(LENGTH), Some(2 * MIB..3 * MIB));
    await_stored(&cluster, &page, LENGTH);
}

#[test]
fn without_a_validator_a_missing_fragment_costs_a_whole_download() {
    let (cluster, origin) = (Cluster::start_with(3, &["--local-share", "0%"]), Origin::start());
    let body = pattern(1, LENGTH);
    let page = origin.page().file(Reply::fresh(body.clone())).clone();
    cluster[0].get(&page.url).assert_is(200, &body);
    lose_fragment(&cluster, &body[2 * MIB..3 * MIB]);
    cluster[1].get(&page.url).assert_is(200, &body);
    page.assert_count(2);
    page.last().fields.assert("range:");
}

#[test]
fn many_gaps_cost_one_stream_if_the_origin_ignores_ranges() {
    let (node, origin) = (Node::start(&[]), Origin::start());
    let (page, body) = publish(&origin, 20 * MIB);
    for stored in [0..1, 2..8, 9..15, 16..20] {
        assert_serves_range(&node, &page, &body, stored.start * MIB..stored.end * MIB);
    }
    page.assert_count(4);
    page.reply(tagged(&body, 1));
    node.get(&page.url).assert_is(200, &body);
    page.assert_count(5);
}

//! Ranges of files that are cold, partly stored and whole.

use std::ops::Range;

use super::{assert_serves_range, await_stored, publish, tagged};
use crate::harness::{Ask, Gate, MIB, Response, Stage, in_parallel, pattern};

const LENGTH: usize = 5 * MIB + 300;

fn forms() -> [(String, Range<usize>); 7] {
    [
        ("0-0".into(), 0..1),
        (format!("{}-{}", MIB - 1, MIB), MIB - 1..MIB + 1),
        (format!("{}-{}", 2 * MIB, 3 * MIB - 1), 2 * MIB..3 * MIB),
        (format!("{}-", 4 * MIB + 9), 4 * MIB + 9..LENGTH),
        (format!("{}-{}", 5 * MIB + 9, 9 * MIB), 5 * MIB + 9..LENGTH),
        ("-100".into(), LENGTH - 100..LENGTH),
        ("-1000".into(), LENGTH - 1000..LENGTH),
    ]
}

#[track_caller]
fn assert_part(response: &Response, body: &[u8], range: Range<usize>) {
    let span = format!("content-range: bytes {}-{}/{LENGTH}", range.start, range.end - 1);
    response.assert_is(206, &body[range]).assert_has(&span);
}

#[test]
fn a_cold_range_costs_the_fragments_under_it_once_for_all_nodes() {
    let Stage { cluster, origin } = Stage::start();
    for (form, range) in forms() {
        let (page, body) = publish(&origin, LENGTH);
        for node in cluster.iter() {
            assert_part(&node.get_with(&page.url, &format!("range: bytes={form}")), &body, range.clone());
        }
        page.assert_count(1);
        assert!(page.bytes_sent() < range.len() + 2 * MIB, "{form} cost {} bytes", page.bytes_sent());
    }
}

#[test]
fn a_warm_range_costs_nothing() {
    let Stage { cluster, origin } = Stage::start();
    let (page, body) = publish(&origin, LENGTH);
    cluster[0].get(&page.url).assert_is(200, &body);
    for (form, range) in forms() {
        for node in &cluster[..2] {
            let response = node.get_with(&page.url, &format!("range: bytes={form}"));
            assert_part(response.assert_cache("hit"), &body, range.clone());
        }
    }
    page.assert_count(1);
}

#[test]
fn a_partly_stored_file_costs_one_request_for_each_gap() {
    let Stage { cluster, origin } = Stage::start();
    let (page, body) = publish(&origin, LENGTH);
    assert_serves_range(&cluster[0], &page, &body, 2 * MIB + 5..2 * MIB + 10);
    cluster[1].get(&page.url).assert_is(200, &body);
    cluster[2].get(&page.url).assert_is(200, &body);
    let mut asked: Vec<_> = page.requests().iter().map(|request| request.range(LENGTH).unwrap()).collect();
    asked.sort_by_key(|range| range.start);
    assert_eq!(asked, [0..2 * MIB, 2 * MIB..3 * MIB, 3 * MIB..LENGTH]);
}

#[test]
fn a_range_asked_on_three_nodes_at_once_is_fetched_once() {
    let Stage { cluster, origin } = Stage::start();
    let (page, body) = publish(&origin, 32 * MIB);
    // The first is of a cold file, the second of one whose head is stored.
    for (round, first) in [(1, 3 * MIB + 17), (2, 20 * MIB + 17)] {
        in_parallel(3, |node| assert_serves_range(&cluster[node], &page, &body, first..first + 8 * MIB));
        page.assert_count(round);
        assert_eq!(page.bytes_sent(), round * 9 * MIB);
    }
}

#[test]
fn a_range_past_the_end_is_416_cold_and_warm() {
    let Stage { cluster, origin } = Stage::start();
    for first in [LENGTH, 9 * MIB] {
        let (page, body) = publish(&origin, LENGTH);
        for node in &cluster[..2] {
            let response = node.get_with(&page.url, &format!("range: bytes={first}-"));
            response.assert_status(416).assert_has(&format!("content-range: bytes */{LENGTH}"));
            node.get(&page.url).assert_is(200, &body);
        }
    }
}

#[test]
fn several_ranges_come_as_parts_cold_and_warm() {
    let Stage { cluster, origin } = Stage::start();
    let (page, body) = publish(&origin, LENGTH);
    let ranges = [4 * MIB - 10..4 * MIB + 10, 5..50, LENGTH - 7..LENGTH];
    let spans = ranges.clone().map(|range| format!("{}-{}", range.start, range.end - 1));
    for node in cluster.iter() {
        let response = node.get_with(&page.url, &format!("range: bytes={}", spans.join(",")));
        let media_type = response.assert_status(206).fields.get("content-type").unwrap();
        let boundary = media_type.strip_prefix("multipart/byteranges; boundary=").unwrap();
        let mut expected = Vec::new();
        for (span, range) in spans.iter().zip(ranges.clone()) {
            let head = format!("--{boundary}\r\nContent-Range: bytes {span}/{LENGTH}\r\n\r\n");
            expected.extend([head.as_bytes(), &body[range], b"\r\n"].concat());
        }
        expected.extend(format!("--{boundary}--\r\n").bytes());
        response.assert_is(206, expected);
    }
    assert_eq!(page.bytes_sent(), LENGTH - 2 * MIB);
}

#[test]
fn a_range_near_a_fill_joins_it_and_one_far_ahead_does_not_wait() {
    let (Stage { cluster, origin }, gate) = (Stage::start(), Gate::new());
    let body = pattern(1, 40 * MIB);
    let page = origin.page().file(tagged(&body, 1).pause_at(MIB + 1000, &gate)).clone();
    cluster[0].begin(&Ask::get(&page.url)).read_to(MIB + 1000);
    await_stored(&cluster, &page, MIB);
    assert_serves_range(&cluster[1], &page, &body, MIB - 10..MIB + 10);
    page.assert_count(1);
    assert_serves_range(&cluster[2], &page, &body, 39 * MIB..39 * MIB + 10);
    page.assert_count(2);
    origin.go_down();
    gate.open();
}

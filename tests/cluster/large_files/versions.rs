//! Origins that cannot be trusted with ranges, and files that change: the bytes of one version, or an error.

use bytes::Bytes;

use super::{assert_serves_range, await_stored, get_range, lose_fragment, tagged};
use crate::harness::{Ask, Cluster, Gate, MIB, Origin, Reply, Response, Seen, Stage, pattern};

const LENGTH: usize = 4 * MIB;
const MIDWAY: usize = 2 * MIB + 1000;

#[derive(Clone, Copy, Debug)]
enum Lie {
    WholeFile,
    AnotherOffset,
    TooFewBytes,
    NoContentRange,
    BodyShorterThanItsRange,
    Unsatisfiable,
}

const LIES: [Lie; 5] =
    [Lie::WholeFile, Lie::AnotherOffset, Lie::TooFewBytes, Lie::NoContentRange, Lie::BodyShorterThanItsRange];

impl Lie {
    fn answer(self, request: &Seen, body: &Bytes) -> Reply {
        let Some(asked) = request.range(LENGTH) else { return tagged(body, 1) };
        let part = |first: usize, end: usize| {
            Reply::new(206, body.slice(first..end)).with("cache-control: max-age=3600\netag: \"1\"")
        };
        let span = |first: usize, end: usize| format!("content-range: bytes {first}-{}/{LENGTH}", end - 1);
        let (first, end) = (asked.start, asked.end);
        match self {
            Lie::WholeFile => tagged(body, 1),
            Lie::AnotherOffset => part(first - 7, end - 7).with(&span(first - 7, end - 7)),
            Lie::TooFewBytes => part(first, end - 7).with(&span(first, end - 7)),
            Lie::NoContentRange => part(0, end - first),
            Lie::BodyShorterThanItsRange => part(first + 7, end).with(&span(first, end)),
            Lie::Unsatisfiable => Reply::new(416, "").with(&format!("content-range: bytes */{LENGTH}")),
        }
    }
}

#[track_caller]
fn assert_broken_part_of(response: &Response, body: &[u8]) {
    assert!(response.broken && body.starts_with(&response.body), "{response:?}");
}

#[test]
fn a_cold_range_is_right_whatever_the_origin_makes_of_ranges() {
    let (Stage { cluster, origin }, body) = (Stage::start(), pattern(1, LENGTH));
    for lie in LIES {
        let (page, file) = (origin.page(), body.clone());
        page.respond(move |request| lie.answer(request, &file));
        assert_serves_range(&cluster[0], &page, &body, MIDWAY..MIDWAY + 100);
        cluster[1].get(&page.url).assert_is(200, &body);
        assert!(page.count() <= 2, "{lie:?} cost {} requests", page.count());
    }
}

#[test]
fn so_is_a_fill_that_resumes() {
    let (Stage { cluster, origin }, body) = (Stage::start(), pattern(1, LENGTH));
    for lie in LIES.into_iter().chain([Lie::Unsatisfiable]) {
        let (page, file) = (origin.page(), body.clone());
        page.respond(move |request| match request.number {
            0 => tagged(&file, 1).cut_at(MIDWAY),
            _ => lie.answer(request, &file),
        });
        cluster[0].get(&page.url).assert_is(200, &body);
        assert!(page.count() <= 3, "{lie:?} cost {} requests", page.count());
    }
}

#[test]
fn a_file_replaced_during_a_fill_breaks_the_transfer_and_the_next_is_right() {
    let (Stage { cluster, origin }, old, new) = (Stage::start(), pattern(1, LENGTH), pattern(2, LENGTH));
    for heeds_if_range in [true, false] {
        let (page, gate) = (origin.page(), Gate::new());
        page.reply(tagged(&old, 1).pause_at(MIDWAY, &gate).cut_at(MIDWAY));
        let mut download = cluster[0].begin(&Ask::get(&page.url));
        download.read_to(MIDWAY);
        let file = tagged(&new, 2);
        page.respond(move |request| {
            let mut request = request.clone();
            if !heeds_if_range {
                request.fields.remove("if-range");
            }
            file.clone().fitted_to(&request)
        });
        gate.open();
        assert_broken_part_of(&download.finish(), &old);
        for node in cluster.iter() {
            node.get(&page.url).assert_is(200, &new);
        }
    }
}

#[test]
fn a_file_replaced_between_two_ranges_is_never_joined() {
    let (Stage { cluster, origin }, old, new) = (Stage::start(), pattern(1, LENGTH), pattern(2, LENGTH));
    for stored in [0..MIB, 2 * MIB..3 * MIB] {
        let page = origin.page().file(tagged(&old, 1)).clone();
        assert_serves_range(&cluster[0], &page, &old, stored);
        page.file(tagged(&new, 2));
        let response = cluster[1].get(&page.url);
        if response.broken {
            assert_broken_part_of(&response, &old);
        } else {
            response.assert_is(200, &new).assert_has("etag: \"2\"");
        }
        for node in cluster.iter() {
            node.get(&page.url).assert_is(200, &new);
        }
    }
}

#[test]
fn ranges_without_a_validator_are_never_joined() {
    let (Stage { cluster, origin }, old, new) = (Stage::start(), pattern(1, LENGTH), pattern(2, LENGTH));
    let page = origin.page();
    page.file(Reply::fresh(old.clone()));
    get_range(&cluster[0], &page, &(0..MIB)).assert_is(206, &old[..MIB]);
    page.file(Reply::fresh(new.clone()));
    cluster[0].get(&page.url).assert_is(200, &new);
}

#[test]
fn without_a_validator_a_second_download_must_begin_like_the_first() {
    let (cluster, origin) = (Cluster::start_with(2, &["--local-share", "0%"]), Origin::start());
    let (old, new) = (pattern(1, LENGTH), pattern(2, LENGTH));
    let page = origin.page().file(Reply::fresh(old.clone())).clone();
    cluster[0].get(&page.url).assert_is(200, &old);
    await_stored(&cluster, &page, LENGTH);
    lose_fragment(&cluster, &old[2 * MIB..3 * MIB]);
    page.file(Reply::fresh(new.clone()));
    assert_broken_part_of(&cluster[1].get(&page.url), &old);
    for node in cluster.iter() {
        node.get(&page.url).assert_is(200, &new);
    }
}

#[test]
fn a_stale_file_is_revalidated_and_its_fragments_stay() {
    let (Stage { cluster, origin }, body) = (Stage::start(), pattern(1, LENGTH));
    let page = origin.page().file(Reply::stale(body.clone(), "").with("etag: \"1\"")).clone();
    for node in cluster.iter() {
        node.get(&page.url).assert_is(200, &body);
    }
    page.assert_count(3);
    assert_eq!(page.bytes_sent(), LENGTH);
}

//! A head goes to the client only with a body that belongs to it, and says truly where that comes from.

use crate::harness::{Ask, Cluster, Gate, MIB, Origin, Reply, Stage, pattern};

const LENGTH: usize = 3 * MIB;

fn version(seed: u64) -> Reply {
    Reply::fresh(pattern(seed, LENGTH)).with(&format!("etag: \"{seed}\""))
}

#[test]
fn a_head_without_a_validator_never_gets_another_responses_body() {
    let (cluster, origin, gate) = (Cluster::start(2), Origin::start(), Gate::new());
    let page = origin.serve(Reply::fresh("one").with("x-checksum: one").pause_at(0, &gate));
    let winners = cluster.winners(&page.url);
    let mut download = winners[1].begin(&Ask::get(&page.url));
    download.read_to(0).assert_has("x-checksum: one");

    page.reply(Reply::fresh("two").with("x-checksum: two"));
    winners[0].kill();
    assert!(download.finish().broken);
    winners[1].get(&page.url).assert_is(200, "two").assert_has("x-checksum: two");
}

#[test]
fn a_partly_stored_file_is_no_hit() {
    Stage::start().play(|scene| {
        scene.page.file(version(1));
        scene.get(scene.first, "range: bytes=0-99").assert_status(206);
        scene.get(scene.second, "cache-control: only-if-cached").assert_status(504);
        scene.page.assert_count(1);
        scene.get(scene.second, "").assert_is(200, pattern(1, LENGTH)).assert_cache("fwd=partial");
    });
}

#[test]
fn a_partly_stored_file_that_has_changed_comes_whole_in_its_new_version() {
    Stage::start().play(|scene| {
        scene.page.file(version(1));
        scene.get(scene.first, "range: bytes=0-99").assert_status(206);
        scene.page.file(version(2));
        scene.get(scene.second, "").assert_is(200, pattern(2, LENGTH)).assert_has("etag: \"2\"");
    });
}

#[test]
fn only_if_cached_never_reaches_the_origin() {
    Stage::start().play(|scene| {
        scene.get(scene.first, "cache-control: no-store, only-if-cached").assert_status(504);
        scene.get(scene.first, "cache-control: only-if-cached\nif-match: \"a\"").assert_status(504);
        scene.page.assert_count(0);
    });
}

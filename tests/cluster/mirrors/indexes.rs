//! Indexes: always current, rewritten on the way out, and there when the upstream is not.

use std::io::Write;

use flate2::{Compression, write::GzEncoder};
use serde_json::{Value, json};

use super::{Mirrored, ask_of, get, sha256};
use crate::harness::{Origin, Reply, eventually};

fn packument(version: &str, tarball: &str) -> String {
    json!({ "versions": { version: { "dist": { "tarball": tarball } } } }).to_string()
}

#[test]
fn an_index_is_validated_every_time_and_outlasts_its_upstream() {
    let Mirrored { cluster, origin, page, .. } = &Mirrored::start("npm", "");
    let publish = |version: &str| {
        let index = packument(version, &format!("{}/a/-/a.tgz", page.url));
        page.file(
            Reply::ok(index)
                .with(&format!("etag: \"{version}\"\ncache-control: max-age=600, must-revalidate")),
        );
    };
    let seen_at = |node: usize, version| {
        packument(version, &format!("http://{}/npm/a/-/a.tgz", cluster[node].proxy_address()))
    };
    publish("1");
    let tag = get(&cluster[0], "/npm/a").assert_is(200, seen_at(0, "1")).fields.get("etag").unwrap();
    get(&cluster[1], "/npm/a").assert_is(200, seen_at(1, "1")).assert_cache("fwd-status=304");
    ask_of(&cluster[0], "GET", "/npm/a", &format!("if-none-match: {tag}")).assert_status(304);
    ask_of(&cluster[0], "GET", "/npm/a", "if-none-match: \"1\"\nrange: bytes=0-3")
        .assert_is(200, seen_at(0, "1"));

    publish("2");
    ask_of(&cluster[0], "GET", "/npm/a", &format!("if-none-match: {tag}")).assert_is(200, seen_at(0, "2"));
    page.reply(Reply::new(503, "down"));
    get(&cluster[1], "/npm/a").assert_is(200, seen_at(1, "2")).assert_cache("why=origin-failed");
    origin.go_down();
    get(&cluster[1], "/npm/a").assert_is(200, seen_at(1, "2")).assert_cache("why=origin-failed");
}

#[test]
fn a_linked_host_is_served_by_every_member_and_gets_no_credentials() {
    let Mirrored { cluster, page, .. } = &Mirrored::start("pypi", "");
    let files = Origin::start();
    let wheel = files.serve(Reply::new(401, "who?"));
    let index = json!({ "files": [{ "url": format!("{}/a.whl", wheel.url), "hashes": { "sha256": sha256("wheel") } }] });
    page.reply(Reply::ok(index.to_string()).with("content-type: application/vnd.pypi.simple.v1+json"));
    let index: Value = serde_json::from_slice(&get(&cluster[0], "/pypi/simple/a/").body).unwrap();
    let link = index["files"][0]["url"].as_str().unwrap();
    let path = link.strip_prefix(&format!("http://{}", cluster[0].proxy_address())).unwrap();

    ask_of(&cluster[1], "GET", path, "authorization: Basic eDp5").assert_status(401);
    assert!(wheel.requests().iter().all(|seen| !seen.fields.has("authorization")));
    ask_of(&cluster[1], "DELETE", path, "").assert_status(403);
    wheel.reply(Reply::ok("wheel"));
    get(&cluster[1], path).assert_is(200, "wheel");
    get(&cluster[0], path).assert_is(200, "wheel").assert_cache("hit");
}

#[test]
fn a_long_packed_index_is_rewritten_to_its_end() {
    let Mirrored { cluster, page, .. } = &Mirrored::start("npm", "");
    let index = |base: &str| {
        let version = |n| {
            (
                format!("{n}"),
                json!({ "about": "x".repeat(4000), "dist": { "tarball": format!("{base}/a/-/{n}.tgz") } }),
            )
        };
        json!({ "versions": Value::Object((0..1000).map(version).collect()) }).to_string()
    };
    let mut packed = GzEncoder::new(Vec::new(), Compression::fast());
    packed.write_all(index(&page.url).as_bytes()).unwrap();
    let packed = packed.finish().unwrap();
    page.reply(Reply::ok(packed.clone()).with("content-encoding: gzip"));
    let expected = index(&format!("http://{}/npm", cluster[0].proxy_address()));
    get(&cluster[0], "/npm/a").assert_is(200, expected).assert_has("content-encoding:\ncontent-length:");

    page.reply(Reply::ok(packed[..packed.len() - 20].to_vec()).with("content-encoding: gzip"));
    assert!(get(&cluster[0], "/npm/a").broken);
}

#[test]
fn an_unparsable_index_passes_unchanged_with_a_warning() {
    let Mirrored { cluster, page, .. } = &Mirrored::start("npm", "");
    let index = packument("1", &format!("{}/a/-/a.tgz", page.url)) + "<!-- oops -->";
    page.reply(Reply::ok(index.clone()));
    get(&cluster[0], "/npm/a").assert_is(200, index);
    eventually("the log warns", || cluster[0].log().contains("links unchanged, since it is not JSON"));
}

#[test]
fn a_redirect_within_the_upstream_stays_on_the_route_and_a_post_passes() {
    let Mirrored { cluster, page, .. } = &Mirrored::start("pypi", "");
    page.reply(Reply::new(301, "").with(&format!("location: {}/simple/a/", page.path)));
    get(&cluster[0], "/pypi/simple/A").assert_status(301).assert_has("location: /pypi/simple/a/");
    page.reply(Reply::ok("noted"));
    ask_of(&cluster[0], "POST", "/pypi/audit", "content-length: 0").assert_is(200, "noted");
    assert_eq!(page.last().target, format!("{}/audit", page.path));
}

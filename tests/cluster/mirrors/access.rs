//! A client that the upstream would refuse gets nothing from the cache.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use super::{Mirrored, ask_of, get, sha256};
use crate::disk;
use crate::harness::{Page, Reply};

const OWNER: &str = "authorization: Bearer owners-token";
const FILE: &str = "/npm/a/-/a.tgz";

/// Returns the switch that lets the owner in.
fn guard(page: &Page) -> Arc<AtomicBool> {
    let is_open = Arc::new(AtomicBool::new(true));
    let switch = is_open.clone();
    page.respond(move |seen| match seen.fields.get("authorization").as_deref() {
        Some("Bearer owners-token") if is_open.load(Ordering::SeqCst) => {
            Reply::fresh("private-body").with("cache-control: public\nvary: authorization")
        }
        _ => Reply::new(401, "who?"),
    });
    switch
}

#[test]
fn what_needed_credentials_is_not_kept_by_default() {
    let Mirrored { cluster, page, .. } = &Mirrored::start("npm", "");
    guard(page);
    for node in cluster.iter() {
        ask_of(node, "GET", FILE, OWNER)
            .assert_is(200, "private-body")
            .assert_cache("fwd=bypass; why=credentials");
        get(node, FILE).assert_status(401);
    }
    assert_eq!(cluster.total("requests"), 4);
    for node in cluster.iter() {
        assert!(node.terminate().success() && !disk::contains(node, "private-body"));
    }
}

#[test]
fn a_shared_private_file_is_served_only_after_the_upstream_lets_that_client_in() {
    let Mirrored { cluster, origin, page, .. } = &Mirrored::start("npm", "share-private = true");
    let is_open = guard(page);
    ask_of(&cluster[0], "GET", FILE, OWNER).assert_is(200, "private-body");
    ask_of(&cluster[1], "GET", FILE, OWNER).assert_is(200, "private-body").assert_cache("hit");
    let downloads =
        page.requests().into_iter().filter(|seen| seen.method == "GET" && seen.fields.has("authorization"));
    assert_eq!(downloads.count(), 1);

    for node in cluster.iter() {
        for lines in ["", "authorization: Bearer guess", "lanstash-private: vouched"] {
            ask_of(node, "GET", FILE, lines).assert_status(401);
            node.get_with(&format!("{}/a/-/a.tgz", page.url), lines).assert_status(401);
        }
    }
    is_open.store(false, Ordering::SeqCst);
    ask_of(&cluster[1], "GET", FILE, OWNER).assert_status(401);
    origin.go_down();
    for lines in ["", OWNER] {
        ask_of(&cluster[1], "GET", FILE, lines).assert_status(502);
    }
    for node in cluster.iter() {
        assert!(node.terminate().success() && !disk::contains(node, "owners-token"));
    }
}

#[test]
fn what_an_anonymous_token_opens_is_shared_and_the_rest_gets_the_challenge() {
    let Mirrored { cluster, origin, page, .. } = &Mirrored::start("oci", "");
    let issuer = origin.serve(Reply::ok(r#"{"token": "anyone"}"#));
    let challenge = format!("www-authenticate: Bearer realm=\"{}\",scope=\"repository:a:pull\"", issuer.url);
    let refusal = Reply::new(401, "who?").with(&challenge);
    page.respond(move |seen| match seen.fields.get("authorization").as_deref() {
        Some("Bearer anyone") if seen.target.contains("/public/") => Reply::ok("layer"),
        _ => refusal.clone(),
    });
    let blob = |repository| format!("/v2/{repository}/blobs/sha256:{}", sha256("layer"));
    get(&cluster[0], &blob("public")).assert_is(200, "layer");
    assert!(issuer.last().target.ends_with("?scope=repository%3Aa%3Apull"));
    ask_of(&cluster[1], "GET", &blob("public"), OWNER).assert_is(200, "layer").assert_cache("hit");
    get(&cluster[1], &blob("private")).assert_status(401).assert_has(&challenge);
    get(&cluster[1], "/v2/").assert_status(401);

    ask_of(&cluster[0], "HEAD", "/v2/public/manifests/1", "")
        .assert_status(200)
        .assert_has("content-length: 5");
    origin.go_down();
    get(&cluster[1], "/v2/").assert_status(200);
    get(&cluster[1], "/v2/public/manifests/1").assert_is(200, "layer");
}

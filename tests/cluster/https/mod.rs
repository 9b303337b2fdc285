//! HTTPS to origins.

mod interception;
mod server;

use server::{Certificate, Server};

use crate::harness::{Cluster, MIB, Node, Origin, Reply, pattern};

#[test]
fn only_a_good_certificate_is_accepted() {
    use Certificate::*;
    let origin = Origin::start();
    let page = origin.serve(Reply::ok("hello"));
    let cases = [
        (Good, ""),
        (OwnRoot, ""),
        (Expired, "expired"),
        (ExpiredOwnRoot, "expired"),
        (ForAnotherName, "name"),
    ];
    for (certificate, complaint) in cases {
        let server = Server::before(origin.address(), certificate);
        let url = format!("{}{}", server.base, page.path);
        let response = Node::start(&["--upstream-ca", server.root()]).get(&url);
        if complaint.is_empty() {
            response.assert_is(200, "hello");
            page.last().fields.assert(&format!("host: {}", server.address));
            assert!(Node::start(&[]).get(&url).assert_status(502).text().contains("--upstream-ca"));
        } else {
            response.assert_status(502).assert_cache("why=untrusted-certificate");
            assert!(response.text().contains(complaint), "{response:?}");
        }
    }
    page.assert_count(2);
}

#[test]
fn a_home_without_the_route_or_the_root_still_shares() {
    let origin = Origin::start();
    let (page, server) =
        (origin.serve(Reply::ok("tarball")), Server::before(origin.address(), Certificate::Good));
    let upstream = format!("{}{}", server.base, page.path);
    let mut cluster = Cluster::start(1);
    for _ in 0..2 {
        cluster.add(&["--mirror", &format!("npm={upstream}"), "--upstream-ca", server.root()]);
    }
    let mut urls = (0..).map(|n| format!("{upstream}/a/-/{n}.tgz"));
    let url = urls.find(|url| cluster.winners(url)[0].id() == cluster[0].id()).unwrap();
    cluster[1].ctl(&["prefetch", &url]);
    cluster[2].get(&url).assert_is(200, "tarball").assert_cache("hit");
    page.assert_count(1);
}

#[test]
fn a_stale_copy_does_not_hide_a_bad_certificate() {
    let origin = Origin::start();
    let (page, server) = (origin.serve(Reply::ok("{}")), Server::before(origin.address(), Certificate::Good));
    let (mirror, url) =
        (format!("npm={}{}", server.base, page.path), format!("{}{}/a", server.base, page.path));
    let mut node = Node::start(&["--mirror", &mirror, "--upstream-ca", server.root()]);
    node.get(&url).assert_is(200, "{}");
    assert!(node.terminate().success());
    node.options.flags.truncate(2);
    node.launch();
    node.get(&url).assert_status(502).assert_cache("why=untrusted-certificate");
    node.get_with(&url, "cache-control: only-if-cached").assert_status(504);
    assert_eq!(node.ctl(&["status"])["store"]["objects"], 1);
}

#[test]
fn http2_is_spoken_and_a_reset_is_no_end() {
    let body = pattern(1, 3 * MIB);
    let server = Server::http2(body.clone());
    let node = Node::start(&["--upstream-ca", server.root()]);
    let url = format!("{}/file", server.base);
    node.get(&url).assert_is(200, &body);
    node.get(&url).assert_is(200, &body).assert_cache("hit");
    for _ in 0..2 {
        let response = node.get(&format!("{}/reset", server.base));
        assert!(response.broken || response.status == 502, "{response:?}");
    }
}

#[test]
fn a_parent_proxy_tunnels_https_and_the_origin_never_sees_its_password() {
    let origin = Origin::start();
    let (page, server) =
        (origin.serve(Reply::ok("hello")), Server::before(origin.address(), Certificate::Good));
    let parent = Node::start(&[]);
    let address = format!("http://me:secret@{}", parent.proxy_address());
    let node = Node::start(&["--parent-proxy", &address, "--upstream-ca", server.root()]);
    node.get(&format!("{}{}", server.base, page.path)).assert_is(200, "hello");
    page.last().fields.assert("proxy-authorization:");
    let tunnelled = &parent.ctl(&["stats"])["tunnelled_hosts"][0];
    assert!(
        tunnelled["host"] == server.address.to_string() && tunnelled["bytes"].as_u64() > Some(0),
        "{tunnelled}"
    );
}

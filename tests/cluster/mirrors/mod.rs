//! Mirror routes and rules. tests/system runs the real clients against them.

mod access;
mod digests;
mod indexes;
mod redirects;
mod rules;

use std::fs;

use aws_lc_rs::digest::{SHA256, digest};
use tempfile::NamedTempFile;

use crate::harness::{Ask, Cluster, Node, Origin, Page, Response};

/// Two nodes with one route, whose upstream is `page`.
struct Mirrored {
    cluster: Cluster,
    origin: Origin,
    page: Page,
    _settings: NamedTempFile,
}

impl Mirrored {
    /// `more` goes on from the route's table in the configuration file.
    fn start(kind: &str, more: &str) -> Self {
        let (origin, settings) = (Origin::start(), NamedTempFile::new().unwrap());
        let page = origin.page();
        fs::write(&settings, format!("[[route]]\nkind = '{kind}'\nupstream = '{}'\n{more}", page.url))
            .unwrap();
        let cluster = Cluster::start_with(2, &["--config", settings.path().to_str().unwrap()]);
        Self { cluster, origin, page, _settings: settings }
    }
}

/// Asks the node as a server, and not as a proxy.
fn ask_of(node: &Node, method: &str, path: &str, lines: &str) -> Response {
    let head = format!("{method} {path} HTTP/1.1\r\nHost: {}\r\n", node.proxy_address());
    let lines: String = lines.lines().map(|line| format!("{line}\r\n")).collect();
    node.connect().send(format!("{head}{lines}\r\n")).receive(method)
}

fn get(node: &Node, path: &str) -> Response {
    ask_of(node, "GET", path, "")
}

fn sha256(body: impl AsRef<[u8]>) -> String {
    hex::encode(digest(&SHA256, body.as_ref()))
}

#[test]
fn a_file_is_one_object_by_route_and_by_proxy_and_is_counted_for_the_route() {
    let Mirrored { mut cluster, page, origin: _origin, .. } = Mirrored::start("npm", "");
    page.reply(crate::harness::Reply::ok("tarball").with("cache-control: private, no-store"));
    let (path, url) = ("/npm/a/-/a-1.tgz", format!("{}/a/-/a-1.tgz", page.url));
    get(&cluster[0], path).assert_is(200, "tarball").assert_has("content-security-policy: sandbox");
    cluster[1].get(&url).assert_is(200, "tarball").assert_cache("hit");
    let own_address = format!("http://{}{path}", cluster[1].proxy_address());
    cluster[1].ask(&Ask::get(&own_address).with("cache-control: no-cache")).assert_cache("hit");
    page.assert_count(1);

    let routes = &cluster[0].ctl(&["stats", "--cluster"])["routes"][0];
    assert_eq!(["requests", "hits", "served_bytes", "hit_bytes"].map(|key| &routes[key]), [3, 2, 21, 14]);

    // For a client of a member without the route, the origin's word holds.
    let mut plain = cluster.prepare(&[]);
    let at = plain.options.flags.iter().position(|flag| flag == "--config").unwrap();
    plain.options.flags.drain(at..at + 2);
    cluster.adopt(plain).get(&url).assert_cache("detail=origin");
}

#[test]
fn a_path_cannot_leave_the_upstream() {
    let Mirrored { cluster, origin, page, .. } = &Mirrored::start("pypi", "");
    let elsewhere = Origin::start();
    for path in
        ["/pypi/../x", "/pypi/a/%2e%2e/%2E%2E/x", "/pypi/..%2fx", "/pypi/..%5cx", "/pypi/%252e%252e/x"]
    {
        get(&cluster[0], path).assert_status(400);
    }
    get(&cluster[0], &format!("/pypi/_/{}/-/http/{}/x.whl", "0".repeat(24), elsewhere.address()))
        .assert_status(403);
    for path in
        [format!("/pypi/http://{}/x", elsewhere.address()), format!("/pypi/@{}/x", elsewhere.address())]
    {
        get(&cluster[0], &path).assert_is(404, "unscripted");
    }
    get(&cluster[0], "/npm/a").assert_status(404);
    assert_eq!([page, origin.elsewhere(), elsewhere.elsewhere()].map(Page::count), [2, 0, 0]);
}

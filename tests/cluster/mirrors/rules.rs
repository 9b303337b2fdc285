//! The user's rules, and the built-in layouts.

use super::{Mirrored, get};
use crate::harness::{Reply, date};

const RULES: &str = "
[[rule]]
path = '*/pool/nightly/*'
action = 'never-cache'

[[rule]]
host = '127.0.0.*'
path = '*.iso'
fresh-for = '1h'

[[rule]]
host = 'example.org'
action = 'bypass'

[[rule]]
path = '*.img'
fresh-for = 'forever'
override = true
";

#[test]
fn the_first_rule_that_fits_decides_and_then_the_layouts() {
    let Mirrored { cluster, page, .. } = &Mirrored::start("plain", RULES);
    let old = format!("last-modified: {}", date(-9_000_000));
    let cases = [
        ("a.iso", 200, "", true),
        ("b.iso", 200, "cache-control: max-age=0", false),
        ("c.iso", 404, "", false),
        ("a.img", 200, "cache-control: no-cache", true),
        ("b.img", 404, "cache-control: max-age=60", false),
        ("a.bin", 200, "", false),
        ("pool/main/a_1_all.deb", 200, "", true),
        ("pool/nightly/a_1_all.deb", 200, "cache-control: max-age=60", false),
        ("old.bin", 200, &old, true),
        ("repodata/repomd.xml", 200, &old, false),
    ];
    for (name, status, lines, is_reused) in cases {
        page.reply(Reply::new(status, "first").with(lines));
        get(&cluster[0], &format!("/plain/{name}")).assert_is(status, "first");
        page.reply(Reply::new(status, "second").with(lines));
        let again = cluster[1].get(&format!("{}/{name}", page.url));
        assert_eq!(again.text(), if is_reused { "first" } else { "second" }, "{name}");
    }
}

#[test]
fn a_rule_never_stretches_what_a_client_with_credentials_was_given() {
    let Mirrored { cluster, origin, .. } = &Mirrored::start("plain", RULES);
    let page =
        origin.serve(Reply::ok("private").with("cache-control: max-age=0, must-revalidate\netag: \"1\""));
    let url = format!("{}/a.img", page.url);
    cluster[0]
        .get_with(&url, "authorization: Basic eDp5")
        .assert_is(200, "private")
        .assert_has("lanstash-credentialed:");
    page.reply(Reply::new(401, "who?"));
    for node in cluster.iter() {
        node.get(&url).assert_status(401);
    }
}

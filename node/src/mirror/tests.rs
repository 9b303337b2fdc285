use std::time::Duration;

use proptest::{collection::vec, prelude::*, test_runner::RngSeed};

use super::*;
use crate::semantics::Digest;

const SHA: &str = "2cf24dba5fb0a30e26e83b2ac5b9e29e1b161e5c1fa7425e73043362938b9824";

fn mirrors_with(key: u8) -> Mirrors {
    let mut routes = Vec::new();
    let named = kinds::ALL.map(|kind| (kind.name(), kind.name())).into_iter().chain([("second", "oci")]);
    for (name, kind) in named {
        let upstream = Url::parse(&format!("https://{name}.example.org/base")).unwrap();
        routes.push(Route::new(name.to_owned(), Route::parse_kind(kind).unwrap(), upstream, &routes));
    }
    Mirrors::new(&routes, &[], &[[key; 32]])
}

fn plan_by(mirrors: &Mirrors, target: &str) -> Result<Plan, Refusal> {
    let target = target.strip_prefix("http://node:1").unwrap_or(target).split('#').next().unwrap();
    let (path, query) = target.split_once('?').map_or((target, None), |(path, query)| (path, Some(query)));
    mirrors.plan_for_path("node:1", path, query).unwrap()
}

fn plan(target: &str) -> Result<Plan, Refusal> {
    plan_by(&mirrors_with(1), target)
}

fn rewrite(target: &str, media_type: &str, index: &[u8], step: usize) -> (Vec<u8>, bool) {
    let plan = plan(target).unwrap();
    let mut scanner = plan.route.unwrap().kind.scanner(media_type, plan.links.unwrap()).unwrap();
    let (mut out, mut parsed) = (Vec::new(), true);
    for chunk in index.chunks(step) {
        match parsed {
            true => parsed = scanner.feed(chunk, &mut out).is_ok(),
            false => out.extend(chunk),
        }
    }
    let parsed = parsed && scanner.finish(&mut out).is_ok();
    (out, parsed)
}

fn rewritten(target: &str, media_type: &str, index: &str) -> String {
    let (out, parsed) = rewrite(target, media_type, index.as_bytes(), usize::MAX);
    assert!(parsed);
    assert_eq!(rewrite(target, media_type, index.as_bytes(), 1).0, out);
    String::from_utf8(out).unwrap()
}

#[test]
fn each_kind_knows_its_paths() {
    let (file, pointer) = (Class::File(None), |negotiated| Class::Pointer { negotiated });
    let commit = &SHA[..40];
    let cases = [
        ("/pypi/simple/demo/".to_owned(), Class::LinkingIndex),
        ("/pypi/simple/demo/demo-1.0.tar.gz".into(), file.clone()),
        ("/pypi/packages/demo-1.0-py3-none-any.whl.metadata".into(), file.clone()),
        ("/npm/@scope%2fname".into(), Class::LinkingIndex),
        ("/npm/@scope/name/-/name-1.0.0.tgz".into(), file.clone()),
        ("/npm/-/whoami".into(), Class::Other),
        ("/cargo/config.json".into(), Class::LinkingIndex),
        ("/cargo/de/mo/demo".into(), Class::Index),
        ("/cargo/do/wn/download".into(), Class::Index),
        ("/v2/".into(), Class::Ping),
        ("/v2/a/b/manifests/latest".into(), pointer(true)),
        (format!("/v2/a/blobs/sha256:{SHA}"), Class::File(Digest::from_hex("sha256", SHA))),
        ("/v2/a/blobs/uploads/1".into(), Class::Other),
        ("/huggingface/lab/model/resolve/main/a/b.bin".into(), pointer(false)),
        (format!("/huggingface/datasets/lab/set/resolve/{commit}/a.bin"), file),
        ("/huggingface/api/models/lab/model/revision/main".into(), Class::Index),
        ("/huggingface/api/models/lab/model/xet-read-token/main".into(), Class::Other),
    ];
    for (target, class) in cases {
        assert_eq!(plan(&target).unwrap().class, class, "{target}");
    }
}

#[test]
fn a_registry_is_chosen_by_path_or_namespace_and_the_namespace_is_no_part_of_the_url() {
    for (target, host) in [
        ("/v2/a/manifests/1?ns=other.example.org", "oci"),
        ("/v2/a/manifests/1?ns=second.example.org", "second"),
        ("/v2/second/a/manifests/1", "second"),
    ] {
        let url = format!("https://{host}.example.org/base/v2/a/manifests/1");
        assert_eq!(plan(target).unwrap().url.as_str(), url);
    }
}

#[test]
fn layouts_tell_releases_from_indexes() {
    let days = |path: &str| layouts::terms(path).fresh_for.map(|time| time.as_secs() / 86_400);
    for release in [
        "/debian/pool/main/h/hello/hello_2.10-3_amd64.deb",
        "/os/Packages/h/hello-2.10-3.fc40.x86_64.rpm",
        &format!("/os/repodata/{SHA}-primary.xml.zst"),
        "/example.org/mod/@v/v1.2.3.zip",
        "/org/example/demo/1.2/demo-1.2-sources.jar.sha1",
        &format!("/{}.narinfo", &SHA[..32]),
        "/nar/abc.nar.xz",
    ] {
        assert_eq!(days(release), Some(30), "{release}");
    }
    for index in [
        "/debian/dists/stable/InRelease",
        "/debian/dists/stable/main/binary-amd64/Packages.xz",
        "/os/repodata/repomd.xml",
        "/example.org/mod/@v/list",
        "/example.org/mod/@v/main.info",
        "/org/example/demo/maven-metadata.xml",
        "/org/example/demo/1.3-SNAPSHOT/demo-1.3-SNAPSHOT.jar",
    ] {
        assert_eq!(days(index), Some(0), "{index}");
    }
    for unknown in ["/tool_current_amd64.deb", "/tool-latest.rpm", "/demo/latest/demo-latest.jar", "/"] {
        assert_eq!(days(unknown), None, "{unknown}");
    }
    let hashed = layouts::terms(&format!("/dists/stable/main/by-hash/SHA256/{SHA}"));
    assert!(
        hashed.overrides && hashed.digest.is_some() && hashed.fresh_for > Some(Duration::from_secs(1 << 30))
    );
}

#[test]
fn a_link_to_another_host_works_only_as_sealed() {
    let page =
        format!("<A data-x='>' HREF = 'https://files.example.org/a b.whl?x=1&amp;y#sha256={SHA}'>a</A>");
    let out = rewritten("/pypi/simple/demo/", "text/html", &page);
    let link = out.split('"').nth(1).unwrap().replace("&amp;", "&");
    assert!(link.starts_with("http://node:1/pypi/_/") && link.ends_with(&format!("#sha256={SHA}")), "{out}");

    let opened = plan(&link).unwrap();
    assert_eq!(opened.url.as_str(), "https://files.example.org/a%20b.whl?x=1&y");
    assert!(opened.leaves_upstream() && opened.terms.digest == Digest::from_hex("sha256", SHA));
    assert_eq!(plan(&link.replace(".whl", ".whl.metadata")).unwrap().terms.digest, None);

    let forged = [("files.", "other."), ("/https/", "/http/"), (".org/", ".org:8/"), ("/pypi/", "/npm/")];
    for (from, to) in forged {
        assert_eq!(plan(&link.replace(from, to)).err().unwrap().0, StatusCode::FORBIDDEN, "{to}");
    }
    assert!(plan_by(&mirrors_with(2), &link).is_err());
}

#[test]
fn a_page_keeps_all_but_its_links() {
    let page = "<!-- it's <b> --><base href=/base/files/><abbr href=x><a href=a.tar.gz>1 < 2</a>\
                <a href=\"//example.org/home\"><a name=top><a href=\"mailto:a\">";
    let expected = page
        .replace("href=a.tar.gz", "href=\"http://node:1/pypi/files/a.tar.gz\"")
        .replace("\"//example.org", "\"https://example.org");
    assert_eq!(rewritten("/pypi/simple/demo/", "text/html", page), expected);
}

#[test]
fn json_is_rewritten_only_where_the_kind_has_links() {
    let tarball = "https://npm.example.org/base/a/-/a-1.tgz";
    let dist = format!(r#"{{"tarball":"{tarball}"}}"#);
    let index = format!(
        r#"{{ "readme": "{{\"dist\": \\", "x": {{"dist": {dist}}}, "n": [1e3, null], "versions": {{"1": {{"dist": DIST}}}} }}"#
    );
    let expected = index.replace("DIST", r#"{"tarball":"http://node:1/npm/a/-/a-1.tgz"}"#);
    assert_eq!(rewritten("/npm/a", "", &index.replace("DIST", &dist)), expected);

    let config = rewritten("/cargo/config.json", "", r#"{"dl": "https://files.example.org/crates"}"#);
    let ending = "/sha256-{sha256-checksum}/https/files.example.org/crates/{crate}/{version}/download\"}";
    assert!(config.starts_with(r#"{"dl":"http://node:1/cargo/_/"#) && config.ends_with(ending), "{config}");
}

#[test]
fn what_is_not_json_is_noticed_and_nothing_of_it_is_lost() {
    let (deep, long) = ("[".repeat(300), format!(r#"{{"dist": {{"a": "{}"}}}}"#, "x".repeat(300_000)));
    for index in ["<html>", r#"{"dist": {"tarball": "#, r#"{"dist": {1}}"#, "{]", "{} {}", &deep, &long] {
        assert_eq!(rewrite("/npm/a", "", index.as_bytes(), 7), (index.as_bytes().to_vec(), false));
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

    #[test]
    fn no_path_leaves_the_upstream(
        route in "plain|pypi|v2",
        parts in vec(r"\.\.|\.|/|//|%2e|%2E|%2f|%252e|%5c|\\|;|@|:|_|http:|example\.org|a", 0..10),
    ) {
        if let Ok(plan) = plan(&format!("/{route}/{}", parts.concat())) {
            let root = &plan.route.as_ref().unwrap().root;
            let decoded = percent_decode_str(plan.url.as_str()).decode_utf8_lossy().replace('\\', "/");
            prop_assert!(Url::parse(root).unwrap().join(&decoded).unwrap().as_str().starts_with(root));
        }
    }

    #[test]
    fn an_index_without_links_passes_byte_for_byte(
        parts in vec(r#"[{}\[\]",:\\<>=' ]|<a |<base |"files"|"dist"|hre|1|é"#, 0..30),
        media_type in "json|html",
        step in 1..9usize,
    ) {
        let index = parts.concat().into_bytes();
        prop_assert_eq!(rewrite("/pypi/simple/demo/", &media_type, &index, step).0, index);
    }
}

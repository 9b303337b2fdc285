//! Files behind signed URLs, which differ on every request.

use super::{Mirrored, ask_of, get, sha256};
use crate::disk;
use crate::harness::{Ask, Gate, MIB, Origin, Page, Reply, pattern};

fn redirect_to(page: &Page, target: &str, lines: String) {
    let target = target.to_owned();
    page.respond(move |seen| {
        Reply::new(307, "").with(&format!("location: {target}?sig=Zq81x{}\n{lines}", seen.number))
    });
}

#[test]
fn a_crowd_costs_one_download_which_resumes_and_leaves_no_signature_behind() {
    let Mirrored { cluster, page, .. } = &Mirrored::start("oci", "");
    let (storage, gate, layer) = (Origin::start(), Gate::default(), pattern(1, 3 * MIB));
    let (file, whole) =
        (storage.page(), Reply::ok(layer.clone()).with("etag: \"1\"\ncache-control: no-store"));
    let held = gate.clone();
    file.respond(move |seen| match seen.number {
        0 => whole.clone().pause_at(MIB, &held).cut_at(2 * MIB),
        _ => whole.clone().fitted_to(seen),
    });
    redirect_to(page, &file.url, String::new());

    let url = |node: usize| {
        format!("http://{}/v2/a/blobs/sha256:{}", cluster[node % 2].proxy_address(), sha256(&layer))
    };
    let mut crowd: Vec<_> = (0..6)
        .map(|n| cluster[n % 2].begin(&Ask::get(&url(n)).with(&format!("authorization: Bearer {n}"))))
        .collect();
    for download in &mut crowd {
        download.read_to(1);
    }
    gate.open();
    for download in crowd {
        download.finish().assert_is(200, &layer).assert_has("lanstash-target:");
    }
    assert_eq!((file.bytes_sent(), file.count()), (layer.len(), 2));
    for node in cluster.iter() {
        assert!(node.terminate().success());
        assert!(!disk::contains(node, "Zq81x") && !node.log().contains("Zq81x"));
    }
}

#[test]
fn a_model_file_is_known_by_its_linked_tag() {
    let Mirrored { cluster, origin, page, .. } = &Mirrored::start("huggingface", "");
    let (file, path) = (origin.page(), "/huggingface/lab/model/resolve/main/weights.bin");
    let publish = |commit: &str, body: &'static str| {
        file.reply(Reply::ok(body).with("etag: \"storage\""));
        let about = format!(
            "x-repo-commit: {commit}\nx-linked-etag: \"{}\"\nx-linked-size: {}",
            sha256(body),
            body.len()
        );
        redirect_to(page, &file.url, format!("{about}\nx-xet-hash: 1"));
        format!("{about}\ncontent-length: {}\nx-xet-hash:\nlocation:", body.len())
    };
    let about = publish("c1", "weights");
    ask_of(&cluster[0], "HEAD", path, "").assert_status(200).assert_has(&about);
    get(&cluster[0], path).assert_is(200, "weights");
    let about = publish("c2", "weights");
    get(&cluster[1], path).assert_is(200, "weights").assert_has(&about);
    file.assert_count(1);

    let about = publish("c3", "better weights");
    get(&cluster[1], path).assert_is(200, "better weights");
    origin.go_down();
    ask_of(&cluster[0], "HEAD", path, "").assert_status(200).assert_has(&about);
    get(&cluster[0], path).assert_is(200, "better weights");
}

#[test]
fn equal_validators_do_not_make_two_targets_one_file() {
    let Mirrored { cluster, origin, page, .. } =
        &Mirrored::start("plain", "[[rule]]\npath = '*'\nfollow-redirects = true");
    for body in ["one", "two"] {
        let file = origin.page();
        file.file(Reply::fresh(body).with("etag: \"same\""));
        redirect_to(page, &file.url, String::new());
        get(&cluster[0], "/plain/latest").assert_is(200, body);
        get(&cluster[1], "/plain/latest").assert_is(200, body).assert_cache("fwd-status=304");
    }
}

#[test]
fn a_login_page_and_a_circle_are_not_taken_for_the_file() {
    let Mirrored { cluster, origin, page, .. } = &Mirrored::start("npm", "");
    let login = origin.serve(Reply::fresh("log in").with("content-type: text/html"));
    redirect_to(page, &login.url, String::new());
    get(&cluster[0], "/npm/a/-/a.tgz").assert_status(307);
    redirect_to(page, &page.url, String::new());
    assert!(get(&cluster[0], "/npm/a/-/a.tgz").assert_status(502).text().contains("more than 5 times"));
    page.reply(Reply::ok("tarball"));
    get(&cluster[0], "/npm/a/-/a.tgz").assert_is(200, "tarball");
}

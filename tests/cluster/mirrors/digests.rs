//! A body that does not match its digest is neither kept nor completed.

use super::{Mirrored, get, sha256};
use crate::harness::{MIB, Reply, Response, pattern};

fn assert_incomplete(response: &Response, length: usize) {
    assert!(response.status == 502 || response.broken, "{response:?}");
    assert!(
        response.status == 502 || response.fields.has("transfer-encoding") || response.body.len() < length
    );
}

#[test]
fn a_wrong_body_reaches_nobody_whole_and_the_next_request_is_right() {
    let Mirrored { cluster, page, .. } = &Mirrored::start("oci", "");
    for (seed, (length, chunked)) in (0..).zip([(100, false), (100, true), (3 * MIB, false), (2 * MIB, true)])
    {
        let right = pattern(seed, length);
        let path = format!("/v2/a/blobs/sha256:{}", sha256(&right));
        let reply =
            |body| if chunked { Reply::ok(body).chunked() } else { Reply::ok(body) }.with("etag: \"same\"");
        for node in cluster.iter() {
            page.reply(reply(pattern(99, length)));
            assert_incomplete(&get(node, &path), length);
        }
        page.reply(reply(right.clone()));
        for node in cluster.iter() {
            get(node, &path).assert_is(200, &right);
        }
    }
}

#[test]
fn a_copy_stored_without_its_digest_is_checked_when_one_is_known() {
    let Mirrored { cluster, page, .. } = &Mirrored::start("pypi", "");
    for length in [100, 2 * MIB] {
        let (name, right) = (format!("a-{length}.whl"), pattern(1, length));
        page.reply(Reply::ok(pattern(2, length)));
        get(&cluster[0], &format!("/pypi/files/{name}")).assert_status(200);

        let index = format!("<a href='../../files/{name}#sha256={}'>", sha256(&right));
        page.reply(Reply::ok(index).with("content-type: text/html"));
        let index = get(&cluster[0], "/pypi/simple/a/").text();
        let link = &index[index.find("/pypi/").unwrap()..index.find('#').unwrap()];
        page.reply(Reply::ok(right.clone()));
        if length > MIB {
            assert_incomplete(&get(&cluster[0], link), length);
        }
        get(&cluster[0], link).assert_is(200, &right);
    }
}

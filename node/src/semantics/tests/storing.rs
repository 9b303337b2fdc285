use super::Unstorable::*;
use super::*;

const FRESH: &str = "cache-control: max-age=60";

fn refusal(request: &str, code: u16, response: &str) -> Option<Unstorable> {
    admitted(request, code, response).err()
}

#[test]
fn explicit_freshness_stores_any_final_status_that_is_about_the_resource() {
    for code in [200, 203, 204, 299, 301, 302, 303, 307, 308, 400, 404, 410, 499, 500, 502, 503, 504, 599] {
        assert_eq!(refusal("", code, FRESH), None, "{code}");
    }
    for code in [100, 103, 206, 304, 407, 412, 416, 428, 429, 431, 511, 999] {
        assert_eq!(refusal("", code, FRESH), Some(Status), "{code}");
    }
}

#[test]
fn only_some_statuses_are_stored_on_a_guess() {
    let old = "last-modified: {-1000}";
    for code in [200, 203, 204, 300, 301, 308, 404, 405, 410, 414, 501] {
        assert_eq!(refusal("", code, old), None, "{code}");
    }
    for code in [201, 202, 302, 307, 403, 500, 502, 503, 504, 599] {
        assert_eq!(refusal("", code, old), Some(Status), "{code}");
    }
    let public = "last-modified: {-1000}\ncache-control: public";
    assert_eq!(refusal("", 599, public), None);
    assert_eq!(refusal("", 503, public), Some(Status));
    assert_eq!(refusal("", 503, "cache-control: max-age=0\netag: \"a\""), Some(Status));
}

#[test]
fn directives_decide_what_is_stored() {
    for (directives, code, expected) in [
        ("max-age=60, No-StOrE", 200, Some(NoStore)),
        ("max-age=60, no-store, must-understand", 200, None),
        ("max-age=60, no-store, must-understand", 599, Some(Status)),
        ("max-age=60, public, PRIVATE", 200, Some(Private)),
        ("max-age=60, private=\"\"", 200, Some(Private)),
        ("max-age=60, private=\"a, b", 200, Some(Private)),
        ("max-age=60, private=\"vary\"", 200, Some(Private)),
        ("max-age=60, a=\"open, private", 200, Some(Private)),
        ("public; private", 200, Some(Private)),
        ("max-age=60 no-store", 200, Some(NoStore)),
        ("max-age=60, a=\"no-store, \\\", private\"", 200, None),
        ("no-cache", 200, Some(NoFreshness)),
        ("max-age=0", 200, Some(NoFreshness)),
        ("max-age=0, stale-if-error=60", 200, None),
        ("max-age=0, stale-if-error=60, must-revalidate", 200, Some(NoFreshness)),
    ] {
        assert_eq!(refusal("", code, &format!("cache-control: {directives}")), expected, "{directives}");
    }
    assert_eq!(refusal("", 200, ""), Some(NoFreshness));
    assert_eq!(refusal("", 200, "cache-control: no-cache\netag: \"a\""), None);
    assert_eq!(refusal("cache-control: no-store", 200, FRESH), Some(NoStore));
    assert_eq!(
        refusal("", 200, "connection: cache-control\ncache-control: private\netag: \"a\""),
        Some(Private)
    );
}

#[test]
fn an_authorized_answer_needs_permission_to_be_shared() {
    for credential in ["authorization: Basic eDp5", "private-token: x", "x-api-key: x"] {
        assert_eq!(refusal(credential, 200, FRESH), Some(Authorization));
        assert_eq!(refusal(credential, 200, "cache-control: max-age=60, public=no"), Some(Authorization));
        for permission in ["public", "must-revalidate", "s-maxage=60"] {
            assert_eq!(refusal(credential, 200, &format!("{FRESH}, {permission}")), None, "{permission}");
        }
    }
}

#[test]
fn a_cookie_keeps_out_only_what_is_never_fresh_yet_could_be_served_stale() {
    assert_eq!(refusal("cookie: a=b", 200, FRESH), None);
    assert_eq!(refusal("cookie: a=b", 200, "etag: \"a\"\ncache-control: no-cache"), None);
    assert_eq!(refusal("cookie: a=b", 200, "etag: \"a\""), Some(Cookie));
}

#[test]
fn private_fields_are_set_apart_and_those_of_one_hop_dropped() {
    let Admitted { response, private } = admitted(
        "",
        200,
        "cache-control: max-age=60, private=\"X-User, x-mail\", no-cache=x-nonce\nx-user: u\nx-nonce: n\n\
         set-cookie: a=1\nset-cookie: b=2\nx-auth-token: t\nconnection: x-hop\nx-hop: 1\nkeep-alive: 5\n\
         content-length: 3\nage: 4\nx-kept: 1\nx-kept: 2",
    )
    .unwrap();
    assert_eq!(private, fields("x-user: u\nx-nonce: n\nset-cookie: a=1\nset-cookie: b=2\nx-auth-token: t"));
    let mut kept = response.headers().clone();
    kept.remove("cache-control");
    assert_eq!(kept, fields("x-kept: 1\nx-kept: 2\ndate: {0}"));
    assert_eq!(response.reuse(&get(""), at(1)), Reuse::Fresh);
}

#[test]
fn an_unreadable_date_is_replaced() {
    assert_eq!(stored("date: soon").headers(), &fields("date: {0}"));
}

#[test]
fn stored_values_have_memory_of_their_own() {
    let original = fields(FRESH);
    let response = admit(&get(""), StatusCode::OK, &original, instantly(0)).unwrap().response;
    let address = |headers: &HeaderMap| headers["cache-control"].as_bytes().as_ptr();
    assert_ne!(address(response.headers()), address(&original));
}

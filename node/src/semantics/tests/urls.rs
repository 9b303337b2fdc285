use super::*;
use crate::semantics::url::UrlError;

#[test]
fn only_scheme_host_and_port_are_normalised() {
    for (written, expected) in [
        ("HTTP://Example.ORG:80", "http://example.org/"),
        ("https://example.org:443?", "https://example.org/?"),
        ("https://example.org:080/", "https://example.org:80/"),
        ("http://me:secret@example.org:/a#part", "http://example.org/a"),
        ("http://example.org//A/../%2f%7E?b=%zz&a", "http://example.org//A/../%2f%7E?b=%zz&a"),
    ] {
        let url = Url::parse(written).unwrap();
        assert_eq!((url.as_str(), url.to_uri().to_string().as_str()), (expected, expected));
    }
    let url = Url::parse("http://[2001:DB8::1]:81/a?b").unwrap();
    assert_eq!((url.host(), url.authority()), ("2001:db8::1", "[2001:db8::1]:81"));
    assert_eq!(url.without_query(), "http://[2001:db8::1]:81/a");
    assert_eq!(Url::parse("https://[::1]:443/").unwrap().authority(), "[::1]");
}

#[test]
fn a_bad_url_says_what_is_wrong() {
    for (written, expected) in [
        ("http://example.org/a b", UrlError::Malformed),
        ("ftp://example.org/", UrlError::Scheme),
        ("/a", UrlError::Scheme),
        ("http://:80/", UrlError::Host),
        ("http://[example]/", UrlError::Host),
        ("http://example.org:0/", UrlError::Port),
        ("http://example.org:65616/", UrlError::Port),
        ("http://example.org:+80/", UrlError::Port),
    ] {
        assert_eq!(Url::parse(written), Err(expected), "{written}");
    }
}

fn invalidated(method: &str, code: u16, lines: &str) -> Vec<String> {
    let target = Url::parse("http://example.org/a/b?c/d").unwrap();
    let urls = invalidated_urls(&method.parse().unwrap(), &target, status(code), &fields(lines));
    urls.iter().map(Url::to_string).collect()
}

#[test]
fn only_a_successful_unsafe_request_invalidates() {
    for (method, code, count) in [
        ("POST", 200, 1),
        ("DELETE", 303, 1),
        ("FROB", 204, 1),
        ("PUT", 404, 0),
        ("PUT", 500, 0),
        ("OPTIONS", 200, 0),
    ] {
        assert_eq!(invalidated(method, code, "").len(), count, "{method} {code}");
    }
}

#[test]
fn locations_are_resolved_within_the_origin() {
    for (reference, path) in [
        ("x", Some("/a/x")),
        ("./x?y:z#part", Some("/a/x?y:z")),
        ("../../../x", Some("/x")),
        ("..", Some("/")),
        ("?x", Some("/a/b?x")),
        ("/x/./y/", Some("/x/y/")),
        ("//EXAMPLE.org:80/x", Some("/x")),
        ("http://example.org", Some("/")),
        ("", None),
        ("b?c/d", None),
        ("https://example.org/x", None),
        ("http://example.org:81/x", None),
        ("//other.example.org/x", None),
        ("mailto:me", None),
    ] {
        for name in ["location", "content-location"] {
            let expected = path.map(|path| format!("http://example.org{path}"));
            assert_eq!(invalidated("POST", 201, &format!("{name}: {reference}")).get(1), expected.as_ref());
        }
    }
}

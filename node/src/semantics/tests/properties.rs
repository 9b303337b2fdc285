use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;

use super::*;

const NAMES: &str = "\
    cache-control cache-control cache-control age date expires last-modified etag vary pragma range \
    if-range if-none-match if-modified-since content-range location connection cookie authorization \
    referer accept-language content-language";

const PIECES: &str = "\
    max-age=|s-maxage=|max-stale|min-fresh=|stale-if-error=|no-cache|private|public|bytes=|bytes |\
    W/|\"|\\|,|, |;|;q=|=|-|/|//|.|..|@|:|*| |0|1|60|99999999999999999999|é|cookie|referer|\
    accept-language|http://|[|]|?|#|%|Fri, 15 Jan 2027 08:00:00 GMT|Fri Jan  1 00:00:00 0000";

fn words(list: &'static str, separator: char) -> impl Strategy<Value = &'static str> {
    select(list.split(separator).collect::<Vec<_>>())
}

/// Near enough to real syntax to get deep into the parsers.
fn junk() -> impl Strategy<Value = String> {
    vec(words(PIECES, '|'), 0..7).prop_map(|pieces| pieces.concat())
}

fn junk_fields() -> impl Strategy<Value = HeaderMap> {
    let field = |(name, value): (_, String)| {
        (HeaderName::from_static(name), HeaderValue::from_bytes(value.as_bytes()).unwrap())
    };
    vec((words(NAMES, ' '), junk()).prop_map(field), 0..8).prop_map(HeaderMap::from_iter)
}

fn head(asked: &Request, headers: HeaderMap) -> Response {
    admission::examine(asked, StatusCode::OK, headers, instantly(0)).0.response
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 1000,
        rng_seed: RngSeed::Fixed(9111),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn dates_read_back_in_all_three_formats(offset in -1_500_000_000..1_500_000_000i64) {
        let usual = httpdate::fmt_http_date(at(offset));
        let [day, month, year, time] = [5..7, 8..11, 12..16, 17..25].map(|span| &usual[span]);
        let asctime = format!("Sun {month} {:>2} {time} {year}", day.trim_start_matches('0'));
        let rfc850 = format!("Sunday, {day}-{month}-{} {time} GMT", &year[2..]);
        for text in [usual.to_uppercase(), asctime, rfc850] {
            prop_assert_eq!(date::parse(text.as_bytes(), at(0)), Some(ARRIVAL + offset), "{}", text);
        }
    }

    #[test]
    fn nothing_before_it_hides_a_prohibition(before in junk(), word in words("private no-store", ' ')) {
        let lines = format!("cache-control: max-age=60\ncache-control: {before}, {word}");
        prop_assert!(admitted("", 200, &lines).is_err());
    }

    #[test]
    fn nothing_in_a_quoted_string_is_a_directive(text in junk(), seconds in 1..100_000u64) {
        let quoted = text.replace('\\', "\\\\").replace('"', "\\\"");
        let response = admitted("", 200, &format!("cache-control: x=\"{quoted}\", max-age={seconds}"));
        prop_assert_eq!(response.map(|it| it.response.lifetime().as_secs()), Ok(seconds));
    }

    #[test]
    fn a_peer_judges_alike(first in junk_fields(), second in junk_fields(), answer in junk_fields()) {
        let response = head(&request(Method::GET, first), answer);
        let asked = request(Method::GET, second);
        let relayed = request(Method::GET, asked.headers_for_peer());
        let judge = |it: &Request| {
            (it.has_credentials(), response.matches(it), response.variant_for(it), response.reuse(it, at(30)))
        };
        prop_assert_eq!(judge(&asked), judge(&relayed));
    }

    #[test]
    fn a_head_matches_its_request_and_survives_restoring(asked in junk_fields(), answer in junk_fields()) {
        let asked = request(Method::GET, asked);
        let response = head(&asked, answer);
        prop_assert!(response.matches(&asked));
        prop_assert!(!response.headers().keys().any(is_credential));
        let (headers, selectors) = (response.headers().clone(), response.selectors().to_vec());
        let restored = Response::restore(StatusCode::OK, headers, selectors, response.initial_age(), at(0));
        prop_assert_eq!(restored, response);
    }

    #[test]
    fn fresh_means_a_positive_ttl(headers in junk_fields(), age: u32, extreme: bool, now in -99..99i64) {
        let age = if extreme { Duration::MAX } else { Duration::from_millis((age % 99_000).into()) };
        let response = Response::restore(StatusCode::OK, headers, Vec::new(), age, at(0));
        prop_assert_eq!(response.reuse(&get(""), at(now)) == Reuse::Fresh, response.ttl(&Terms::default(), at(now)) > 0);
    }

    #[test]
    fn junk_causes_no_panic((asked, answer, update) in (junk_fields(), junk_fields(), junk_fields())) {
        let asked = request(Method::GET, asked);
        let response = head(&asked, answer);
        response.answer(&asked, Some(u64::MAX));
        response.same_representation(&update);
        response.may_serve_on_failure(&asked, at(99), Failure::Unreachable);
        response.may_share_fetch(&asked);
        response.freshen(&asked, &update, instantly(9)).ok();
        ContentRange::parse(&update);
        prop_assert!(!asked.origin_headers(Some(&response)).contains_key("range"));
        for url in invalidated_urls(&Method::POST, asked.url(), StatusCode::OK, &update) {
            prop_assert_eq!(url.authority(), "example.org");
        }
    }

    #[test]
    fn ranges_give_each_byte_asked_for_once(specs in vec((0..60u64, 0..20u64), 1..6), length in 1..50u64) {
        let list: Vec<_> = specs.iter().map(|(first, more)| format!("{first}-{}", first + more)).collect();
        let asked = get(&format!("range: bytes={}", list.join(",")));
        let mut sent: Vec<u64> = match stored("").answer(&asked, Some(length)) {
            Answer::Ranges(ranges) => ranges.into_iter().flatten().collect(),
            other => {
                prop_assert_eq!(other, Answer::Unsatisfiable);
                Vec::new()
            }
        };
        sent.sort_unstable();
        let is_asked = |byte: &u64| specs.iter().any(|&(first, more)| (first..=first + more).contains(byte));
        prop_assert_eq!(sent, (0..length).filter(is_asked).collect::<Vec<_>>());
    }

    #[test]
    fn a_normalised_url_is_its_own_normal_form(rest in junk()) {
        if let Ok(url) = Url::parse(&format!("http://{rest}")) {
            prop_assert!(!url.authority().contains('@') && !url.host().is_empty());
            prop_assert_eq!(Url::parse(url.as_str()), Ok(url));
        }
    }
}

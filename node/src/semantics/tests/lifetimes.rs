use super::*;

fn lifetime(lines: &str) -> u64 {
    stored(lines).lifetime().as_secs()
}

#[test]
fn max_age_is_read_as_the_wild_writes_it() {
    for (directives, expected) in [
        ("MaX-aGe=60", 60),
        ("max-age=0060", 60),
        ("max-age=\"60\"", 60),
        (",, foo ,max-age=60,", 60),
        ("max-age=99999999999999999999999", 1 << 31),
        ("max-age=60, max-age=5", 5),
        ("max-age=5\ncache-control: max-age=60", 5),
        ("a=\"max-age=3600\", max-age=1", 1),
        ("max-age=1, a=\"b, s-maxage=3600\"", 1),
        ("max-age=5, s-maxage=60", 60),
        ("s-maxage=5\ncache-control: max-age=60", 5),
        ("max-age=60, s-maxage=x", 0),
        ("max-age=60, no-cache", 0),
        ("max-age=-60", 0),
        ("max-age='60'", 0),
        ("max-age=60.0", 0),
        ("max-age =60", 0),
        ("max-age= 60", 0),
        ("max-age", 0),
    ] {
        assert_eq!(
            lifetime(&format!("expires: {{999}}\ncache-control: {directives}")),
            expected,
            "{directives}"
        );
    }
}

#[test]
fn expires_counts_from_the_date_in_any_format() {
    assert_eq!(lifetime("date: {-10}\nexpires: {50}"), 60);
    assert_eq!(lifetime("date: junk\nexpires: {50}"), 50);
    assert_eq!(lifetime("date: {60}\nexpires: {50}"), 0);
    assert_eq!(lifetime("expires: {50}\nexpires: {51}"), 0);
    for date in [
        "Fri, 15 Jan 2027 08:01:00 GMT",
        "MON, 15 JAN 2027 08:01:00 gmt",
        "Friday, 15-Jan-27 08:01:00 GMT",
        "Fri Jan 15 08:01:00 2027",
    ] {
        assert_eq!(lifetime(&format!("expires: {date}")), 60, "{date}");
    }
    assert_eq!(lifetime("expires: Mon Feb  1 08:00:00 2027"), 17 * 86_400);
    assert_eq!(lifetime("expires: Sun, 21 Nov 2286 04:46:39 GMT"), 1 << 31);
    assert!(lifetime("expires: Friday, 15-Jan-77 08:00:00 GMT") > 0);
    assert_eq!(lifetime("expires: Friday, 15-Jan-78 08:00:00 GMT"), 0);
}

#[test]
fn an_invalid_expires_has_passed() {
    for date in [
        "",
        "0",
        "-1",
        "Thu, 18 Aug 2050 02:01:18 UTC",
        "Thu, 18 Aug 50 02:01:18 GMT",
        "Thu 18 Aug 2050 02:01:18 GMT",
        "Thu, 18  Aug  2050 02:01:18 GMT",
        "Thu, 18-Aug-2050 02:01:18 GMT",
        "Thu, 18 Aug 2050 02.01.18 GMT",
        "Thu, 18 Aug 2050 2:01:18 GMT",
        "Thu, 18 Aug 2050 24:01:18 GMT",
        "Mon, 29 Feb 2100 02:01:18 GMT",
    ] {
        assert_eq!(lifetime(&format!("last-modified: {{-9000}}\nexpires: {date}")), 0, "{date}");
    }
}

#[test]
fn the_heuristic_is_a_tenth_up_to_a_day() {
    assert_eq!(lifetime("last-modified: {-1000}"), 100);
    assert_eq!(lifetime("last-modified: {-100000000}"), 86_400);
    assert_eq!(lifetime("last-modified: {1000}"), 0);
}

#[test]
fn age_on_arrival_is_the_greater_of_what_is_stated_and_what_shows() {
    for (lines, expected) in [
        ("age: 7", 7),
        ("age: 7, 0", 7),
        ("age: 0, 7", 0),
        ("age: 7\nage: 0", 7),
        ("age: 7;a=b", 7),
        ("age: -7", 0),
        ("age: 7.0", 0),
        ("age: old", 0),
        ("age: 18446744073709551616", 1 << 31),
        ("age: 7\ndate: {-20}", 20),
        ("age: 7\ndate: {20}", 7),
    ] {
        assert_eq!(stored(lines).initial_age().as_secs(), expected, "{lines}");
    }
}

#[test]
fn the_wait_for_the_origin_is_age_but_the_fraction_that_date_drops_is_not() {
    let millis = Duration::from_millis;
    let timing =
        Timing { requested: at(0) + millis(700), received: at(0) + millis(900), wall: at(0) + millis(900) };
    for date in ["", "date: {0}"] {
        let headers = fields(&format!("cache-control: max-age=1\n{date}"));
        let response = admit(&get(""), StatusCode::OK, &headers, timing).unwrap().response;
        assert_eq!(response.age(at(1)), millis(300));
    }
}

#[test]
fn ttl_changes_sign_as_the_copy_turns_stale() {
    let response = stored("cache-control: max-age=60\nage: 10");
    assert_eq!([0, 49, 50, 53].map(|now| response.ttl(&Terms::default(), at(now))), [50, 1, -1, -3]);
}

#[test]
fn a_clock_that_went_back_makes_a_copy_stale() {
    let response = stored("cache-control: max-age=3600");
    assert_eq!(response.reuse(&get(""), at(-1)), Reuse::Fresh);
    assert_eq!(response.reuse(&get(""), at(-60)), Reuse::Validate(Why::Stale));
}

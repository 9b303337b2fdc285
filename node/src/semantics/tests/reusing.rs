use super::Reuse::*;
use super::*;

fn copy(directives: &str) -> Response {
    stored(&format!("cache-control: max-age=60, {directives}"))
}

fn asking(directives: &str) -> Request {
    get(&format!("cache-control: {directives}"))
}

#[test]
fn both_sides_have_a_say_in_reuse() {
    let swr = "stale-while-revalidate=20";
    for (stated, asked, age, expected) in [
        ("", "", 59, Fresh),
        ("", "", 60, Validate(Why::Stale)),
        ("", "no-cache", 0, Validate(Why::Request)),
        ("", "max-age=0", 0, Validate(Why::Request)),
        ("", "max-age=junk", 0, Validate(Why::Request)),
        ("", "max-age=10", 10, Fresh),
        ("", "max-age=10", 11, Validate(Why::Request)),
        ("", "min-fresh=10", 50, Fresh),
        ("", "min-fresh=10", 51, Validate(Why::Request)),
        ("", "max-stale", 9999, Stale),
        ("", "max-stale=10", 70, Stale),
        ("", "max-stale=10", 71, Validate(Why::Stale)),
        ("", "max-stale, max-age=65", 70, Validate(Why::Stale)),
        ("", "max-stale, no-cache", 70, Validate(Why::Stale)),
        ("must-revalidate", "", 59, Fresh),
        ("must-revalidate", "max-stale", 70, Validate(Why::Stale)),
        ("proxy-revalidate", "max-stale", 70, Validate(Why::Stale)),
        ("s-maxage=60", "max-stale", 70, Validate(Why::Stale)),
        ("no-cache", "max-stale", 0, Validate(Why::Stale)),
        ("immutable", "max-age=0", 59, Fresh),
        ("immutable", "max-age=0", 60, Validate(Why::Stale)),
        ("immutable", "no-cache", 0, Validate(Why::Request)),
        (swr, "", 80, StaleWhileRevalidate),
        (swr, "", 81, Validate(Why::Stale)),
        (swr, "max-stale", 70, StaleWhileRevalidate),
        (swr, "max-stale=5", 70, Validate(Why::Stale)),
        (swr, "max-age=100", 70, Validate(Why::Stale)),
        (swr, "min-fresh=1", 70, Validate(Why::Stale)),
        ("stale-while-revalidate=20, must-revalidate", "", 70, Validate(Why::Stale)),
    ] {
        assert_eq!(copy(stated).reuse(&asking(asked), at(age)), expected, "{stated} | {asked} | {age}");
    }
}

#[test]
fn a_copy_stands_in_for_a_failure_only_where_allowed() {
    let (down, busy) = (Failure::Unreachable, Failure::Status(status(503)));
    for (stated, asked, age, failure, expected) in [
        ("", "", 9999, down, true),
        ("", "max-age=0", 70, down, true),
        ("", "no-cache", 0, down, false),
        ("", "max-stale=5", 70, down, false),
        ("must-revalidate", "max-age=0", 10, down, true),
        ("must-revalidate", "", 70, down, false),
        ("proxy-revalidate", "", 70, down, false),
        ("s-maxage=60", "", 70, down, false),
        ("no-cache", "", 0, down, false),
        ("", "", 70, busy, false),
        ("", "max-age=0", 10, busy, false),
        ("stale-if-error=20", "", 80, busy, true),
        ("stale-if-error=20", "", 81, busy, false),
        ("stale-if-error=20", "", 81, down, false),
        ("stale-if-error=20", "", 70, Failure::Status(status(404)), false),
        ("stale-if-error=20", "", 70, Failure::Status(status(429)), false),
        ("", "stale-if-error=20", 70, busy, true),
        ("must-revalidate", "stale-if-error=20", 70, busy, false),
    ] {
        let allowed = copy(stated).may_serve_on_failure(&asking(asked), at(age), failure);
        assert_eq!(allowed, expected, "{stated} | {asked} | {age} | {failure:?}");
    }
}

#[test]
fn those_who_waited_share_an_answer_that_arrived_stale() {
    let timing = Timing { requested: at(-5), received: at(0), wall: at(0) };
    let slow = admit(&get(""), StatusCode::OK, &fields("cache-control: max-age=2"), timing).unwrap().response;
    assert!(slow.may_share_fetch(&get("")));
    for asked in ["no-cache", "max-age=0", "max-age=3", "min-fresh=1"] {
        assert!(!slow.may_share_fetch(&asking(asked)), "{asked}");
    }
    assert!(!copy("no-cache").may_share_fetch(&get("")));
    assert!(!copy("max-age=0").may_share_fetch(&get("")));
    assert!(!copy("\nvary: accept").may_share_fetch(&get("accept: text/html")));
}

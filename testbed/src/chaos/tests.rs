//! Each rule is tripped, beside the nearest case that it must let pass.

use std::collections::HashSet;
use std::sync::Arc;
use std::time::Instant;

use anyhow::anyhow;
use lanstash_proto::control::fault::{Kind, Plain};
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

use super::checker::{Rule, Tally, Verdict, growth, judge};
use super::client::{Exchange, Failure, Stamp, Wish, check_head};
use super::objects::Object;
use super::record::Record;
use super::schedule::{self, Spell};
use super::site::{ChangingSite, ISSUED, VERSION};
use super::usage::Usage;
use crate::origin::Origin;

const LASTING: Object = Object(0);
const WITHOUT_VALIDATOR: Object = Object(9);
/// Both have `max-age=4`, a strong validator, and a new version every 11 s.
const BRIEF: Object = Object(10);
const MUST_REVALIDATE: Object = Object(16);
const CUT_OFF: Kind = Kind::OriginFailure(Plain {});

/// Asked for at second 100, and over at 101.
fn answered(object: Object, issued: f64) -> Exchange {
    let stamp = Some(Stamp { version: object.version_at(issued), issued });
    Exchange {
        wish: Wish::plain(object),
        sent: 100.0,
        ended: 101.0,
        cache_status: None,
        stamp,
        result: Ok(()),
    }
}

fn broken(object: Object, issued: f64) -> Exchange {
    Exchange { result: Err(Failure::Visible(anyhow!("reset"))), ..answered(object, issued) }
}

fn on(node: usize, kind: Kind) -> [Spell; 1] {
    [Spell { node, kind, during: 95.0..100.5 }]
}

/// For a request to node 0.
fn rule(exchange: &Exchange, spells: &[Spell]) -> Option<Rule> {
    if let Verdict::Broke((rule, _)) = judge(exchange, 0, spells) { Some(rule) } else { None }
}

#[tokio::test]
async fn one_wrong_byte_from_the_origin_is_found_whatever_the_faults() {
    for serves_wrong_byte in [false, true] {
        let started = Instant::now();
        let origin = Origin::start(Arc::new(ChangingSite { started, serves_wrong_byte })).await.unwrap();
        let spells = vec![Spell { node: 0, kind: Kind::Crash(Plain {}), during: 0.0..f64::INFINITY }];
        let mut record = Record { spells, ..Record::default() };
        let exchange = Exchange::make(Wish::plain(LASTING), origin.address, origin.address, started).await;
        record.count(exchange, 0, origin.address);
        assert!(record.excused.is_empty());
        assert_eq!(record.findings.len(), usize::from(serves_wrong_byte));
        if let Some(finding) = record.findings.first().map(ToString::to_string) {
            for part in ["wrong-answer", "/objects/0", "byte 1024 ", "crash on node 1"] {
                assert!(finding.contains(part), "{finding}");
            }
        }
    }
}

#[test]
fn a_head_must_be_of_one_version_and_of_the_range_asked_for() {
    let wish = Wish { range: Some("bytes=5-9".into()), ..Wish::plain(BRIEF) };
    let passes = |status: u16, issued: &str, etag: &str, range: &str| {
        let head = http::Response::builder().status(status).header(VERSION, 1).header(ISSUED, issued);
        let head =
            head.header("etag", etag).header("content-range", format!("bytes {range}/{}", BRIEF.size(1)));
        check_head(&wish, &head.body(()).unwrap().into_parts().0).is_ok()
    };
    assert!(passes(206, "2", "\"10-1\"", "5-9"));
    assert!(!passes(206, "2", "\"10-2\"", "5-9"));
    assert!(!passes(206, "13", "\"10-1\"", "5-9"));
    assert!(!passes(206, "2", "\"10-1\"", "4-8"));
    assert!(!passes(304, "2", "\"10-1\"", "5-9"));
}

#[test]
fn nothing_may_be_staler_than_its_headers_or_a_reload_allow() {
    assert_eq!(rule(&answered(BRIEF, 96.0), &[]), None);
    assert_eq!(rule(&answered(BRIEF, 94.0), &[]), Some(Rule::Stale));
    for (issued, expected) in [(100.1, None), (99.9, Some(Rule::Stale))] {
        let mut reload = answered(LASTING, issued);
        reload.wish.is_reload = true;
        assert_eq!(rule(&reload, &[]), expected);
    }
}

#[test]
fn a_stale_copy_stands_in_only_for_a_real_failure_and_where_it_may() {
    let stand_in =
        |object| Exchange { cache_status: Some("why=origin-failed".into()), ..answered(object, 50.0) };
    assert_eq!(rule(&stand_in(BRIEF), &on(0, CUT_OFF)), None);
    assert_eq!(rule(&stand_in(BRIEF), &[]), Some(Rule::Stale));
    assert_eq!(rule(&stand_in(MUST_REVALIDATE), &on(0, CUT_OFF)), Some(Rule::Stale));
    assert_eq!(rule(&answered(BRIEF, 50.0), &on(0, CUT_OFF)), Some(Rule::Stale));
}

#[test]
fn only_its_own_nodes_crash_or_lost_origin_excuses_a_failure() {
    let failed = broken(LASTING, 100.0);
    for kind in [Kind::Crash(Plain {}), CUT_OFF] {
        assert_eq!(rule(&failed, &on(0, kind.clone())), None);
        assert_eq!(rule(&failed, &on(1, kind.clone())), Some(Rule::FailedRequest));
        assert_eq!(rule(&failed, &[Spell { node: 0, kind, during: 90.0..99.0 }]), Some(Rule::FailedRequest));
    }
    assert_eq!(rule(&failed, &on(0, Kind::DiskFull(Plain {}))), Some(Rule::FailedRequest));
}

#[test]
fn a_transfer_may_break_only_if_it_cannot_be_resumed() {
    assert_eq!(rule(&broken(BRIEF, 99.0), &[]), None);
    assert_eq!(rule(&broken(BRIEF, 100.5), &[]), Some(Rule::FailedRequest));
    assert_eq!(rule(&broken(WITHOUT_VALIDATOR, 100.0), &[]), None);
    let never_begun = Exchange { stamp: None, ..broken(WITHOUT_VALIDATOR, 100.0) };
    assert_eq!(rule(&never_begun, &[]), Some(Rule::FailedRequest));
}

/// The rules that a run of 120 s breaks, given for each second the hits in 100, the MiB and the descriptors.
fn concluded(at: impl Fn(u64) -> [u64; 3]) -> Vec<&'static str> {
    let mut record = Record::default();
    for second in 0..120 {
        let [hits, mebibytes, descriptors] = at(second);
        record.seconds.push(Tally { requests: 100, hits });
        let usage = Usage { time: second as f64, memory: mebibytes << 20, descriptors };
        record.usage.entry(0).or_default().push(usage);
    }
    record.conclude(0.0..30.0, 90.0..120.0);
    record.findings.iter().map(|finding| finding.rule).collect()
}

#[test]
fn what_the_faults_cost_must_come_back() {
    assert!(
        concluded(|second| if (45..95).contains(&second) { [10, 90, 200] } else { [80, 20, 30] }).is_empty()
    );
    assert_eq!(concluded(|second| [80, 20 + second, 30]), ["memory"]);
    assert_eq!(concluded(|second| [80, 20, 30 + second / 4]), ["descriptors"]);
    assert_eq!(concluded(|second| [if second < 30 { 80 } else { 65 }, 20, 30]), ["hit-ratio"]);
}

#[test]
fn a_warm_node_has_less_room_to_grow() {
    let at = |time, mebibytes: u64| [Usage { time, memory: mebibytes << 20, descriptors: 30 }];
    assert!(growth(&at(20.0, 20), &at(60.0, 37)).is_empty());
    assert_eq!(growth(&at(400.0, 20), &at(1200.0, 37)).len(), 1);
}

#[test]
fn a_seed_fixes_a_schedule_that_has_every_kind_and_keeps_to_its_window() {
    for nodes in [2, 12] {
        let ids: Vec<_> = (0..nodes).map(|node| node.to_string()).collect();
        let origin = ([127, 0, 0, 1], 80).into();
        let draw = |seed| schedule::draw(&mut ChaCha8Rng::seed_from_u64(seed), 5.0..10.0, &ids, origin);
        assert_eq!(draw(1), draw(1));
        assert_ne!(draw(1), draw(2));
        assert_eq!(draw(1).iter().map(|spell| spell.kind.name()).collect::<HashSet<_>>(), Kind::NAMES.into());
        assert!(draw(1).iter().all(|spell| 5.0 <= spell.during.start && spell.during.end <= 10.0));
    }
}

//! Scenarios as people write them.

#![allow(clippy::unwrap_used)]

use std::fs;

use lanstash_sim::scenario::{Length, Storage, built_ins};
use lanstash_sim::{Lifetimes, Scenario, ScenarioArgs, simulate};
use lanstash_workload::Workload;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use tempfile::TempDir;

const FILE: &str = "# Café\nnodes = 7\nslots = 20\nlifetime = \"90s\"\n\n[workload]\nkind = \"zipf\"\nobjects = 50\nexponent = 1.1\n";

fn from_file(content: &[u8], flags: &str) -> anyhow::Result<Scenario> {
    let directory = TempDir::new().unwrap();
    let path = directory.path().join("my lan.toml");
    fs::write(&path, content).unwrap();
    let words = [path.to_str().unwrap()].into_iter().chain(flags.split_whitespace());
    ScenarioArgs::from_words(words)?.scenario().map(unnamed)
}

fn unnamed(mut scenario: Scenario) -> Scenario {
    (scenario.name, scenario.arguments) = Default::default();
    scenario
}

#[track_caller]
fn assert_refused(result: anyhow::Result<Scenario>, parts: &[&str]) {
    let message = format!("{:#}", result.unwrap_err());
    assert!(parts.iter().all(|part| message.contains(part)) && !message.contains('\n'), "{message}");
}

#[test]
fn every_built_in_scenario_plays_and_a_seed_fixes_its_result() {
    for (name, _) in built_ins() {
        let length = if name == "office" { "--duration 10h --rate 0.5" } else { "--requests 3000" };
        let counts = |seed| {
            simulate(&Scenario::parse(&format!("{name} {length} --seed {seed}")).unwrap()).unwrap().timeline
        };
        assert_eq!(counts(1), counts(1), "{name}");
        assert_ne!(counts(1), counts(2), "{name}");
    }
}

#[test]
fn a_file_means_what_the_same_flags_mean_however_it_was_saved() {
    let expected =
        unnamed(Scenario::parse("--nodes 7 --slots 20 --lifetime 90s --objects 50 --zipf 1.1").unwrap());
    let windows = format!("\u{feff}{}", FILE.replace('\n', "\r\n"));
    let utf16: Vec<u8> = windows.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let latin1: Vec<u8> = FILE.chars().map(|c| c as u8).collect();
    for content in [FILE.as_bytes(), windows.as_bytes(), &utf16, &latin1] {
        assert_eq!(from_file(content, "").unwrap(), expected);
    }
}

#[test]
fn flags_override_a_file_also_where_it_says_the_same_another_way() {
    let scenario = from_file(FILE.as_bytes(), "--disk-size 2MiB --rate 700 --objects 100 --alpha 2").unwrap();
    assert_eq!((scenario.storage, scenario.objects()), (Storage::Disk(2 << 20), Some(100)));
    assert_eq!(scenario.lifetimes, Lifetimes::Exponential(1.0 / 14.0));
    let squirrel = Scenario::parse("squirrel --rate 5 --lifetime never --requests 9").unwrap();
    assert_eq!(
        (squirrel.rate, squirrel.lifetimes, squirrel.length),
        (5.0, Lifetimes::Endless, Length::Requests(9))
    );
}

#[test]
fn the_printed_arguments_give_the_same_scenario() {
    for line in [
        "--duration 95s --rho 0.25 --mean-uptime 1500ms --object-size 1MB",
        "office --seed 9 --fixed-lifetime",
        "--trace a.csv --date-order day-first --reorder-window 90s",
    ] {
        let scenario = Scenario::parse(line).unwrap();
        assert_eq!(Scenario::parse(&scenario.arguments).unwrap(), scenario);
    }
    let spaced = ScenarioArgs::from_words(["--trace", "Bob's log.csv"]).unwrap().scenario().unwrap();
    assert_eq!(spaced.arguments, r"--seed 1 --trace 'Bob'\''s log.csv'");
}

#[test]
fn a_mistake_in_a_file_is_named_with_its_line_and_the_nearest_key() {
    for (right, wrong, parts) in [
        ("nodes", "ndoes", &["my lan.toml, line 2", "did you mean nodes?"][..]),
        ("= 7", "= 7.5", &["line 2: nodes must be a whole number"]),
        ("\"90s\"", "90s", &["line 4", "straight quotes"]),
        ("\"90s\"", "90", &["line 4: lifetime", "unit"]),
        ("slots = 20", "slots = 20\ndisk-size = '1GB'", &["line 3: slots and", "line 4: disk-size"]),
        ("exponent", "exponnet", &["line 9", "did you mean exponent?"]),
        ("\"zipf\"", "\"zipff\"", &["line 7", "did you mean zipf?"]),
        ("= 1.1", "= 11", &["line 9", "from 0 to 10"]),
        ("= 1.1", "= 1.1\nseed = 3", &["line 10", "move seed above the first table"]),
        (FILE, "# nothing", &["has no settings"]),
        ("[workload]", "[worklaod]", &["line 6", "did you mean workload?"]),
    ] {
        assert_refused(from_file(FILE.replace(right, wrong).as_bytes(), ""), parts);
    }
}

#[test]
fn a_mistake_on_the_command_line_is_named_by_its_flag() {
    for (line, cause) in [
        ("squirel", "did you mean squirrel?"),
        ("--up 20", "--up must be a share"),
        ("--up 0.5 --rho 1", "give only one"),
        ("--replication top-k-mrf", "did you mean top-k-mfr?"),
        ("--office-hours 17-9", "--office-hours must be"),
        ("--tiers 1x5,2x5", "--tiers must not widen"),
        ("shot-noise --objects 5", "--objects applies only"),
        ("cache-cluster --replication none", "--clients outside"),
        ("small --date-order day-first", "--date-order applies only to a trace"),
        ("office --slots 5", "one size"),
    ] {
        assert_refused(Scenario::parse(line), &[cause]);
    }
}

#[test]
fn a_trace_is_found_beside_its_scenario_and_played_with_its_own_sizes_and_clients() {
    let directory = TempDir::new().unwrap();
    fs::write(directory.path().join("lan.toml"), "trace = 'log.csv'\nnodes = 2\nreplication = 'none'")
        .unwrap();
    let log = "time,object,size,client\n0,a,100,x\n1,a,100,y\n2,a,100,x\n3,b,700,x\nnonsense\n";
    fs::write(directory.path().join("log.csv"), log).unwrap();
    let scenario =
        ScenarioArgs::from_words([directory.path().join("lan.toml").to_str().unwrap()]).unwrap().scenario();
    let run = simulate(&scenario.unwrap()).unwrap();
    assert_eq!((run.hit_ratio.value, run.byte_hit_ratio.value), (0.25, 0.1));
    assert!(run.notes.iter().any(|note| note.contains("line 6")), "{:?}", run.notes);
}

#[test]
fn flags_say_how_a_trace_is_read_and_leave_the_file_its_other_options() {
    let file = "[workload]\nkind = 'trace'\npath = 'log.csv'\nobject-column = 'a'\nsize-column = 'b'";
    let Workload::Trace(trace) = from_file(file.as_bytes(), "--size-column c").unwrap().workload else {
        panic!()
    };
    assert_eq!(
        (trace.options.object_column.unwrap(), trace.options.size_column.unwrap()),
        ("a".into(), "c".into())
    );
}

fn flag(name: &'static str, values: &'static [&'static str]) -> impl Strategy<Value = String> {
    prop::option::of(prop::sample::select(values))
        .prop_map(move |value| value.map_or(String::new(), |value| format!(" --{name} {value}")))
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 200, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn any_mix_of_settings_gives_figures_that_add_up(flags in vec![
        flag("nodes", &["1", "2", "7"]),
        flag("disk-size", &["1B", "3MiB", "1PiB", "ample"]),
        flag("object-size", &["1B", "5KiB", "2500KiB"]),
        flag("local-share", &["25%", "100%"]),
        flag("replication", &["home-store", "top-k-lru", "none"]),
        flag("placement", &["kademlia", "partition"]),
        flag("eviction", &["fifo", "random"]),
        flag("clients", &["any-node", "outside"]),
        flag("lifetime", &["50ms"]),
        flag("up", &["0.3", "0.9"]),
        flag("announced", &["50%"]),
        flag("disks", &["lost", "emptied"]),
        flag("scheme", &["cluster", "cluster", "central", "directory"]),
        flag("asking", &["parallel"]),
        flag("misplaced", &["dropped"]),
        flag("fragments", &["3"]),
        flag("refusing-nodes", &["50%"]),
    ]) {
        let line = format!("small --objects 30 --requests 400 --warm-up 25%{}", flags.concat());
        prop_assume!(!(line.contains("outside") && (line.contains("none") || line.contains("directory"))));
        let run = simulate(&Scenario::parse(&line).unwrap()).unwrap();
        prop_assert_eq!((run.warm_up_requests, run.counts.requests), (100, 300));
        prop_assert_eq!(run.timeline.iter().map(|period| period.counts.requests).sum::<u64>(), 400);
        prop_assert!(run.counts.origin_requests <= 300 && run.counts.origin_bytes <= run.counts.bytes);
        prop_assert!((0.0..=run.scenario.nodes as f64 + 1e-9).contains(&run.mean_nodes_up()));
        prop_assert!(run.replicas.iter().all(|object| object.copies as usize <= run.scenario.nodes));
    }
}

//! `lanstash model` against values that were computed apart from this project.

#![allow(clippy::unwrap_used)]

use std::process::{Command, Output};

use serde_json::{Value, json};

const BASIC: &str = "--nodes 10 --rho 1 --alpha 1 --gamma 1";
const STEEP: &str = "--objects 20000 --zipf 1.7 --slots 25";
const HUNDRED_NODES: &str = "optimal --nodes 100 --slots 10 --objects 10000";

fn command(line: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_lanstash"));
    command.args(line.split_whitespace()).env("RUST_BACKTRACE", "1");
    command
}

fn lanstash(line: &str) -> Output {
    command(line).output().unwrap()
}

fn answer(line: &str) -> Value {
    let output = lanstash(&format!("model {line} --json"));
    assert!(output.status.success(), "{line}: {output:?}");
    serde_json::from_slice(&output.stdout).unwrap()
}

fn figure(line: &str, key: &str) -> f64 {
    answer(line)[key].as_f64().unwrap()
}

fn six_places(value: &Value) -> String {
    format!("{:.6}", value.as_f64().unwrap())
}

/// The hit probability over time, and weighted by requests.
fn squirrel(flags: &str) -> [f64; 2] {
    let answer = answer(&format!("squirrel {flags}"));
    ["hit_probability", "request_weighted"].map(|name| answer[name].as_f64().unwrap())
}

#[test]
fn squirrel_gives_the_reference_values_to_six_places() {
    for (flags, expected) in [
        ("--nodes 10 --rho 1 --alpha 1 --gamma 0.1", ["0.304169", "0.330828"]),
        (BASIC, ["0.689292", "0.724283"]),
        ("--nodes 10 --rho 1 --alpha 1 --gamma 10", ["0.802027", "0.823554"]),
        ("--nodes 3 --rho 1 --alpha 1 --gamma 2", ["0.442922", "0.557078"]),
        ("--nodes 2000 --rho 1 --alpha 1000 --gamma 0.001", ["0.333289", "0.333422"]),
        ("--nodes 100000 --rho 1 --alpha 1000 --gamma 0.01", ["0.978473", "0.978474"]),
        (&format!("{BASIC} --announced 0.5"), ["0.748981", "0.774926"]),
        (&format!("{BASIC} --announced 50%"), ["0.748981", "0.774926"]),
        (&format!("{BASIC} --zipf 0.8 --objects 2000"), ["0.759285", "0.782551"]),
    ] {
        assert_eq!(squirrel(flags).map(|value| format!("{value:.6}")), expected, "{flags}");
    }
}

#[test]
fn a_million_nodes_meet_the_limit_for_many_nodes() {
    let (alpha, gamma, mean_up) = (1e5, 1e-5, 750_000.0);
    let limit = gamma * mean_up / (gamma * mean_up + alpha * gamma + 1.0);
    for value in squirrel(&format!("--nodes 1000000 --rho 3 --alpha {alpha} --gamma {gamma}")) {
        assert!((value - limit).abs() < 1e-6, "{value} against {limit}");
    }
}

#[test]
fn the_other_models_give_the_reference_values_to_six_places() {
    const HIT: &str = "hit_probability";
    const MISS: &str = "miss_probability";
    const ASYMPTOTIC: &str = "asymptotic_miss_probability";
    for (line, key, expected) in [
        ("cluster --nodes 10 --rho 1 --alpha 0 --gamma 2 --placement winning", HIT, "0.509126"),
        ("cluster --nodes 4 --rho 50 --alpha 0 --gamma 1 --placement winning", HIT, "0.362429"),
        ("cluster --nodes 4 --rho 50 --alpha 0 --gamma 1 --placement partition", HIT, "0.246586"),
        ("cluster --nodes 2 --rho 3 --alpha 1 --gamma 2", HIT, "0.338710"),
        (&format!("squirrel {BASIC} --zipf 0.8 --objects 2000 --classes 2000"), HIT, "0.781670"),
        (&format!("{HUNDRED_NODES} --zipf 0.8 --up 0.2"), HIT, "0.292505"),
        (&format!("{HUNDRED_NODES} --zipf 0.8 --up 0.9"), HIT, "0.528707"),
        (&format!("{HUNDRED_NODES} --zipf 1.2 --up 20%"), HIT, "0.727166"),
        (&format!("{HUNDRED_NODES} --zipf 1.2 --up 90%"), HIT, "0.880323"),
        (&format!("{HUNDRED_NODES} --zipf 0.8 --up 0.9"), "upper_bound", "0.562276"),
        (&format!("single {STEEP} --eviction random"), MISS, "0.147127"),
        (&format!("single {STEEP} --eviction fifo"), MISS, "0.147127"),
        (&format!("single {STEEP} --eviction lru"), MISS, "0.108414"),
        (&format!("single {STEEP} --eviction random"), ASYMPTOTIC, "0.155206"),
        (&format!("single {STEEP} --eviction lru"), ASYMPTOTIC, "0.110825"),
        (&format!("tandem {STEEP} --eviction random"), ASYMPTOTIC, "0.116669"),
        (&format!("tandem {STEEP} --eviction random,fifo --fan-in 2"), ASYMPTOTIC, "0.116669"),
    ] {
        assert_eq!(six_places(&answer(line)[key]), expected, "{line}");
    }
}

#[test]
fn uncacheable_objects_and_latency_follow_from_the_basic_model() {
    // Half of σ halves γ and doubles α, which gives the basic case.
    let flags = "--uncacheable 50% --internal-latency 12ms --external-latency 88ms";
    let answer = answer(&format!("squirrel --nodes 10 --rho 1 --alpha 0.5 --gamma 2 {flags}"));
    for (key, expected) in [
        ("hit_probability", 0.689292),
        ("all_requests", 0.724283 / 2.0),
        ("many_nodes_limit", 5.0 / 7.0),
        ("latency_reduction", 0.689292 * 0.88),
        ("mean_latency_seconds", 0.012 + 0.088 * (1.0 - 0.689292)),
    ] {
        assert!((answer[key].as_f64().unwrap() - expected).abs() < 1e-6, "{key} in {answer}");
    }
    assert_eq!(answer["ours"], json!(["request_weighted", "many_nodes_limit", "all_requests"]));
}

#[test]
fn finite_storage_repeats_with_its_seed_and_meets_the_closed_form_when_ample() {
    let hits = |flags: &str| {
        figure(
            &format!("cluster --nodes 10 --rho 1 --alpha 0 --gamma 2 --events 400000 {flags}"),
            "hit_probability",
        )
    };
    let ample = hits("--storage 100%");
    assert!((ample - 0.509126).abs() < 0.003, "{ample}");
    assert_eq!(ample, hits("--storage 1 --seed 1"));
    assert_ne!(ample, hits("--storage 1 --seed 2"));
    // Five nodes are up on average.
    assert!(hits("--storage 5%") < 0.25);
}

#[test]
fn the_replica_counts_fill_every_slot() {
    for sizes in [&[1][..], &[1, 2, 5]] {
        let list = sizes.iter().map(u64::to_string).collect::<Vec<_>>().join(",");
        let answer = answer(&format!("{HUNDRED_NODES} --zipf 0.8 --up 0.2 --sizes {list}"));
        let mut used = 0;
        for run in answer["replicas"].as_array().unwrap() {
            let [first, last, replicas] =
                ["first_rank", "last_rank", "replicas"].map(|key| run[key].as_u64().unwrap());
            used +=
                (first..=last).map(|rank| replicas * sizes[(rank - 1) as usize % sizes.len()]).sum::<u64>();
        }
        assert!((1_001 - sizes[sizes.len() - 1]..=1_000).contains(&used), "{used} slots for sizes {list}");
    }
}

#[test]
fn a_tree_starts_with_a_single_cache_and_counts_its_levels() {
    let tree = answer(&format!("tandem {STEEP} --eviction lru,random,fifo --fan-in 3"));
    let levels = tree["levels"].as_array().unwrap();
    assert_eq!(levels.iter().map(|level| &level["caches"]).collect::<Vec<_>>(), [9, 3, 1]);
    assert_eq!(six_places(&levels[0]["global_miss_probability"]), "0.108414");
    assert_eq!(levels[2]["global_miss_probability"], tree["miss_probability"]);
    assert!(tree.get("asymptotic_miss_probability").is_none());
}

#[test]
fn a_plan_without_expiry_gives_the_optimum_and_the_bytes_that_it_saves() {
    let lan = "plan --machines 100 --hours 21.6 --disk 20MiB --local-share 50% --rate 1/min --objects 10000";
    let plan = answer(&format!("{lan} --lifetime never"));
    assert_eq!(six_places(&plan["hit_ratio"]), "0.528707");
    let daily_mebibytes = 100.0 * 21.6 * 60.0;
    let saved = plan["saved_bytes_per_day"].as_f64().unwrap() / f64::from(1 << 20);
    assert!((saved / daily_mebibytes - 0.528707).abs() < 1e-6, "{saved}");
    let doubled =
        figure("optimal --nodes 100 --slots 20 --objects 10000 --zipf 0.8 --up 0.9", "hit_probability");
    assert_eq!(six_places(&plan["disks"][2]["hit_ratio"]), format!("{doubled:.6}"));

    // 12.96 requests a day for each object, against one expiry.
    let ample = answer(&format!("{lan} --lifetime 24h --zipf 0 --together --uncacheable 10%"));
    assert_eq!(six_places(&ample["disks"][5]["hit_ratio"]), format!("{:.6}", 0.9 * 12.96 / 13.96));
}

#[test]
fn a_plan_from_a_log_misses_each_first_request_and_owns_up_to_bad_lines() {
    let directory = tempfile::tempdir().unwrap();
    let line = |hour: u32, name: &str, size: u32| {
        format!(
            "192.0.2.1 - - [01/Mar/2024:{hour:02}:00:00 +0000] \"GET http://example.org/{name} HTTP/1.1\" 200 {size}\n"
        )
    };
    let log =
        [line(0, "a", 1000), line(3, "b", 7000), "oops\n".into(), line(6, "a", 1000), line(12, "a", 1000)];
    std::fs::write(directory.path().join("access.log"), log.concat()).unwrap();
    let mut plan = command("model plan --machines 2 --together --lifetime never --log access.log --json");
    let output = plan.current_dir(&directory).output().unwrap();
    let plan: Value = serde_json::from_slice(&output.stdout).unwrap();
    let figures = ["hit_ratio", "byte_hit_ratio", "saved_bytes_per_day"].map(|key| six_places(&plan[key]));
    assert_eq!(figures, ["0.500000", "0.200000", "4000.000000"]);
    assert!(String::from_utf8(output.stderr).unwrap().contains("line 3"));
}

#[test]
fn a_sweep_gives_a_table_a_csv_and_a_plot() {
    let directory = tempfile::tempdir().unwrap();
    let sweeps = "--sweep gamma=0.1..10:3:log --sweep placement=winning,partition";
    let mut sweep = command(&format!("model cluster --nodes 4 --rho 50 --alpha 0 {sweeps} --out new"));
    let table = String::from_utf8(sweep.current_dir(&directory).output().unwrap().stdout).unwrap();
    assert_eq!(
        table.lines().nth(2).unwrap().split_whitespace().collect::<Vec<_>>(),
        ["1", "winning", "0.362429"]
    );
    let read = |name: &str| std::fs::read_to_string(directory.path().join("new").join(name)).unwrap();
    let csv = read("sweep.csv");
    assert!(csv.starts_with("gamma,placement,hit_probability\n") && csv.lines().count() == 7, "{csv}");
    assert!(csv.contains("\n1,partition,0.24658"), "{csv}");
    assert!(
        ["<svg", "placement winning", "placement partition"]
            .iter()
            .all(|part| read("sweep.svg").contains(part))
    );
}

#[test]
fn a_sweep_replaces_its_flag_in_that_flag_s_own_unit() {
    for (line, flag, range, values) in [
        (&format!("squirrel {BASIC}")[..], "nodes", "1..3", &["1", "2", "3"][..]),
        (&format!("squirrel {BASIC}"), "announced", "0..100%:3", &["0", "0.5", "1"]),
        ("tandem --eviction lru,random --objects 99 --zipf 2 --asymptotic", "slots", "5,10", &["5", "10"]),
        (
            "plan --machines 5 --rate 9/h --objects 99",
            "disk",
            "1MiB..4MiB:3:log",
            &["1.0MiB", "2.0MiB", "4.0MiB"],
        ),
        ("plan --machines 5 --rate 9/h --objects 99 --together", "lifetime", "1h..3h:3", &["1h", "2h", "3h"]),
    ] {
        let sweep = answer(&format!("{line} --sweep {flag}={range}"));
        let points = sweep["points"].as_array().unwrap();
        assert_eq!(points.len(), values.len(), "{flag}");
        for (point, value) in points.iter().zip(values) {
            let mut alone =
                answer(&format!("{} --{flag} {value}", line.replace(&format!("--{flag} 10"), "")));
            alone["at"] = point["at"].clone();
            assert_eq!(*point, alone, "{flag} {value}");
        }
    }
}

#[test]
fn json_may_stand_anywhere_on_the_line() {
    let expected = lanstash(&format!("model squirrel {BASIC} --json")).stdout;
    assert!(expected.starts_with(b"{"));
    for start in ["--json model squirrel", "model --json squirrel", "--json model squirrel --json"] {
        assert_eq!(lanstash(&format!("{start} {BASIC}")).stdout, expected, "{start}");
    }
    let text = String::from_utf8(lanstash(&format!("model squirrel {BASIC}")).stdout).unwrap();
    assert!(text.starts_with("hit probability   0.689292"), "{text}");
}

#[test]
fn an_impossible_parameter_gets_one_line_that_names_it() {
    for (flag, flags) in [
        ("--nodes", "--nodes 0 --rho 1 --alpha 1 --gamma 1"),
        ("--nodes", "--nodes 18446744073709551615 --rho 1 --alpha 1 --gamma 1"),
        ("--rho", "--nodes 10 --rho 0 --alpha 1 --gamma 1"),
        ("--rho", "--nodes 10 --rho inf --alpha 1 --gamma 1"),
        ("--alpha", "--nodes 10 --rho 1 --alpha -1 --gamma 1"),
        ("--gamma", "--nodes 10 --rho 1 --alpha 1 --gamma NaN"),
        ("--announced", &format!("{BASIC} --announced 1.5")),
        ("--zipf", &format!("{BASIC} --zipf -0.8 --objects 10")),
        ("--objects", &format!("{BASIC} --zipf 0.8 --objects 0")),
    ] {
        assert_refused(&format!("squirrel {flags}"), flag);
    }
    for (flag, line) in [
        ("--uncacheable", &format!("squirrel {BASIC} --uncacheable -5%")[..]),
        ("--zipf", &format!("squirrel {BASIC} --zipf 1.2 --objects 10 --classes 5")),
        ("--classes", &format!("squirrel {BASIC} --zipf 0.8 --objects 10 --classes 11")),
        ("--storage", &format!("cluster {BASIC} --storage 200%")),
        ("--events", &format!("cluster {BASIC} --storage 1 --events 5")),
        ("--up", &format!("{HUNDRED_NODES} --zipf 0.8 --up 0")),
        ("--up", &format!("{HUNDRED_NODES} --zipf 0.8 --up 90")),
        ("--sizes", &format!("{HUNDRED_NODES} --zipf 0.8 --up 0.9 --sizes 1,11")),
        ("--zipf", "single --eviction lru --objects 10 --slots 5 --zipf 1 --asymptotic"),
        ("--zipf", "single --eviction lru --objects 10 --slots 5 --zipf NaN"),
        ("--slots", "tandem --eviction lru,lru,lru --objects 10 --slots 5,5 --zipf 1"),
        ("--hours", "plan --machines 5 --rate 9/h --hours 25"),
        ("--machines", "plan --machines 0 --rate 9/h"),
        ("--local-share", "plan --machines 5 --rate 9/h --local-share 100%"),
        ("--nodes", &format!("squirrel {BASIC} --sweep nodes=0..3")),
        ("--sweep", &format!("squirrel {BASIC} --sweep gamma=1..2:99999999999")),
        ("--sweep", &format!("squirrel {BASIC} --sweep gamma=0..2:log")),
        ("--sweep", &format!("squirrel {BASIC} --sweep gamma=1..")),
        ("--sweep", &format!("squirrel {BASIC} --sweep gama=1,2")),
        ("--sweep", &format!("squirrel {BASIC} --sweep rho=1 --sweep rho=2")),
    ] {
        assert_refused(line, flag);
    }
}

fn assert_refused(line: &str, flag: &str) {
    let output = lanstash(&format!("model {line}"));
    let message = String::from_utf8(output.stderr).unwrap();
    assert!(output.status.code() == Some(1) && output.stdout.is_empty(), "{line}");
    let verb = if flag == "--sweep" { "must" } else { "must be" };
    assert!(
        message.starts_with(&format!("error: {flag} {verb}")) && message.lines().count() == 1,
        "{message}"
    );
}

#[test]
fn a_reader_that_has_gone_is_no_failure() {
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let output = command(&format!("model squirrel {BASIC}")).stdout(writer).output().unwrap();
    assert!(output.status.success() && output.stderr.is_empty(), "{output:?}");
}

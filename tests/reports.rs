//! The reports that `lanstash testbed` writes: for a simulated run, a live run, and the papers.

#![allow(clippy::unwrap_used)]

use std::fs;
use std::process::{Command, Output};

use serde_json::Value;
use tempfile::TempDir;

/// A working directory, in which reports go to `out`.
struct Desk(TempDir);

impl Desk {
    fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    fn attempt(&self, line: &str) -> Output {
        let mut command = Command::new(env!("CARGO_BIN_EXE_lanstash"));
        command.arg("testbed").args(line.split_whitespace()).current_dir(&self.0).output().unwrap()
    }

    fn run(&self, line: &str) -> Value {
        let output = self.attempt(&format!("{line} --out out --json"));
        assert!(output.status.success(), "{output:?}");
        serde_json::from_slice(&output.stdout).unwrap()
    }

    /// Runs the command that a report says repeats it.
    fn repeat(&self, report: &Value) -> Value {
        self.run(report["command"].as_str().unwrap().strip_prefix("lanstash testbed ").unwrap())
    }

    fn read(&self, name: &str) -> String {
        fs::read_to_string(self.0.path().join("out").join(name)).unwrap()
    }

    /// The y values of one series of a chart.
    fn series(&self, chart: &str, name: &str) -> Vec<f64> {
        let csv = self.read(&format!("data/{chart}.csv"));
        let rows = csv.lines().filter(|row| row.trim_start_matches('"').starts_with(name));
        rows.map(|row| row.rsplit(',').nth(1).unwrap().parse().unwrap()).collect()
    }

    fn assert_page_stands_alone(&self) {
        let html = self.read("report.html").replace("http://www.w3.org/2000/svg", "");
        for trouble in ["://", "<script", "<link", "<img", "url(", "NaN"] {
            assert!(!html.contains(trouble), "the page has {trouble}");
        }
    }
}

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap()
}

#[test]
fn a_simulated_run_is_shown_beside_the_optimum_and_its_command_repeats_it() {
    let desk = Desk::new();
    let report = desk.run("sim --nodes 8 --slots 5 --up 0.5 --objects 300 --requests 40000 --seed 7");
    desk.assert_page_stands_alone();

    let html = desk.read("report.html");
    for figure in ["hit_ratio", "hit_ratio_margin", "model_hit_ratio"] {
        assert!(html.contains(&format!(">{:.4}<", number(&report[figure]))), "{figure}");
    }
    assert!(html.contains(report["command"].as_str().unwrap()));
    assert_eq!(serde_json::from_str::<Value>(&desk.read("summary.json")).unwrap(), report);

    let loads = desk.series("load-per-node", "simulator");
    assert!(loads.len() == 8 && (loads.iter().sum::<f64>() - 8.0).abs() < 1e-9, "{loads:?}");
    for name in ["simulator", "optimum"] {
        let copies = desk.series("copies-of-each-object-at-the-end", name);
        assert!(copies[0] > 2.0 && copies[copies.len() - 1] <= 1.0, "{name}: {copies:?}");
    }

    assert_eq!(desk.repeat(&report), report);
    assert_eq!(desk.read("report.html"), html);
}

#[test]
fn every_kind_of_run_makes_a_page() {
    for line in [
        "squirrel --duration 1s --nodes 1 --up 1",
        "steady --requests 2 --nodes 1",
        "steady --requests 2000 --tiers 2x5:random,1x5:lru",
        "steady --requests 2000 --scheme central",
        "office --duration 1day --rate 0.1",
        "flash-crowd",
    ] {
        let desk = Desk::new();
        desk.run(&format!("sim {line}"));
        desk.assert_page_stands_alone();
    }
}

#[test]
fn a_file_name_cannot_put_markup_on_the_page() {
    let desk = Desk::new();
    fs::write(desk.0.path().join("<script>.toml"), "requests = 100").unwrap();
    desk.run("sim <script>.toml");
    desk.assert_page_stands_alone();
    assert!(desk.read("report.html").contains("&lt;script&gt;.toml"));
}

#[test]
fn a_live_run_is_shown_beside_its_simulation() {
    let (desk, scenario) = (Desk::new(), "small --nodes 2 --duration 2s --rate 50 --objects 20 --warm-up 0%");
    let simulated = desk.run(&format!("sim {scenario}"));
    let live = desk.run(&format!("run {scenario}"));
    desk.assert_page_stands_alone();

    assert_eq!(live["simulated_hit_ratio"], simulated["hit_ratio"]);
    let table = desk.read("data/hit-ratios.csv");
    for (name, report) in [("live nodes", &live), ("simulator", &simulated)] {
        assert!(table.contains(&format!("\n{name},{},", number(&report["hit_ratio"]))), "{table}");
    }
}

#[test]
fn the_papers_are_reproduced_with_their_figures_and_plots() {
    let desk = Desk::new();
    let report =
        desk.run("reproduce --quick --only squirrel,cache-cluster,top-k-mfr,random-replacement,shot-noise");
    desk.assert_page_stands_alone();

    // A model's figure does not depend on how long anything runs.
    for (paper, printed, reference) in [
        ("cache-cluster", 50.9, 50.9126),
        ("cache-cluster", 36.0, 36.2429),
        ("cache-cluster", 24.0, 24.6586),
        ("random-replacement", 0.147, 0.147127),
        ("random-replacement", 0.108, 0.108414),
    ] {
        let rows = report["figures"][paper].as_array().unwrap();
        let row =
            rows.iter().find(|row| row["printed"]["value"] == printed && row["method"] == "model").unwrap();
        assert!((number(&row["ours"]) / reference - 1.0).abs() < 1e-5, "{row}");
        assert!((number(&row["difference"]) - (number(&row["ours"]) - printed)).abs() < 1e-9, "{row}");
    }
    let closed_forms =
        ["cache-cluster", "random-replacement"].map(|paper| report["figures"][paper].as_array().unwrap());
    let closed_forms =
        closed_forms.into_iter().flatten().filter(|row| row["quantity"].to_string().contains("closed form"));
    let gaps: Vec<_> = closed_forms.map(|row| number(&row["difference"]).abs()).collect();
    assert!(gaps.len() == 4 && gaps.iter().all(|&gap| gap < 1e-5), "{gaps:?}");

    let first = |chart, name| desk.series(chart, name)[0];
    for (chart, higher, lower) in [
        ("squirrel-against-gamma-n-10-rho-1-alpha-1", "model, by request", "model, over time"),
        ("winning-against-partition-hashing-n-4-rho-50-alpha-0", "winning, model", "partition, model"),
        ("hit-ratio-against-storage-zipf-0-8-up-0-9", "MFR, K = 5", "no cooperation"),
        ("random-against-lru-one-cache", "random, simulator", "LRU, simulator"),
        ("cache-size-needed-original-shuffled-and-fitted-traces", "shuffled whole", "original (synthetic)"),
    ] {
        assert!(first(chart, higher) > first(chart, lower), "{chart}");
    }
}

#[test]
fn the_seed_fixes_what_is_reproduced() {
    let desk = Desk::new();
    let [first, other] =
        [3, 4].map(|seed| desk.run(&format!("reproduce --quick --only squirrel --seed {seed}")));
    assert_eq!(desk.repeat(&first)["figures"], first["figures"]);
    assert_ne!(other["figures"], first["figures"]);
}

#[test]
fn live_runs_are_reproduced_beside_simulator_and_model() {
    let report = Desk::new().run("reproduce --quick --only live");
    let runs = report["figures"]["live"].as_array().unwrap();
    assert_eq!(runs.len(), 5);
    for run in runs {
        assert!(
            ["live", "simulator", "model"].iter().all(|side| (0.0..1.0).contains(&number(&run[side]))),
            "{run}"
        );
    }
}

#[test]
fn a_directory_that_cannot_be_written_is_refused_before_any_work() {
    let desk = Desk::new();
    fs::write(desk.0.path().join("taken"), "").unwrap();
    let output = desk.attempt("reproduce --out taken/report");
    let message = String::from_utf8(output.stderr).unwrap();
    assert!(
        !output.status.success() && message.lines().count() == 1 && message.contains("--out"),
        "{message}"
    );
}

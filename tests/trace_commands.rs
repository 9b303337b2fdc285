//! `lanstash testbed trace`, on files in a directory of the test's own.

#![allow(clippy::unwrap_used)]

use std::fs;
use std::process::{Command, Output};

use serde_json::Value;
use tempfile::TempDir;

const LOG: &str = r#"192.0.2.1 - - [31/Jan/2024:12:00:02 +0000] "GET =1+1 HTTP/1.1" 200 10
192.0.2.2 - - [31/Jan/2024:12:00:00 +0000] "GET /a,b HTTP/1.1" 200 20
half a line
192.0.2.2 - - [31/Jan/2024:12:00:03 +0000] "POST /a HTTP/1.1" 200 30
"#;

struct Desk(TempDir);

impl Desk {
    fn with(files: &[(&str, &str)]) -> Self {
        let directory = TempDir::new().unwrap();
        files.iter().for_each(|(name, text)| fs::write(directory.path().join(name), text).unwrap());
        Self(directory)
    }

    fn trace(&self, line: &str) -> Output {
        let words = ["testbed", "trace"].into_iter().chain(line.split(' '));
        Command::new(env!("CARGO_BIN_EXE_lanstash")).current_dir(&self.0).args(words).output().unwrap()
    }

    fn json(&self, line: &str) -> Value {
        let output = self.trace(&format!("{line} --json"));
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        serde_json::from_slice(&output.stdout).unwrap()
    }

    fn file(&self, name: &str) -> String {
        fs::read_to_string(self.0.path().join(name)).unwrap()
    }
}

#[test]
fn convert_writes_ordered_csv_and_says_what_it_left_out() {
    let desk = Desk::with(&[("access.log", LOG)]);
    let said = String::from_utf8(desk.trace("convert access.log --out a.csv").stdout).unwrap();
    assert!(said.contains("the first is line 3") && said.contains("other than GET: 1"), "{said}");
    assert_eq!(
        desk.file("a.csv"),
        "time,object,size,client\n0.000000,\"/a,b\",20,192.0.2.2\n2.000000,'=1+1,10,192.0.2.1\n"
    );

    let answer = desk.json("convert access.log --numbered --out b.csv");
    assert_eq!(answer["trace"]["first_unreadable"]["line"], 3);
    assert_eq!(desk.file("b.csv"), "time,object,size,client\n0.000000,1,20,1\n2.000000,0,10,0\n");
}

#[test]
fn a_seed_gives_the_same_trace_gzipped_or_not() {
    let table =
        "[workload]\nkind = 'zipf'\nobjects = 50\nexponent = 0.8\n[sizes]\nkind = 'fixed'\nsize = '2 kB'";
    let desk = Desk::with(&[("w.toml", table)]);
    for line in ["--out a.csv", "--out a.csv.gz", "--out other.csv --seed 2"] {
        assert_eq!(desk.json(&format!("generate w.toml --requests 300 {line}"))["requests"], 300);
    }
    for name in ["a.csv", "a.csv.gz"] {
        desk.json(&format!("convert {name} --out {name}.csv"));
    }
    assert!(fs::read(desk.0.path().join("a.csv.gz")).unwrap().starts_with(b"\x1f\x8b"));
    assert_eq!(desk.file("a.csv.csv"), desk.file("a.csv.gz.csv"));
    assert_eq!(desk.file("a.csv").matches(",2000,\n").count(), 300);
    assert_ne!(desk.file("a.csv"), desk.file("other.csv"));
}

#[test]
fn a_fit_is_a_workload_like_its_trace() {
    let desk = Desk::with(&[]);
    let requests = |answer: &Value| answer["requests"].as_f64().unwrap();
    let source = desk.json("generate --shot-noise --scale 0.05 --out source.csv");
    let fit = desk.json("fit source.csv --out fit.toml");
    assert_eq!(fit["classes"].as_array().unwrap().iter().map(requests).sum::<f64>(), requests(&source));
    let again = desk.json("generate fit.toml --out again.csv");
    assert_eq!(again["workload"], fit["workload"]);
    assert!((requests(&again) / requests(&source) - 1.0).abs() < 0.2, "{again}");
}

#[test]
fn narrow_slices_keep_the_locality_that_a_whole_shuffle_loses() {
    let runs: String = (0..1000).map(|request| format!("{}\n", request / 10)).collect();
    let desk = Desk::with(&[("runs.csv", &format!("object\n{runs}"))]);
    let slots = |slices: u32| {
        let answer = desk.json(&format!("shuffle runs.csv --slices {slices} --out s.csv"));
        let half =
            answer["lru_slots"].as_array().unwrap().iter().find(|row| row["hit_ratio"] == 0.5).unwrap();
        ["original", "shuffled"].map(|name| half[name].as_u64().unwrap())
    };
    assert_eq!(slots(100), [1, 1]);
    assert!(matches!(slots(1), [1, 40..=60]));
}

#[test]
fn a_failure_names_its_cause_and_leaves_the_files_alone() {
    let files = [("dates.csv", "time,url\n01/02/2024,a\n"), ("lone.csv", "url\na\n"), ("kept", "as it was")];
    let desk = Desk::with(&files);
    for (line, cause) in [
        ("convert dates.csv --out kept", "--date-order"),
        ("convert missing.log --out kept", "missing.log: cannot read it"),
        ("convert lone.csv --out ./lone.csv", "the file being read"),
        ("convert lone.csv --out nowhere/a.csv", "cannot write \"nowhere/a.csv\""),
        ("fit lone.csv --out kept", "needs times"),
        ("shuffle lone.csv --slices 2 --out kept", "--slices"),
        ("generate --objects 5 --rate 0 --out kept", "`rate`"),
    ] {
        let output = desk.trace(line);
        let message = String::from_utf8(output.stderr).unwrap();
        assert!(output.status.code() == Some(1) && message.contains(cause), "{line}: {message}");
    }
    files.iter().for_each(|(name, text)| assert_eq!(desk.file(name), *text));
    assert_eq!(fs::read_dir(&desk.0).unwrap().count(), files.len());
}

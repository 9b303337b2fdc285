//! Each figure beside its target.

use std::fs;
use std::process::ExitCode;

#[derive(Default)]
pub struct Report {
    missed: usize,
}

impl Report {
    pub fn begin(&self, part: &str) {
        let load = fs::read_to_string("/proc/loadavg").unwrap();
        println!("\n{part} (load average {})", load.split(' ').next().unwrap());
    }

    pub fn note(&self, what: &str, figure: &str) {
        println!("  {what:<52}{figure}");
    }

    pub fn check(&mut self, what: &str, figure: &str, target: &str, is_met: bool) {
        self.missed += usize::from(!is_met);
        self.note(what, &format!("{figure:<14}{target:<24}{}", if is_met { "met" } else { "MISSED" }));
    }

    pub fn at_most(&mut self, what: &str, figure: f64, limit: f64, unit: &str) {
        let decimals = if limit < 10.0 { 3 } else { 0 };
        let target = format!("at most {limit} {unit}");
        self.check(what, &format!("{figure:.decimals$} {unit}"), &target, figure <= limit);
    }

    pub fn verdict(self) -> ExitCode {
        println!("\ntargets missed: {}", self.missed);
        if self.missed == 0 { ExitCode::SUCCESS } else { ExitCode::FAILURE }
    }
}

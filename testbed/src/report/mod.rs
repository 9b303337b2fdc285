//! The result of a run: for people, as JSON, and as files.

pub(crate) mod nodes;
mod page;
mod summary;
mod timeline;

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use lanstash_sim::{Measurement, simulate};

const PLOT_FILE: &str = "hit-ratio.svg";
const TIMELINE_FILE: &str = "hit-ratio.csv";
const CHURN_FILE: &str = "churn.csv";
const SUMMARY_FILE: &str = "summary.json";

pub(crate) struct Report<'a> {
    run: &'a Measurement,
    /// For a live run: its scenario in the simulator, or why that failed.
    simulation: Option<Result<Measurement>>,
    directory: &'a Path,
}

/// Finds out before a run, and without leaving anything, whether its files could be written.
pub(crate) fn check_writable(directory: &Path) -> Result<()> {
    let existing = directory.ancestors().find(|path| path.exists()).unwrap_or(Path::new("."));
    tempfile::tempfile_in(existing).map(drop).with_context(|| cannot_write(directory))
}

fn cannot_write(path: &Path) -> String {
    format!("cannot write {} (name another directory with --out)", path.display())
}

impl<'a> Report<'a> {
    pub fn new(run: &'a Measurement, directory: &'a Path) -> Self {
        Self { run, simulation: run.live.as_ref().map(|_| simulate(&run.scenario)), directory }
    }

    pub fn write_files(&self) -> Result<()> {
        self.page().write(self.directory)?;
        for (name, content) in [
            (PLOT_FILE, lanstash_report::stacked_svg(&self.timeline_charts().each_ref())?.into_bytes()),
            (TIMELINE_FILE, timeline::periods_csv(self.run)?),
            (CHURN_FILE, timeline::churn_csv(self.run)?),
            (SUMMARY_FILE, format!("{:#}\n", self.json()).into_bytes()),
        ] {
            fs::write(self.file(name), content).with_context(|| cannot_write(&self.file(name)))?;
        }
        Ok(())
    }

    fn simulated(&self) -> Option<&Measurement> {
        self.simulation.as_ref()?.as_ref().ok()
    }

    /// What stands side by side: the run, and then any simulation of it.
    fn sides(&self) -> impl Iterator<Item = (&'static str, &Measurement)> {
        let name = |side: &Measurement| if side.live.is_some() { "live nodes" } else { "simulator" };
        std::iter::once(self.run).chain(self.simulated()).map(move |side| (name(side), side))
    }

    fn notes(&self) -> impl Iterator<Item = String> {
        let failure = self.simulation.as_ref().and_then(|simulation| simulation.as_ref().err());
        let failure = failure.map(|cause| format!("The simulator could not repeat this run: {cause:#}"));
        self.run.notes.iter().cloned().chain(failure)
    }

    fn file(&self, name: &str) -> PathBuf {
        self.directory.join(name)
    }
}

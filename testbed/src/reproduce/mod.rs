//! `lanstash testbed reproduce`: the five papers' results and ours, as one report.

mod cache_cluster;
mod comparison;
mod live;
mod random_replacement;
mod shot_noise;
mod squirrel;
mod study;
mod top_k_mfr;

use std::io::Write;
use std::path::PathBuf;
use std::time::Instant;

use anyhow::Result;
use clap::{Args, ValueEnum};
use lanstash_report::{Block, JSON_FILE, Page, Section};
use serde_json::{Map, json};

use crate::{report, tell};
use comparison::Comparisons;
use study::Study;

const HOW_TO_READ: &str = "\
    Each part ends with the paper's figures beside ours, which are all computed in this run. The \
    difference is ours less the paper's, and from a range it is the distance to its nearer end. Error \
    bars and ± are 95% intervals, but the papers' own are 99%. What is marked *ours* is not in the \
    paper.";

#[derive(Debug, Args)]
pub(crate) struct ReproduceArgs {
    /// Where the report and the data go
    #[arg(long, value_name = "DIR", default_value = "testbed-out")]
    out: PathBuf,
    /// Fixes everything but the live nodes' identities and timing
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    /// Only these parts, with commas between [default: all]
    #[arg(long, value_name = "PARTS", value_delimiter = ',')]
    only: Vec<Part>,
    /// Far shorter runs, to see the report's shape; its measured figures are then rough
    #[arg(long)]
    quick: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, ValueEnum)]
enum Part {
    Squirrel,
    CacheCluster,
    TopKMfr,
    RandomReplacement,
    ShotNoise,
    Live,
}

/// Adds its plots and prose to the section, and its figures to the comparisons.
type Experiments = fn(&Study, Section, &mut Comparisons) -> Result<Section>;

impl Part {
    fn name(self) -> String {
        self.to_possible_value().map(|value| value.get_name().to_owned()).unwrap_or_default()
    }

    /// Its title, and what fills it.
    fn contents(self) -> (&'static str, Experiments) {
        match self {
            Self::Squirrel => ("Squirrel", squirrel::reproduce),
            Self::CacheCluster => ("Cache clusters", cache_cluster::reproduce),
            Self::TopKMfr => ("Top-K MFR", top_k_mfr::reproduce),
            Self::RandomReplacement => ("Random replacement", random_replacement::reproduce),
            Self::ShotNoise => ("Shot noise", shot_noise::reproduce),
            Self::Live => ("Live nodes", live::reproduce),
        }
    }
}

pub(crate) fn run(args: ReproduceArgs, json: bool, out: &mut dyn Write) -> Result<()> {
    report::check_writable(&args.out)?;
    let (study, started) = (Study { seed: args.seed, quick: args.quick }, Instant::now());
    let mut parts = Part::value_variants().to_vec();
    parts.retain(|part| args.only.is_empty() || args.only.contains(part));

    let (mut sections, mut figures, mut text) = (Vec::new(), Map::new(), String::new());
    // Live runs go last, so that the papers' figures are on disk even where nodes cannot start.
    let mut failure = None;
    for (number, part) in (1..).zip(&parts) {
        let (title, experiments) = part.contents();
        tell(format_args!("[{number}/{}] {title}, {} s in", parts.len(), started.elapsed().as_secs()));
        let mut found = Comparisons::default();
        let mut section = match experiments(&study, Section::new(title), &mut found) {
            Ok(section) => section,
            Err(cause) => {
                sections.push(
                    Section::new(title)
                        .prose(format!("This part failed, and the report ends here: {cause:#}")),
                );
                failure = Some(cause);
                break;
            }
        };
        if !found.is_empty() {
            section = section.table(found.table(&format!("{title}: the paper's figures and ours")));
        }
        // A part's last table sums it up.
        if let Some(table) = section.blocks.iter().rev().find_map(Block::table) {
            text += &comparison::as_text(table);
            figures.insert(
                part.name(),
                if found.is_empty() { comparison::as_records(table) } else { serde_json::to_value(found)? },
            );
        }
        sections.push(section);
    }

    let seconds = started.elapsed().as_secs_f64();
    let page = sections.into_iter().fold(args.front_page(seconds), Page::with);
    let file = page.write(&args.out)?;
    if let Some(cause) = failure {
        return Err(cause.context(format!("{} has only the parts before this failure", file.display())));
    }
    if json {
        let data = args.out.join(JSON_FILE);
        let (file, data, command) = (file.to_string_lossy(), data.to_string_lossy(), args.command());
        let summary = json!({
            "report": file,
            "data": data,
            "seed": args.seed,
            "command": command,
            "seconds": seconds,
            "figures": figures,
        });
        Ok(writeln!(out, "{summary:#}")?)
    } else {
        Ok(writeln!(out, "{text}Report  {}\nRepeat  {}", file.display(), args.command())?)
    }
}

impl ReproduceArgs {
    fn command(&self) -> String {
        let parts: Vec<_> = self.only.iter().map(|part| part.name()).collect();
        let only = if parts.is_empty() { String::new() } else { format!(" --only {}", parts.join(",")) };
        format!(
            "lanstash testbed reproduce --seed {}{only}{}",
            self.seed,
            if self.quick { " --quick" } else { "" }
        )
    }

    fn front_page(&self, seconds: f64) -> Page {
        let page = Page::new("lanstash: five papers on caching, reproduced")
            .fact("Repeat", format!("`{}`", self.command()))
            .fact("Seed", self.seed)
            .fact("Run", format!("{seconds:.0} s, version {}", env!("CARGO_PKG_VERSION")))
            .fact("Reading", HOW_TO_READ);
        if self.quick {
            page.fact("Caution", "With `--quick`, runs are too short to settle. Do not quote their figures.")
        } else {
            page
        }
    }
}

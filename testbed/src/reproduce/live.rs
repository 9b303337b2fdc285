//! Short runs on real node processes, beside the same scenarios in the simulator.

use anyhow::{Context, Result};
use lanstash_report::{Axis, Cell, Chart, Section, Series, Table};
use lanstash_sim::measurement::Estimate;
use lanstash_sim::{Measurement, simulate};

use super::comparison::Comparisons;
use super::study::{Study, extremes, points};
use crate::live::Judged;
use crate::report::nodes;

/// Each run's name, its scenario, and its seconds.
const RUNS: [(&str, &str, u32); 5] = [
    ("squirrel", "squirrel", 30),
    ("top-k-mfr", "small --replication top-k-mfr", 16),
    ("top-k-lru", "small --replication top-k-lru", 10),
    ("home-store", "small --replication home-store", 10),
    ("none", "small --replication none", 10),
];
/// So short a run has no time to spare for a warm-up.
const QUICK: &str = "--duration 2s --rate 50 --warm-up 0%";

pub(super) fn reproduce(study: &Study, section: Section, _: &mut Comparisons) -> Result<Section> {
    let pairs: Vec<_> = RUNS.iter().map(|run| live_and_simulated(study, run)).collect::<Result<_>>()?;
    let columns = [
        "run",
        "live",
        "margin",
        "simulator",
        "model",
        "live, by bytes",
        "median latency, ms",
        "requests",
        "repeat with",
    ];
    let mut table = Table::new("Hit ratios of live nodes, the simulator and the models", columns);
    for ((name, ..), [live, simulated]) in RUNS.iter().zip(&pairs) {
        table.push([
            (*name).into(),
            live.hit_ratio.value.into(),
            live.hit_ratio.margin.into(),
            simulated.hit_ratio.value.into(),
            live.model_hit_ratio().into(),
            live.byte_hit_ratio.value.into(),
            Cell::number(1000.0 * live.latency.median_seconds, 2),
            live.counts.requests.into(),
            format!("`{}`", live.command()).into(),
        ]);
    }

    let bars = |name: &str, estimate: &dyn Fn(&[Measurement; 2]) -> Estimate| {
        Series::bars(name, points((0..).map(f64::from), &pairs.iter().map(estimate).collect::<Vec<_>>()))
    };
    let modelled = |[live, _]: &[Measurement; 2]| Estimate {
        value: live.model_hit_ratio().unwrap_or(f64::NAN),
        margin: None,
    };
    let runs = Axis::categories("", RUNS.map(|(name, ..)| name));
    let chart = Chart::new("Live nodes, simulator and model", runs, Axis::linear("hit ratio").from_zero())
        .with(bars("live nodes", &|[live, _]| live.hit_ratio))
        .with(bars("simulator", &|[_, simulated]| simulated.hit_ratio))
        .with(bars("model, or for MFR the optimum", &modelled).colour(4));
    let to_simulator =
        extremes(pairs.iter().map(|[live, simulated]| live.hit_ratio.value - simulated.hit_ratio.value));
    let to_model = extremes(pairs.iter().map(|pair| pair[0].hit_ratio.value - modelled(pair).value));
    let mfr = [("live nodes", &pairs[1][0]), ("simulator", &pairs[1][1])];
    Ok(section
        .prose(
            "These are processes of this executable on loopback, asked through their proxy ports, with \
             every body checked. In the first run up to 10 nodes join and crash. In the others 5 nodes \
             stay up and differ in their replication.",
        )
        .chart(chart)
        .charts(nodes::load_chart("Load per live node under MFR", &mfr, |node| node.sent_bytes))
        .table(table)
        .heading("Where a real system differs")
        .prose(format!(
            "Live nodes are {:+.3} to {:+.3} from the simulator, and {:+.3} to {:+.3} from the models. \
             They get the same requests as the simulator, but have other identities and so share out the \
             keys differently, take time to start, and fill disks with bytes rather than slots. The models \
             are of the long run, and a run of seconds gives MFR few requests to learn from.",
            to_simulator.0, to_simulator.1, to_model.0, to_model.1
        )))
}

fn live_and_simulated(
    study: &Study,
    &(name, arguments, seconds): &(&str, &str, u32),
) -> Result<[Measurement; 2]> {
    let length = if study.quick { QUICK.to_owned() } else { format!("--duration {seconds}s") };
    crate::tell(format_args!("  {name}"));
    let scenario = study.scenario(format!("{arguments} {length}"))?;
    let Judged { measurement: live, verdict } = crate::until_stopped(crate::live::measure(&scenario))?
        .context("the run was stopped before its end")?;
    verdict.with_context(|| format!("`{}` failed", live.command()))?;
    Ok([live, simulate(&scenario)?])
}

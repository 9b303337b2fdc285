//! Section 5 of the paper: spreading the load by fragments, and shedding it by refusals.

use anyhow::Result;
use lanstash_report::{Axis, Cell, Chart, Section, Series, Table};
use lanstash_sim::Measurement;
use lanstash_sim::measurement::NodeLoad;

use crate::report::nodes;
use crate::reproduce::comparison::{Comparisons, Method, Printed};
use crate::reproduce::study::Study;

const UPS: [f64; 6] = [0.2, 0.35, 0.5, 0.65, 0.8, 0.95];
/// Each with the requests of a run, which costs in proportion to both.
const FRAGMENTS: [(u32, f64); 3] = [(1, 4e5), (30, 6e4), (80, 4e4)];
/// The share of the nodes that refuse, and of the questions that they refuse.
const REFUSALS: [(f64, f64); 3] = [(0.0, 0.0), (0.1, 0.1), (0.5, 0.9)];
const SLOTS: u32 = 10;

pub(super) fn reproduce(study: &Study, section: Section, found: &mut Comparisons) -> Result<Section> {
    let section = section.heading("Load").prose(
        "A node's load is the bytes that it serves from its store, and its fair share the mean of all \
         nodes.",
    );
    refusals(study, fragments(study, section, found)?, found)
}

fn served(node: &NodeLoad) -> u64 {
    node.hit_bytes.unwrap_or(node.sent_bytes)
}

fn simulate(study: &Study, (fragments, requests): (u32, f64), flags: String) -> Result<Measurement> {
    // A thousand stays, so that even a short run gives each node its share of the time up.
    let (uptime, requests) = (requests / 1000.0, study.length(requests));
    study.simulate(format!(
        "steady --fragments {fragments} --requests {requests} --mean-uptime {uptime}ms {flags}"
    ))
}

fn fragments(study: &Study, section: Section, found: &mut Comparisons) -> Result<Section> {
    let runs = study.grid("fragments", &FRAGMENTS, &UPS, |&fragments, up| {
        simulate(study, fragments, format!("--zipf 1.2 --up {up}"))
    })?;
    let percentile = |run: &Measurement| {
        nodes::ninetieth_percentile(&nodes::relative_loads(run, served)).unwrap_or(f64::NAN)
    };
    let curves: Vec<Vec<_>> =
        runs.iter().map(|runs| UPS.into_iter().zip(runs.iter().map(percentile)).collect()).collect();
    let peak = |curve: &[(f64, f64)]| {
        curve.iter().copied().fold((f64::NAN, 0.0), |peak, next| if next.1 > peak.1 { next } else { peak })
    };
    let (whole, cut) = (peak(&curves[0]), peak(&curves[2]));
    for (quantity, printed, ours) in [
        (
            "Load of the 90th-percentile node over its fair share, at its peak (Zipf 1.2, 80 fragments)",
            Printed::Below(1.3),
            cut.1,
        ),
        ("The share of the time up at which that peaks for whole files", Printed::Range(0.65, 0.7), whole.0),
    ] {
        found.add("5.1", quantity, printed, ours).by(Method::Simulator).places(2);
    }

    let names = FRAGMENTS
        .map(|(count, _)| if count == 1 { "whole files".to_owned() } else { format!("{count} fragments") });
    let at_peak: Vec<_> = names.iter().zip(&runs).map(|(name, runs)| (name.as_str(), &runs[3])).collect();
    let (x, y) = (Axis::linear("share of the time up"), Axis::linear("load over the fair share").from_zero());
    let by_up = names.iter().zip(curves).map(|(name, curve)| Series::joined(name, curve));
    Ok(section
        .chart(Chart::new("Load of the 90th-percentile node (Zipf 1.2)", x, y).with_all(by_up))
        .charts(nodes::load_chart(&format!("Load per node (Zipf 1.2, up {})", UPS[3]), &at_peak, served))
        .prose(format!(
            "Fragments bring the 90th percentile from at most {:.2} times the fair share to at most {:.2}. \
             The paper does not say from how many fragments on its bound holds. For whole files the curve \
             is ruled by which few nodes win the hottest objects, so where it peaks changes with the seed.",
            whole.1, cut.1
        )))
}

fn refusals(study: &Study, section: Section, found: &mut Comparisons) -> Result<Section> {
    let cuts = [(1, 1e6), FRAGMENTS[1]];
    let flags = |slots: u32, (nodes, share)| {
        format!("--up 0.9 --slots {slots} --refusing-nodes {nodes} --refused-share {share}")
    };
    let runs = study
        .grid("refusals", &cuts, &REFUSALS, |&cut, &refusal| simulate(study, cut, flags(SLOTS, refusal)))?;
    let smaller: Vec<_> = (4..SLOTS).collect();
    let shrunk =
        study.each("less storage", &smaller, |&slots| simulate(study, cuts[0], flags(slots, REFUSALS[0])))?;

    let columns = [
        "fragments",
        "nodes that refuse, %",
        "questions refused, %",
        "byte hit ratio",
        "change in their load, %",
        "in the others', %",
    ];
    let mut table = Table::new("What refusals change (Zipf 0.8, up 0.9)", columns);
    for ((fragments, _), runs) in cuts.iter().zip(&runs) {
        for ((nodes, share), run) in REFUSALS.iter().zip(runs) {
            let changes = load_changes(&runs[0], run).map(|change| Cell::difference(change, 1));
            let cells =
                [f64::from(*fragments), 100.0 * nodes, 100.0 * share].map(|value| Cell::number(value, 0));
            table.push(cells.into_iter().chain([run.byte_hit_ratio.value.into()]).chain(changes));
        }
    }
    let added = |cut: usize, refusal: usize| load_changes(&runs[cut][0], &runs[cut][refusal])[1];
    let curve: Vec<_> = shrunk
        .iter()
        .chain([&runs[0][0]])
        .map(|run| run.hit_ratio.value)
        .zip((4..=SLOTS).map(f64::from))
        .collect();
    let storage = 100.0 * interpolate(&curve, runs[0][2].hit_ratio.value) / f64::from(SLOTS);
    for (quantity, printed, ours) in [
        ("Load added to the others in %, when 10% of the nodes refuse 10%", Printed::Value(1.0), added(0, 1)),
        ("The same when 50% refuse 90%", Printed::Range(5.0, 6.0), added(0, 2)),
        ("The same with 30 fragments", Printed::Below(0.5), added(1, 2)),
        ("Storage in % that gives the same hit ratio as 50% refusing 90%", Printed::Value(55.0), storage),
    ] {
        found.add("5.2", quantity, printed, ours).by(Method::Simulator).places(1);
    }

    let [before, after] = [0, 2].map(|refusal| runs[0][refusal].hit_ratio.value);
    Ok(section.table(table).prose(format!(
        "When half of the nodes refuse 90% of their questions, the others' load grows by {:.0}%, where the \
         paper has 5 to 6%. What the refusers shed must go to the others or become misses, and the hit \
         ratio only falls from {before:.3} to {after:.3}, so the others take it, in fragments or not. The \
         paper averages increases per peer without giving the formula, so it may measure something other \
         than the total that is compared here.",
        added(0, 2)
    )))
}

/// In percent, for the nodes that refuse in `after` and for the others.
fn load_changes(before: &Measurement, after: &Measurement) -> [f64; 2] {
    let totals = |run: &Measurement| {
        let (refusing, others) = run.load.split_at(after.scenario.refusing_nodes());
        [refusing, others].map(|nodes| nodes.iter().map(served).sum::<u64>() as f64)
    };
    let (before, after) = (totals(before), totals(after));
    [0, 1].map(|group| 100.0 * (after[group] / before[group] - 1.0))
}

/// Not a number outside the curve.
fn interpolate(curve: &[(f64, f64)], at: f64) -> f64 {
    let around = curve.windows(2).find(|pair| (pair[0].0..=pair[1].0).contains(&at));
    around.map_or(f64::NAN, |pair| {
        pair[0].1 + (pair[1].1 - pair[0].1) * (at - pair[0].0) / (pair[1].0 - pair[0].0)
    })
}

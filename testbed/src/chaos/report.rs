//! The result of a chaos run: for people, as JSON, and as a page.

use lanstash_proto::control::fault::Kind;
use lanstash_report::{Axis, Cell, Chart, Page, Section, Series, Table};
use serde_json::{Value, json};

use super::Settings;
use super::checker::Tally;
use super::record::Record;
use super::usage::Usage;

const MOST_PRINTED: usize = 20;
const PERIODS: usize = 60;
const MEBIBYTE: f64 = (1 << 20) as f64;

pub(super) fn json(settings: &Settings, record: &Record) -> Value {
    let all = Tally::sum(&record.seconds);
    json!({
        "hit_ratio": all.ratio(),
        "hit_ratio_before": record.before.ratio(),
        "hit_ratio_after": record.after.ratio(),
        "requests": all.requests,
        "failed_requests": record.failed_requests,
        "interrupted_requests": record.excused.values().sum::<u64>(),
        "interrupted_because": record.excused,
        "faults": record.spells.len(),
        "finding_count": record.finding_count,
        "findings": record.findings,
        "seed": settings.seed,
        "command": settings.command(),
    })
}

pub(super) fn text(settings: &Settings, record: &Record) -> String {
    let facts = facts(settings, record).into_iter().map(|(name, value)| format!("{name:<12} {value}\n"));
    facts.chain(record.findings.iter().take(MOST_PRINTED).map(|finding| format!("  {finding}\n"))).collect()
}

fn facts(settings: &Settings, record: &Record) -> Vec<(&'static str, String)> {
    let all = Tally::sum(&record.seconds);
    let [whole, before, after] = [all, record.before, record.after]
        .map(|tally| tally.ratio().map_or("-".into(), |ratio| format!("{ratio:.3}")));
    let excused: Vec<_> =
        record.excused.iter().map(|(reason, count)| format!("{count} ({reason})")).collect();
    let peak = |figure: fn(&Usage) -> u64| record.usage.values().flatten().map(figure).max();
    let peaks = peak(|usage| usage.memory).zip(peak(|usage| usage.descriptors));
    let peaks = peaks.map_or("not checked: there is no /proc".into(), |(memory, descriptors)| {
        format!("{:.0} MiB and {descriptors} descriptors on one node", memory as f64 / MEBIBYTE)
    });
    vec![
        ("Repeat", settings.command()),
        ("Requests", format!("{}, of which {} failed", all.requests, record.failed_requests)),
        ("Interrupted", if excused.is_empty() { "0".into() } else { excused.join(", ") }),
        ("Hit ratio", format!("{whole}; {before} before the faults and {after} after")),
        ("Faults", record.spells.len().to_string()),
        ("Peak use", peaks),
        ("Findings", record.finding_count.to_string()),
    ]
}

pub(super) fn page(settings: &Settings, record: &Record) -> Page {
    let page = Page::new("lanstash: chaos on live nodes").fact("Version", env!("CARGO_PKG_VERSION"));
    let time = Axis::linear("seconds").between(0.0, settings.seconds.max(record.seconds.len() as f64));
    let usage = |title, unit, figure: fn(&Usage) -> f64| {
        let line =
            |samples: &Vec<Usage>| Series::line("", samples.iter().map(|usage| (usage.time, figure(usage))));
        Chart::new(title, time.clone(), Axis::linear(unit).from_zero())
            .with_all(record.usage.values().map(line))
    };
    let resources = Section::new("Resources")
        .chart(usage("Memory of each node", "MiB", |usage| usage.memory as f64 / MEBIBYTE))
        .chart(usage("Descriptors of each node", "descriptors", |usage| usage.descriptors as f64));
    facts(settings, record)
        .into_iter()
        .fold(page, |page, (name, value)| page.fact(name, value))
        .with(findings(record))
        .with(Section::new("Timeline").chart(hit_ratio(record, &time)).chart(fault_chart(record, &time)))
        .with(resources)
        .with(Section::new("Faults").table(fault_table(record)))
}

fn hit_ratio(record: &Record, time: &Axis) -> Chart {
    let width = record.seconds.len().div_ceil(PERIODS).max(2);
    let points = record.seconds.chunks(width).enumerate().map(|(period, seconds)| {
        (
            (period * width) as f64 + seconds.len() as f64 / 2.0,
            Tally::sum(seconds).ratio().unwrap_or(f64::NAN),
        )
    });
    let chart = Chart::new("Hit ratio over time", time.clone(), Axis::linear("hit ratio").between(0.0, 1.0));
    let begin = record.spells.first().map(|spell| (spell.during.start, "faults begin"));
    let end =
        record.spells.iter().map(|spell| spell.during.end).reduce(f64::max).map(|end| (end, "faults end"));
    begin
        .into_iter()
        .chain(end)
        .fold(chart.with(Series::line("", points)), |chart, (x, label)| chart.mark(x, label))
}

/// A stroke for each fault, at the height of its node.
fn fault_chart(record: &Record, time: &Axis) -> Chart {
    let nodes = Axis::linear("node").between(0.0, record.usage.len() as f64 + 1.0);
    let strokes = |name: &str| {
        let spells = record.spells.iter().filter(|spell| spell.kind.name() == name);
        let points = spells.flat_map(|spell| {
            let height = (spell.node + 1) as f64;
            [(spell.during.start, height), (spell.during.end, height), (spell.during.end, f64::NAN)]
        });
        Series::joined(name, points)
    };
    Chart::new("Faults over time", time.clone(), nodes).with_all(Kind::NAMES.map(strokes))
}

fn fault_table(record: &Record) -> Table {
    let mut table = Table::new("Faults", ["from second", "to second", "node", "fault"]);
    for spell in &record.spells {
        let [start, end] = [spell.during.start, spell.during.end].map(|time| Cell::number(time, 1));
        table.push([start, end, (spell.node as u64 + 1).into(), spell.fault().into()]);
    }
    table
}

fn findings(record: &Record) -> Section {
    let mut table =
        Table::new("Findings", ["second", "rule", "node", "URL", "Cache-Status", "what", "faults"]);
    for finding in &record.findings {
        table.push([
            Cell::number(finding.seconds, 1),
            finding.rule.into(),
            finding.node.map(|node| node as u64).into(),
            finding.url.clone().into(),
            finding.cache_status.clone().into(),
            finding.what.clone().into(),
            finding.faults.join(", ").into(),
        ]);
    }
    let section = Section::new("Findings");
    if table.rows.is_empty() { section.prose("The checker found nothing.") } else { section.table(table) }
}

//! The page of one run.

use lanstash_report::{Axis, Cell, Chart, Page, Section, Series, Table};
use lanstash_sim::Measurement;
use lanstash_sim::measurement::{Estimate, Latency, Model};
use serde_json::Value;

use super::{Report, nodes};

/// The table of nodes stops here; the plot has them all.
const MOST_ROWS: usize = 100;

impl Report<'_> {
    pub(super) fn page(&self) -> Page {
        let (run, sides) = (self.run, self.sides().collect::<Vec<_>>());
        let place = if run.live.is_some() { "on live nodes" } else { "in the simulator" };
        let page = Page::new(format!("lanstash: {} {place}", run.scenario.name))
            .fact("Repeat", format!("`{}`", run.command()))
            .fact("Seed", run.scenario.seed)
            .fact("Version", env!("CARGO_PKG_VERSION"));
        let facts = self.facts().into_iter().chain(self.notes().map(|note| ("Note", note)));
        let failure = run.live.as_ref().and_then(|live| Some(("First failure", live.first_failure.clone()?)));
        facts
            .chain(failure)
            .fold(page, |page, (name, value)| page.fact(name, value))
            .with(hit_ratios(run, &sides).charts(self.timeline_charts()))
            .with(latencies(&sides))
            .with(replicas(&sides))
            .with(loads(run, &sides))
            .with(Section::new("Scenario").table(settings(run)))
    }
}

type Sides<'a> = [(&'a str, &'a Measurement)];

fn hit_ratios(run: &Measurement, sides: &Sides) -> Section {
    let columns = ["from", "hit ratio", "± (95%)", "less the model", "byte hit ratio", "± (95%)"];
    let mut table = Table::new("Hit ratios", columns);
    for (name, side) in sides {
        let cells = |estimate: Estimate| [estimate.value.into(), estimate.margin.into()];
        // Live nodes join a little late, so each side has its own path and its own figure for it.
        let gap = side.model_hit_ratio().map(|model| Cell::difference(side.hit_ratio.value - model, 4));
        table.push(
            [(*name).into()]
                .into_iter()
                .chain(cells(side.hit_ratio))
                .chain([gap.into()])
                .chain(cells(side.byte_hit_ratio)),
        );
    }
    let explanation = match run.model {
        None => "No model applies to this scenario.".to_owned(),
        Some(model) => {
            table.push(["model".into(), model.hit_ratio.into()]);
            if model.model == Model::SquirrelSamePath {
                table.push(["model, endless run".into(), model.stationary.into()]);
            }
            format!("The model is {}. {}", model.model.describe(), caveat(model.model))
        }
    };
    Section::new("Hit ratio").table(table).prose(format!(
        "A request is a hit if the origin did not see it. Intervals are from batch means within the run. \
         {explanation}"
    ))
}

/// Why a run can differ from it.
fn caveat(model: Model) -> &'static str {
    match model {
        Model::SquirrelSamePath => {
            "A short run is ruled by the churn that it draws, so each side is compared with the equation \
             along its own joins and crashes, which is *ours*."
        }
        Model::Squirrel => "A short run is ruled by the churn that it draws, and can be far from that.",
        Model::CacheCluster => {
            "A node that returns wins back the keys just lost, so expect a run to lie above it."
        }
        Model::Optimum => {
            "MFR needs many requests to learn them. Under slow churn it adapts to who is up, and can pass \
             them slightly."
        }
        Model::SingleCache => "For LRU it is Che's approximation, and it takes several nodes as one cache.",
        Model::Tandem => {
            "A cache's misses hold fewer quick repeats than that, so expect a run to lie a little below \
             it."
        }
    }
}

fn latencies(sides: &Sides) -> Section {
    const FIGURES: [&str; 4] = ["mean", "median", "90%", "99%"];
    let mut table = Table::new("Latency in milliseconds", std::iter::once("from").chain(FIGURES));
    let mut chart =
        Chart::new("Latency", Axis::categories("", FIGURES), Axis::linear("milliseconds").from_zero());
    let mut section = Section::new("Latency");
    for (name, side) in sides {
        let Latency { mean_seconds, median_seconds, p90_seconds, p99_seconds } = side.latency;
        let figures =
            [mean_seconds, median_seconds, p90_seconds, p99_seconds].map(|seconds| 1000.0 * seconds);
        table.push(std::iter::once((*name).into()).chain(figures.map(|figure| Cell::number(figure, 2))));
        chart = chart.with(Series::bars(*name, (0..).map(f64::from).zip(figures)));
        let [lan, origin] = [side.scenario.hops.lan_seconds, side.scenario.hops.origin_seconds]
            .map(|seconds| 1000.0 * seconds);
        section = section.prose(match side.live {
            Some(_) => {
                "Live nodes are timed to the last byte of the body, with the origin on the same machine."
                    .to_owned()
            }
            None => format!(
                "The simulator measures no time: it charges {lan} ms for each round trip on the LAN and \
                 {origin} ms for a fetch from the origin."
            ),
        });
    }
    section.table(table).chart(chart)
}

fn replicas(sides: &Sides) -> Section {
    Section::new("Replicas").charts(nodes::replica_chart("Copies of each object at the end", sides))
}

fn loads(run: &Measurement, sides: &Sides) -> Section {
    let section = Section::new("Load");
    let Some(chart) = nodes::load_chart("Load per node", sides, |node| node.sent_bytes) else {
        return section;
    };
    let mut table =
        Table::new("Nodes", ["node", "seconds up", "requests by its clients", "bytes sent to other nodes"]);
    for (number, node) in (0u64..).zip(&run.load).take(MOST_ROWS) {
        table.push([
            number.into(),
            Cell::number(node.up_seconds, 1),
            node.requests.into(),
            node.sent_bytes.into(),
        ]);
    }
    let cut = if run.load.len() > MOST_ROWS {
        format!(" The table has the first {MOST_ROWS} nodes.")
    } else {
        String::new()
    };
    section
        .prose(format!("Load is the bytes sent to other nodes, and the fair share the mean of all.{cut}"))
        .chart(chart)
        .table(table)
}

fn settings(run: &Measurement) -> Table {
    let mut table = Table::new("Settings in force", ["setting", "value"]);
    if let Ok(Value::Object(settings)) = serde_json::to_value(&run.scenario) {
        for (name, value) in
            settings.iter().filter(|(name, _)| !["name", "arguments"].contains(&name.as_str()))
        {
            table.push([name.replace('_', " ").into(), in_words(value).into()]);
        }
    }
    table
}

fn in_words(value: &Value) -> String {
    match value {
        Value::String(text) => text.clone(),
        Value::Object(fields) => {
            let given = fields.iter().map(|(name, value)| (name.replace(['_', '-'], " "), in_words(value)));
            let given =
                given.filter(|(_, value)| !value.is_empty()).map(|(name, value)| format!("{name}: {value}"));
            given.collect::<Vec<_>>().join(", ")
        }
        Value::Array(items) => items.iter().map(in_words).collect::<Vec<_>>().join("; "),
        Value::Null => String::new(),
        Value::Number(number) => number
            .as_f64()
            .filter(|_| number.is_f64())
            .map_or(number.to_string(), |real| (real as f32).to_string()),
        Value::Bool(_) => value.to_string(),
    }
}

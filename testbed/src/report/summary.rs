//! What a run prints.

use lanstash_report::{Cell, HTML_FILE};
use lanstash_sim::churn::Change;
use lanstash_sim::measurement::{Estimate, Latency, Model};
use serde_json::{Value, json};

use super::{CHURN_FILE, PLOT_FILE, Report, TIMELINE_FILE, nodes};

impl Report<'_> {
    pub fn json(&self) -> Value {
        let (run, live, simulated) = (self.run, self.run.live.as_ref(), self.simulated());
        let mut json = json!({
            "hit_ratio": run.hit_ratio.value,
            "hit_ratio_margin": run.hit_ratio.margin,
            "byte_hit_ratio": run.byte_hit_ratio.value,
            "byte_hit_ratio_margin": run.byte_hit_ratio.margin,
            "simulated_hit_ratio": simulated.map(|simulated| simulated.hit_ratio.value),
            "simulated_byte_hit_ratio": simulated.map(|simulated| simulated.byte_hit_ratio.value),
            "model": run.model.map(|model| model.model),
            "model_hit_ratio": run.model_hit_ratio(),
            "stationary_hit_ratio": run.model.map(|model| model.stationary),
            "stationary_hit_probability": run.model.and_then(|model| model.over_time),
            "reported_hit_ratio": run.counts.reported_hit_ratio(),
            "requests": run.counts.requests,
            "warm_up_requests": run.warm_up_requests,
            "failed_requests": run.failed_requests(),
            "interrupted_requests": live.map_or(0, |live| live.interrupted_requests),
            "origin_requests": run.counts.origin_requests,
            "reported_misses": run.counts.reported_misses,
            "bytes": run.counts.bytes,
            "origin_bytes": run.counts.origin_bytes,
            "latency": run.latency,
            "load_p90": nodes::ninetieth_percentile(&nodes::relative_loads(run, |node| node.sent_bytes)),
            "tier_requests": Some(&run.tier_requests).filter(|levels| !levels.is_empty()),
            "joins": run.changes(Change::Join),
            "crashes": run.changes(Change::Crash),
            "leaves": run.changes(Change::Leave),
            "mean_nodes_up": run.mean_nodes_up(),
            "churn_lag_seconds": live.map(|live| live.churn_lag_seconds),
            "request_lag_seconds": live.map(|live| live.request_lag_seconds),
            "mean_request_lag_seconds": live.map(|live| live.mean_request_lag_seconds),
            "mean_objects_held": live.and_then(|live| live.mean_objects_held),
            "notes": self.notes().collect::<Vec<_>>(),
            "seed": run.scenario.seed,
            "command": run.command(),
            "scenario": serde_json::to_value(&run.scenario).ok(),
        });
        for (key, name) in
            [("report", HTML_FILE), ("plot", PLOT_FILE), ("csv", TIMELINE_FILE), ("churn_csv", CHURN_FILE)]
        {
            json[key] = self.file(name).to_string_lossy().into();
        }
        if let Some(fields) = json.as_object_mut() {
            fields.retain(|_, value| !value.is_null());
        }
        json
    }

    pub fn text(&self) -> String {
        let run = self.run;
        let mut lines = vec!["Hit ratio".to_owned()];
        let mut ratio = |name: &str, value: String, remark: &str| {
            lines.push(format!("  {name:<17} {value:<16} {remark}").trim_end().to_owned());
        };
        for (name, side) in self.sides() {
            ratio(name, interval(side.hit_ratio), &format!("by bytes {}", interval(side.byte_hit_ratio)));
        }
        if let Some(model) = run.model {
            ratio("model", format!("{:.4}", model.hit_ratio), model.model.describe());
            ratio("less the model", format!("{:+.4}", run.hit_ratio.value - model.hit_ratio), "");
            if model.model == Model::SquirrelSamePath {
                ratio("model, stationary", format!("{:.4}", model.stationary), "for an endless run");
            }
        }
        lines.push(String::new());
        let files = [("Report", self.file(HTML_FILE).display().to_string()), ("Repeat", run.command())];
        let facts = self.facts().into_iter().chain([("Latency", latency(run.latency))]);
        let all = facts.chain(self.notes().map(|note| ("Note", note))).chain(files);
        lines.extend(all.map(|(name, value)| format!("{name:<9} {value}")));
        lines.join("\n")
    }

    pub(super) fn facts(&self) -> Vec<(&'static str, String)> {
        let run = self.run;
        let [requests, warm_up, at_origin, reported] = [
            run.counts.requests,
            run.warm_up_requests,
            run.counts.origin_requests,
            run.counts.reported_misses,
        ]
        .map(Cell::Count);
        let warm_up =
            if run.warm_up_requests > 0 { format!(", after {warm_up} to warm up") } else { String::new() };
        let mut facts = match &run.live {
            None => vec![("Requests", format!("{requests} counted{warm_up}"))],
            Some(live) => {
                let (failed, interrupted) = (live.failed_requests, live.interrupted_requests);
                let [mean, most, churn] =
                    [live.mean_request_lag_seconds, live.request_lag_seconds, live.churn_lag_seconds]
                        .map(milliseconds);
                vec![
                    (
                        "Requests",
                        format!(
                            "{requests} answered and checked{warm_up}; {failed} failed, {interrupted} \
                             interrupted"
                        ),
                    ),
                    ("Misses", format!("{at_origin} at the origin, {reported} by the nodes' account")),
                    (
                        "Lag",
                        format!(
                            "{mean} for a request on average and {most} at most; at most {churn} for a \
                             join or departure"
                        ),
                    ),
                ]
            }
        };
        if !run.churn.is_empty() {
            let [joins, crashes, leaves] = [Change::Join, Change::Crash, Change::Leave]
                .map(|change| Cell::Count(run.changes(change) as u64));
            let up = run.mean_nodes_up();
            facts.push((
                "Churn",
                format!(
                    "{joins} joins, {crashes} crashes, {leaves} announced leaves; {up:.1} nodes up on \
                     average"
                ),
            ));
        }
        facts
    }
}

fn interval(Estimate { value, margin }: Estimate) -> String {
    margin.map_or(format!("{value:.4}"), |margin| format!("{value:.4} ± {margin:.4}"))
}

fn latency(latency: Latency) -> String {
    let [mean, median, p99] =
        [latency.mean_seconds, latency.median_seconds, latency.p99_seconds].map(milliseconds);
    format!("{mean} on average, median {median}, 99th percentile {p99}")
}

fn milliseconds(seconds: f64) -> String {
    format!("{:.1} ms", 1000.0 * seconds)
}

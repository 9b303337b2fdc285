//! The hit ratio over time, measured and modelled, above the number of nodes that drove both.

use anyhow::Result;
use plotters::coord::Shift;
use plotters::prelude::*;

use super::{Report, population};
use crate::measurement::Period;

type Panel<'a> = DrawingArea<SVGBackend<'a>, Shift>;

const FONT: &str = "sans-serif";
// Blue and orange stay apart for colour-blind readers.
const MEASURED: RGBColor = RGBColor(0, 114, 178);
const SAME_PATH: RGBColor = RGBColor(230, 130, 0);
const NEUTRAL: RGBColor = RGBColor(110, 110, 110);
const GRID: RGBColor = RGBColor(228, 228, 228);

pub(super) fn draw(report: &Report) -> Result<String> {
    let mut svg = String::new();
    {
        let page = SVGBackend::with_string(&mut svg, (960, 600)).into_drawing_area();
        page.fill(&WHITE)?;
        let (upper, lower) = page.split_vertically(420);
        draw_hit_ratios(report, &upper)?;
        draw_nodes_up(report, &lower)?;
        page.present()?;
    }
    Ok(svg)
}

fn draw_hit_ratios(report: &Report, panel: &Panel) -> Result<()> {
    let scenario = report.scenario;
    let end = scenario.duration.as_secs_f64();
    let title = format!(
        "Real nodes against the Squirrel fluid model: N = {}, ρ = {}, α = {}, γ = {}, seed {}",
        scenario.nodes, scenario.rho, scenario.alpha, scenario.gamma, scenario.seed
    );
    let mut chart = ChartBuilder::on(panel)
        .caption(title, (FONT, 22))
        .margin(14)
        .y_label_area_size(56)
        .build_cartesian_2d(0.0..end, 0.0..1.0)?;
    chart
        .configure_mesh()
        .y_desc("hit ratio")
        .label_style((FONT, 16))
        .max_light_lines(0)
        .bold_line_style(GRID)
        .draw()?;

    let stationary = report.stationary.request_weighted;
    let level = vec![vec![(0.0, stationary), (end, stationary)]];
    let modelled = stretches(&report.periods, |period| period.model.hit_ratio());
    let measured = stretches(&report.periods, |period| period.counts.hit_ratio());
    for (name, overall, style, lines) in [
        ("model, stationary", stationary, NEUTRAL.stroke_width(1), level),
        ("model, same path", report.same_path, SAME_PATH.stroke_width(3), modelled),
        ("measured", report.measured, MEASURED.stroke_width(2), measured),
    ] {
        chart
            .draw_series(lines.into_iter().map(|points| PathElement::new(points, style)))?
            .label(format!("{name}: {overall:.3}"))
            .legend(move |(x, y)| PathElement::new([(x, y), (x + 20, y)], style));
    }
    chart
        .configure_series_labels()
        .position(if report.measured < 0.4 {
            SeriesLabelPosition::UpperRight
        } else {
            SeriesLabelPosition::LowerRight
        })
        .label_font((FONT, 17))
        .background_style(WHITE.mix(0.85))
        .draw()?;
    Ok(())
}

fn draw_nodes_up(report: &Report, panel: &Panel) -> Result<()> {
    let end = report.scenario.duration.as_secs_f64();
    let mut chart = ChartBuilder::on(panel)
        .margin(14)
        .x_label_area_size(44)
        .y_label_area_size(56)
        .build_cartesian_2d(0.0..end, 0..report.scenario.nodes)?;
    let mut mesh = chart.configure_mesh();
    mesh.x_desc("seconds")
        .y_desc("nodes up")
        .y_labels(6)
        .x_label_formatter(&|seconds| format!("{}", *seconds as f32));
    // Asked for no light lines on an integer axis, plotters overflows.
    mesh.label_style((FONT, 16))
        .max_light_lines(1)
        .light_line_style(TRANSPARENT)
        .bold_line_style(GRID)
        .draw()?;

    let mut steps = Vec::new();
    let mut before = report.measurement.nodes_at_start;
    for (seconds, _, up) in population(report.measurement) {
        steps.extend([(seconds, before), (seconds, up)]);
        before = up;
    }
    steps.push((end, before));
    chart.draw_series([PathElement::new(steps, NEUTRAL.stroke_width(2))])?;
    Ok(())
}

/// One point in the middle of each period. The line breaks where there were no requests.
fn stretches(periods: &[Period], ratio: fn(&Period) -> Option<f64>) -> Vec<Vec<(f64, f64)>> {
    let point = |period: &Period| Some(((period.start + period.end).as_secs_f64() / 2.0, ratio(period)?));
    periods
        .split(|period| ratio(period).is_none())
        .map(|run| run.iter().filter_map(point).collect())
        .collect()
}

#[cfg(test)]
mod tests {
    use std::path::Path;
    use std::time::Duration;

    use super::*;
    use crate::measurement::{Measurement, Outcome};
    use crate::scenario::Scenario;
    use crate::workload;
    use proptest::prelude::*;

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn any_size_of_run_can_be_drawn(seed: u64, nodes in prop_oneof![1..4u32, 4..=100u32], millis in 1_000..300_000u64) {
            let scenario = Scenario { seed, nodes, duration: Duration::from_millis(millis), ..Scenario::parse("--rho 50") };
            let (at_start, events) = workload::churn(&scenario);
            prop_assume!(!at_start.is_empty());
            let mut measurement = Measurement::new(&scenario, at_start.len() as u32);
            measurement.churn.extend(events);
            measurement.count_request(Duration::ZERO, Outcome::Hit);
            let report = Report::new(&scenario, &measurement, scenario.check().unwrap(), Path::new("")).unwrap();
            prop_assert!(draw(&report).unwrap().contains("measured: 1.000"));
        }
    }
}

//! What is written for a chart, a table and a page, whatever they hold.

#![allow(clippy::unwrap_used)]

use std::fs;
use std::path::Path;

use lanstash_report::{Axis, Cell, Chart, Page, Section, Series, Table};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

const HOSTILE: &str = r#""><script>alert(1)</script>"#;

fn lines(chart: &Chart) -> Vec<Vec<(i32, i32)>> {
    let svg = chart.to_svg().unwrap();
    let in_first_colour =
        svg.lines().filter(|line| line.starts_with("<polyline") && line.contains("#0072B2"));
    let spot = |pair: &str| pair.split_once(',').map(|(x, y)| (x.parse().unwrap(), y.parse().unwrap()));
    in_first_colour.map(|line| line.split([' ', '"']).filter_map(spot).collect()).collect()
}

fn data_files(directory: &Path) -> String {
    let files = fs::read_dir(directory.join("data")).unwrap();
    let mut names: Vec<_> = files.map(|file| file.unwrap().file_name().into_string().unwrap()).collect();
    names.sort();
    names.join(" ")
}

fn chart(x: Axis, series: Series) -> Chart {
    Chart::new("Title", x, Axis::linear("y")).with(series)
}

#[test]
fn a_log_axis_spaces_powers_of_ten_evenly() {
    let drawn = lines(&chart(Axis::log("x"), Series::line("", [(1.0, 0.0), (10.0, 1.0), (100.0, 2.0)])));
    let [first, second, third] = drawn[0][..] else { panic!("{drawn:?}") };
    assert!(second.0 > first.0 && (second.0 - first.0).abs_diff(third.0 - second.0) <= 1, "{drawn:?}");
    assert!(second.1 < first.1, "greater values are higher up");
}

#[test]
fn a_line_breaks_where_a_value_is_missing() {
    let points = [(0.0, 1.0), (1.0, 2.0), (2.0, f64::NAN), (3.0, 1.0), (4.0, 2.0)];
    let chart = chart(Axis::linear("x"), Series::line("", points));
    assert_eq!(lines(&chart).iter().map(Vec::len).collect::<Vec<_>>(), [2, 2]);
    assert!(chart.to_csv().unwrap().contains("\n,2,,\n"));
}

#[test]
fn steps_hold_their_level_until_the_next_value() {
    let drawn = lines(&chart(Axis::linear("x"), Series::steps("", [(0.0, 1.0), (1.0, 2.0)])));
    let [start, corner, end] = drawn[0][..] else { panic!("{drawn:?}") };
    assert_eq!(corner, (end.0, start.1));
}

#[test]
fn csv_has_whole_numbers_and_no_formulas() {
    let mut table = Table::new("", ["=name", "value"]);
    table.push(["=1+1".into(), Cell::difference(-0.123456, 2)]);
    table.push([" @x, y".into()]);
    assert_eq!(table.to_csv().unwrap(), "'=name,value\n'=1+1,-0.123456\n\"' @x, y\",\n");
}

#[test]
fn people_see_numbers_rounded_and_grouped() {
    let cells = [Cell::Count(1_234_567), Cell::number(-1234.56, 1), Cell::difference(0.5, 2), (-1e-9).into()];
    assert_eq!(cells.map(|cell| cell.to_string()), ["1,234,567", "−1,234.6", "+0.50", "0.0000"]);
}

#[test]
fn no_text_becomes_markup_or_a_path() {
    let mut table = Table::new(format!("../../{HOSTILE}"), [HOSTILE]);
    table.push([HOSTILE.into()]);
    let chart = Chart::new(HOSTILE, Axis::categories(HOSTILE, [HOSTILE]), Axis::linear(HOSTILE))
        .with(Series::bars(HOSTILE, [(0.0, 1.0)]))
        .mark(0.0, HOSTILE);
    let section = Section::new(HOSTILE).heading(HOSTILE).prose(format!("`{HOSTILE}*` *a* `")).table(table);
    let page = Page::new(HOSTILE).fact(HOSTILE, HOSTILE).with(section.chart(chart));
    let directory = tempfile::tempdir().unwrap();

    let html = fs::read_to_string(page.write(directory.path()).unwrap()).unwrap();
    assert!(!html.contains("<script") && html.contains("&lt;/script&gt;*</code> <em>a</em> `</p>"), "{html}");
    let stem = "script-alert-1-script";
    assert_eq!(data_files(directory.path()), format!("_index.csv {stem}-2.csv {stem}-2.svg {stem}.csv"));
}

#[test]
fn a_page_removes_the_data_of_the_one_before_and_nothing_else() {
    let directory = tempfile::tempdir().unwrap();
    let write = |title| {
        Page::new("").with(Section::new("").table(Table::new(title, ["x"]))).write(directory.path()).unwrap()
    };
    write("Earlier");
    fs::write(directory.path().join("data/mine.csv"), "").unwrap();
    write("Later");
    assert_eq!(data_files(directory.path()), "_index.csv later.csv mine.csv");
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn any_numbers_are_drawn_inside_the_picture(
        points in prop::collection::vec((prop::num::f64::ANY, prop::num::f64::ANY, prop::num::f64::ANY), 0..4),
        (min, max) in (prop::option::of(prop::num::f64::ANY), prop::option::of(prop::num::f64::ANY)),
        log: bool,
    ) {
        let styles = [Series::line, Series::dashed, Series::points, Series::steps, Series::bars];
        let chart = Chart::new("Title", Axis { log, min, max, ..Axis::default() }, Axis { log, ..Axis::default() })
            .with_all(styles.map(|style| style("name", points.clone())))
            .mark(min.unwrap_or(1.0), "event");
        let inside = |&(x, y): &(i32, i32)| (0..2200).contains(&x) && (0..1600).contains(&y);
        prop_assert!(lines(&chart).iter().flatten().all(inside));
    }
}

//! What a paper prints, beside what we compute.

use lanstash_report::{Cell, Table};
use serde::Serialize;
use serde_json::{Value, json};

/// A figure as the paper gives it.
#[derive(Debug, Clone, Copy, Serialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Printed {
    Value(f64),
    /// A value and half the width of its 99% confidence interval.
    Interval(f64, f64),
    Range(f64, f64),
    Below(f64),
    /// A claim without a number, in our words.
    Claim(&'static str),
}

#[derive(Debug, Clone, Copy, Serialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Method {
    Model,
    Simulator,
    SyntheticTrace,
}

#[derive(Debug, Clone, Serialize)]
pub(super) struct Comparison {
    /// Where the paper says it.
    place: &'static str,
    quantity: String,
    printed: Printed,
    ours: f64,
    /// Half the width of our 95% confidence interval.
    margin: Option<f64>,
    /// From the printed value, or from the nearer end of a range; 0 inside it.
    difference: Option<f64>,
    method: Method,
    #[serde(skip)]
    places: usize,
}

/// The comparisons of one paper, in the order they are made.
#[derive(Debug, Default, Serialize)]
pub(super) struct Comparisons(Vec<Comparison>);

impl Printed {
    fn distance_to(self, ours: f64) -> Option<f64> {
        match self {
            Self::Value(value) | Self::Interval(value, _) => Some(ours - value),
            Self::Range(low, high) => Some(ours - ours.clamp(low, high)),
            Self::Below(most) => Some(ours - ours.min(most)),
            Self::Claim(_) => None,
        }
    }

    fn cell(self, places: usize) -> Cell {
        match self {
            Self::Value(value) => {
                let needed = value.to_string().split_once('.').map_or(0, |(_, decimals)| decimals.len());
                Cell::number(value, needed.min(places))
            }
            Self::Interval(value, margin) => format!("{value:.1} ± {margin}").into(),
            Self::Range(low, high) => format!("{low} to {high}").into(),
            Self::Below(most) => format!("under {most}").into(),
            Self::Claim(words) => words.into(),
        }
    }
}

impl Comparisons {
    /// Our figure counts as a model's, to four places, unless the result is told otherwise.
    pub fn add(
        &mut self,
        place: &'static str,
        quantity: impl Into<String>,
        printed: Printed,
        ours: f64,
    ) -> &mut Comparison {
        let (quantity, difference) = (quantity.into(), printed.distance_to(ours));
        let method = Method::Model;
        self.0.push_mut(Comparison {
            place,
            quantity,
            printed,
            ours,
            margin: None,
            difference,
            method,
            places: 4,
        })
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn table(&self, title: &str) -> Table {
        let columns = ["quantity", "paper", "ours", "±", "difference", "ours is from", "section"];
        let mut table = Table::new(title, columns);
        for row in &self.0 {
            let method = match row.method {
                Method::Model => "model",
                Method::Simulator => "simulator",
                Method::SyntheticTrace => "synthetic trace",
            };
            table.push([
                row.quantity.as_str().into(),
                row.printed.cell(row.places),
                Cell::number(row.ours, row.places),
                row.margin.map(|margin| Cell::number(margin, row.places)).into(),
                row.difference.map(|difference| Cell::difference(difference, row.places)).into(),
                method.into(),
                row.place.into(),
            ]);
        }
        table
    }
}

impl Comparison {
    pub fn by(&mut self, method: Method) -> &mut Self {
        self.method = method;
        self
    }

    pub fn margin(&mut self, margin: Option<f64>) -> &mut Self {
        self.margin = margin;
        self
    }

    pub fn places(&mut self, places: usize) -> &mut Self {
        self.places = places;
        self
    }
}

/// For a terminal: the columns up to the difference.
pub(super) fn as_text(table: &Table) -> String {
    const COLUMNS: usize = 5;
    const WIDTH: u16 = 100;
    let mut text = comfy_table::Table::new();
    text.load_preset(comfy_table::presets::NOTHING)
        .set_content_arrangement(comfy_table::ContentArrangement::Dynamic);
    text.set_width(WIDTH).set_header(table.columns.iter().take(COLUMNS));
    text.add_rows(table.rows.iter().map(|row| row.iter().take(COLUMNS)));
    format!("{}\n{}\n\n", table.title, text.trim_fmt())
}

/// One JSON object for each row, keyed by the columns' names.
pub(super) fn as_records(table: &Table) -> Value {
    let record = |row: &Vec<Cell>| {
        table.columns.iter().zip(row).map(|(name, cell)| (name, json!(cell))).collect::<Value>()
    };
    table.rows.iter().map(record).collect()
}

#[cfg(test)]
mod tests {
    use super::Printed::*;

    #[test]
    fn a_range_is_missed_by_the_distance_to_its_nearer_end() {
        assert_eq!([4.0, 5.5, 8.0].map(|ours| Range(5.0, 6.0).distance_to(ours)), [-1.0, 0.0, 2.0].map(Some));
        assert_eq!([1.0, 2.5].map(|ours| Below(2.0).distance_to(ours)), [0.0, 0.5].map(Some));
        assert_eq!(Interval(50.0, 1.5).distance_to(51.0), Some(1.0));
    }
}

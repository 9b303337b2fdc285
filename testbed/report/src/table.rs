//! Rows of text and numbers. People see numbers rounded; CSV and JSON get them whole.

use std::fmt;

use anyhow::Result;
use serde::{Serialize, Serializer};

#[derive(Clone, Debug, Serialize)]
pub struct Table {
    pub title: String,
    pub columns: Vec<String>,
    pub rows: Vec<Vec<Cell>>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Cell {
    Empty,
    Text(String),
    Count(u64),
    Number {
        value: f64,
        places: usize,
    },
    /// Shown with its sign, whichever it is.
    Difference {
        value: f64,
        places: usize,
    },
}

impl Table {
    pub fn new(title: impl Into<String>, columns: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { title: title.into(), columns: columns.into_iter().map(Into::into).collect(), rows: Vec::new() }
    }

    /// A short row is filled up with empty cells.
    pub fn push(&mut self, row: impl IntoIterator<Item = Cell>) {
        let mut row: Vec<_> = row.into_iter().collect();
        row.resize(row.len().max(self.columns.len()), Cell::Empty);
        self.rows.push(row);
    }

    pub fn to_csv(&self) -> Result<String> {
        let mut writer = csv::WriterBuilder::new().flexible(true).from_writer(Vec::new());
        writer.write_record(self.columns.iter().map(|name| inert(name)))?;
        for row in &self.rows {
            writer.write_record(row.iter().map(Cell::field))?;
        }
        Ok(String::from_utf8(writer.into_inner()?)?)
    }
}

impl Cell {
    pub fn number(value: f64, places: usize) -> Self {
        if value.is_finite() { Self::Number { value, places } } else { Self::Empty }
    }

    pub fn difference(value: f64, places: usize) -> Self {
        if value.is_finite() { Self::Difference { value, places } } else { Self::Empty }
    }

    pub(crate) fn is_numeric(&self) -> bool {
        !matches!(self, Self::Empty | Self::Text(_))
    }

    fn field(&self) -> String {
        match self {
            Self::Empty => String::new(),
            Self::Text(text) => inert(text),
            Self::Count(count) => count.to_string(),
            Self::Number { value, .. } | Self::Difference { value, .. } => value.to_string(),
        }
    }
}

/// A spreadsheet runs a cell that starts like a formula, unless an apostrophe comes first.
fn inert(text: &str) -> String {
    let formula = text.starts_with(['\t', '\r']) || text.trim_start().starts_with(['=', '+', '-', '@']);
    if formula { format!("'{text}") } else { text.to_owned() }
}

impl fmt::Display for Cell {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.pad(&match *self {
            Self::Empty => String::new(),
            Self::Text(ref text) => text.clone(),
            Self::Count(count) => grouped(&count.to_string()),
            Self::Number { value, places } => rounded(value, places, ""),
            Self::Difference { value, places } => rounded(value, places, "+"),
        })
    }
}

fn rounded(value: f64, places: usize, plus: &str) -> String {
    let digits = format!("{:.places$}", value.abs());
    let is_zero = digits.chars().all(|digit| matches!(digit, '0' | '.'));
    let sign = match (is_zero, value < 0.0) {
        (true, _) => "",
        (false, true) => "−",
        (false, false) => plus,
    };
    format!("{sign}{}", grouped(&digits))
}

fn grouped(digits: &str) -> String {
    let mut text = digits.to_owned();
    let whole = digits.find('.').unwrap_or(digits.len());
    for place in (1..whole).rev().filter(|place| (whole - place).is_multiple_of(3)) {
        text.insert(place, ',');
    }
    text
}

impl Serialize for Cell {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self {
            Self::Empty => serializer.serialize_none(),
            Self::Text(text) => serializer.serialize_str(text),
            Self::Count(count) => serializer.serialize_u64(*count),
            Self::Number { value, .. } | Self::Difference { value, .. } => serializer.serialize_f64(*value),
        }
    }
}

impl From<&str> for Cell {
    fn from(text: &str) -> Self {
        Self::Text(text.to_owned())
    }
}

impl From<String> for Cell {
    fn from(text: String) -> Self {
        Self::Text(text)
    }
}

impl From<u64> for Cell {
    fn from(count: u64) -> Self {
        Self::Count(count)
    }
}

/// To four places, which suits a ratio.
impl From<f64> for Cell {
    fn from(value: f64) -> Self {
        Self::number(value, 4)
    }
}

impl<T: Into<Cell>> From<Option<T>> for Cell {
    fn from(value: Option<T>) -> Self {
        value.map_or(Self::Empty, Into::into)
    }
}

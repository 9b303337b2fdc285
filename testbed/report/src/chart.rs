//! What a plot shows, apart from how it is drawn.

use anyhow::Result;
use serde::Serialize;

use crate::table::{Cell, Table};

#[derive(Clone, Debug, Serialize)]
pub struct Chart {
    pub title: String,
    pub x: Axis,
    pub y: Axis,
    pub series: Vec<Series>,
    pub marks: Vec<Mark>,
}

#[derive(Clone, Debug, Default, Serialize)]
pub struct Axis {
    pub label: String,
    pub log: bool,
    /// Ticks fall only on whole numbers.
    pub whole: bool,
    /// An end that is not given follows the data.
    pub min: Option<f64>,
    pub max: Option<f64>,
    /// Names for the positions 0, 1, 2 and so on, in place of numbers.
    pub categories: Vec<String>,
}

#[derive(Clone, Debug, Serialize)]
pub struct Series {
    /// A series without a name stays out of the legend.
    pub name: String,
    pub style: Style,
    /// A place in the palette, so that series which belong together can share one. By default, the series' own.
    pub colour: Option<usize>,
    pub points: Vec<Point>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Style {
    Line,
    Dashed,
    Points,
    /// Points with a line through them.
    Joined,
    /// Each value holds until the next.
    Steps,
    Bars,
}

/// A point that its axes cannot show (not finite, or not positive on a log axis) is a gap in its line.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Point {
    pub x: f64,
    pub y: f64,
    /// Half the length of the error bar.
    pub error: Option<f64>,
}

/// An event, as a labelled vertical line.
#[derive(Clone, Debug, Serialize)]
pub struct Mark {
    pub x: f64,
    pub label: String,
}

impl Chart {
    pub fn new(title: impl Into<String>, x: Axis, y: Axis) -> Self {
        Self { title: title.into(), x, y, series: Vec::new(), marks: Vec::new() }
    }

    pub fn with(mut self, series: Series) -> Self {
        self.series.push(series);
        self
    }

    pub fn with_all(mut self, series: impl IntoIterator<Item = Series>) -> Self {
        self.series.extend(series);
        self
    }

    pub fn mark(mut self, x: f64, label: impl Into<String>) -> Self {
        self.marks.push(Mark { x, label: label.into() });
        self
    }

    pub fn to_svg(&self) -> Result<String> {
        crate::stacked_svg(&[self])
    }

    /// One row for each point: its series, x, y and error.
    pub fn to_csv(&self) -> Result<String> {
        let mut table = Table::new(&self.title, ["series", &self.x.label, &self.y.label, "error"]);
        for series in &self.series {
            for point in &series.points {
                let x = self.x.category(point.x).map_or(point.x.into(), Cell::from);
                table.push([series.name.as_str().into(), x, point.y.into(), point.error.into()]);
            }
        }
        table.to_csv()
    }
}

impl Axis {
    pub fn linear(label: impl Into<String>) -> Self {
        Self { label: label.into(), ..Self::default() }
    }

    pub fn log(label: impl Into<String>) -> Self {
        Self { log: true, ..Self::linear(label) }
    }

    pub fn count(label: impl Into<String>) -> Self {
        Self { whole: true, ..Self::linear(label) }
    }

    pub fn categories(label: impl Into<String>, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { categories: names.into_iter().map(Into::into).collect(), ..Self::linear(label) }
    }

    pub fn between(self, min: f64, max: f64) -> Self {
        Self { min: Some(min), max: Some(max), ..self }
    }

    pub fn from_zero(self) -> Self {
        Self { min: Some(0.0), ..self }
    }

    pub(crate) fn category(&self, position: f64) -> Option<&str> {
        let whole = position >= 0.0 && position.fract() == 0.0;
        self.categories.get(position as usize).filter(|_| whole).map(String::as_str)
    }
}

macro_rules! styled {
    ($($constructor:ident: $style:ident),*) => {$(
        pub fn $constructor(name: impl Into<String>, points: impl IntoIterator<Item = impl Into<Point>>) -> Self {
            let points = points.into_iter().map(Into::into).collect();
            Self { name: name.into(), style: Style::$style, colour: None, points }
        }
    )*};
}

impl Series {
    styled!(line: Line, dashed: Dashed, points: Points, joined: Joined, steps: Steps, bars: Bars);

    pub fn colour(self, place: usize) -> Self {
        Self { colour: Some(place), ..self }
    }
}

impl From<(f64, f64)> for Point {
    fn from((x, y): (f64, f64)) -> Self {
        Self { x, y, error: None }
    }
}

impl From<(f64, f64, f64)> for Point {
    fn from((x, y, error): (f64, f64, f64)) -> Self {
        Self { x, y, error: Some(error) }
    }
}

//! A sweep's results as text, JSON, CSV and a plot.

use anyhow::Result;
use lanstash_report::{Axis, Cell, Chart, Series, Table};
use serde_json::{Value, json};

use super::Point;
use super::swept::Swept;
use crate::model::answer::{Figure, aligned};

pub(super) struct Results<'a> {
    pub model: &'a str,
    /// One flag or two, and never none.
    pub swept: Vec<Swept>,
    pub points: Vec<Point>,
}

impl Results<'_> {
    pub fn json(&self) -> Value {
        let flags: Vec<_> = self.swept.iter().map(|swept| &swept.flag).collect();
        let point = |point: &Point| {
            let mut answer = point.answer.json();
            answer["at"] = json!(point.values);
            answer
        };
        json!({ "sweep": flags, "points": self.points.iter().map(point).collect::<Value>() })
    }

    pub fn text(&self) -> String {
        let figures = self.figures();
        let flags = self.swept.iter().map(|swept| swept.flag.clone());
        let mut table =
            Table::new(self.model, flags.chain(figures.iter().map(|figure| figure.marked(figure.label))));
        for point in &self.points {
            let shown =
                figures.iter().map(|figure| point.figure(figure.key).map(|own| own.shown.as_str()).into());
            table.push(point.values.iter().map(|value| value.as_str().into()).chain(shown));
        }
        let legend = self.points.iter().find_map(|point| point.answer.legend());
        [aligned(&table)].into_iter().chain(legend).collect::<Vec<_>>().join("\n\n")
    }

    pub fn csv(&self) -> Result<String> {
        let figures = self.figures();
        let flags = self.swept.iter().map(|swept| swept.flag.as_str());
        let mut table = Table::new(self.model, flags.chain(figures.iter().map(|figure| figure.key)));
        for point in &self.points {
            let values = self.swept.iter().zip(&point.values);
            let values =
                values.map(|(swept, value)| swept.unit.read(value).map_or(value.as_str().into(), Cell::from));
            table
                .push(values.chain(
                    figures.iter().map(|figure| point.figure(figure.key).map(|own| own.value).into()),
                ));
        }
        table.to_csv()
    }

    /// A curve for each figure; or, with a second swept flag, the main figure's for each of its values.
    pub fn chart(&self) -> Chart {
        let along = &self.swept[0];
        let numbers = along.numbers();
        let label = along.unit.labelled(&along.flag);
        let x = match numbers {
            Some(_) => Axis { log: along.logarithmic, ..Axis::linear(label) },
            None => Axis::categories(&along.flag, &along.values),
        };
        let curve = |name: String, key: &str, points: &[Point]| {
            let position = |index: usize| numbers.as_ref().map_or(index as f64, |numbers| numbers[index]);
            let value = |point: &Point| point.figure(key).map_or(f64::NAN, |figure| figure.value);
            let mut points: Vec<_> =
                points.iter().enumerate().map(|(index, point)| (position(index), value(point))).collect();
            points.sort_by(|a, b| a.0.total_cmp(&b.0));
            if numbers.is_some() { Series::joined(name, points) } else { Series::bars(name, points) }
        };
        let figures = self.figures();
        let main = figures[0];
        let curves: Vec<_> = match self.swept.get(1) {
            None => {
                let plotted = figures.iter().filter(|figure| figure.plotted);
                plotted.map(|figure| curve(figure.marked(figure.label), figure.key, &self.points)).collect()
            }
            Some(across) => {
                let runs = across.values.iter().zip(self.points.chunks(along.values.len()));
                runs.map(|(value, points)| curve(format!("{} {value}", across.flag), main.key, points))
                    .collect()
            }
        };
        let title = format!("model {}: {} against {}", self.model, main.marked(main.label), along.flag);
        Chart::new(title, x, Axis::linear(main.label).from_zero()).with_all(curves)
    }

    /// Every figure that some point has: a form may apply, or be ours, in only part of a sweep.
    fn figures(&self) -> Vec<&Figure> {
        let mut figures: Vec<&Figure> = Vec::new();
        for figure in self.points.iter().flat_map(|point| &point.answer.figures) {
            match figures.iter_mut().find(|known| known.key == figure.key) {
                Some(known) if figure.is_ours => *known = figure,
                Some(_) => {}
                None => figures.push(figure),
            }
        }
        figures
    }
}

impl Point {
    fn figure(&self, key: &str) -> Option<&Figure> {
        self.answer.figures.iter().find(|figure| figure.key == key)
    }
}

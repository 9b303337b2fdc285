//! What a model says, in a form that serves people, JSON and sweeps alike.

use anyhow::Result;
use comfy_table::{CellAlignment, presets};
use lanstash_report::Table;
use serde::Serialize;
use serde_json::{Map, Value};

pub(super) struct Answer {
    /// The first is the main one.
    pub figures: Vec<Figure>,
    /// Further JSON: the parameters, and whatever is not one number.
    details: Map<String, Value>,
    paragraphs: Vec<String>,
}

pub(super) struct Figure {
    pub key: &'static str,
    pub label: &'static str,
    pub value: f64,
    /// Whether it belongs on a plot's axis of probabilities.
    pub plotted: bool,
    pub is_ours: bool,
    pub shown: String,
    meaning: String,
}

impl Figure {
    pub fn probability(
        key: &'static str,
        label: &'static str,
        value: f64,
        meaning: impl Into<String>,
    ) -> Self {
        let shown = if value > 0.0 && value < 1e-4 { format!("{value:.2e}") } else { format!("{value:.6}") };
        Self { key, label, value, plotted: true, is_ours: false, shown, meaning: meaning.into() }
    }

    pub fn shown_as(self, shown: String) -> Self {
        Self { shown, ..self }
    }

    pub fn unplotted(self) -> Self {
        Self { plotted: false, ..self }
    }

    /// Marks a figure that is not in the papers.
    pub fn ours(self) -> Self {
        Self { is_ours: true, ..self }
    }

    pub fn marked(&self, text: &str) -> String {
        if self.is_ours { format!("{text} (ours)") } else { text.to_owned() }
    }
}

impl Answer {
    pub fn new(parameters: &impl Serialize) -> Result<Self> {
        let details = serde_json::from_value(serde_json::to_value(parameters)?)?;
        Ok(Self { figures: Vec::new(), details, paragraphs: Vec::new() })
    }

    pub fn add(&mut self, figure: Figure) {
        self.figures.push(figure);
    }

    pub fn detail(&mut self, key: &str, value: impl Into<Value>) {
        self.details.insert(key.to_owned(), value.into());
    }

    pub fn say(&mut self, paragraph: impl Into<String>) {
        self.paragraphs.push(paragraph.into());
    }

    pub fn json(&self) -> Value {
        let mut object: Map<_, _> =
            self.figures.iter().map(|figure| (figure.key.into(), figure.value.into())).collect();
        object.extend(self.details.clone());
        let ours = self.figures.iter().filter(|figure| figure.is_ours);
        object.insert("ours".into(), ours.map(|figure| figure.key).collect());
        object.into()
    }

    pub fn text(&self) -> String {
        let widest = |width: fn(&Figure) -> usize| self.figures.iter().map(width).max().unwrap_or(0);
        let (labels, values) = (widest(|figure| figure.label.len()), widest(|figure| figure.shown.len()));
        let line = |figure: &Figure| {
            format!("{:labels$}  {:>values$}  {}", figure.label, figure.shown, figure.marked(&figure.meaning))
        };
        let mut paragraphs = vec![self.figures.iter().map(line).collect::<Vec<_>>().join("\n")];
        paragraphs.extend(self.paragraphs.iter().cloned());
        paragraphs.extend(self.legend());
        paragraphs.join("\n\n")
    }

    pub fn legend(&self) -> Option<String> {
        let any_ours = self.figures.iter().any(|figure| figure.is_ours);
        any_ours.then(|| "(ours): lanstash's own addition, not in the paper.".to_owned())
    }
}

pub(super) fn aligned(table: &Table) -> String {
    let mut text = comfy_table::Table::new();
    text.load_preset(presets::NOTHING).set_header(&table.columns).add_rows(&table.rows);
    for (index, column) in text.column_iter_mut().enumerate() {
        column.set_padding((if index == 0 { 0 } else { 2 }, 0)).set_cell_alignment(CellAlignment::Right);
    }
    text.trim_fmt()
}

//! A report: sections of prose, tables and charts.

use serde::Serialize;

use crate::{Chart, Table};

#[derive(Clone, Debug, Serialize)]
pub struct Page {
    pub title: String,
    /// Shown under the title: the seed, the command that repeats the run, and the like.
    pub facts: Vec<(String, String)>,
    pub sections: Vec<Section>,
}

#[derive(Clone, Debug, Serialize)]
pub struct Section {
    pub title: String,
    pub blocks: Vec<Block>,
}

#[derive(Clone, Debug, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Block {
    Heading(String),
    /// A paragraph. Here, in facts and in text cells, `backticks` mark code and *asterisks* emphasis.
    Prose(String),
    Table(Table),
    /// Charts that follow each other stand side by side where there is room.
    Chart(Chart),
}

impl Block {
    pub fn table(&self) -> Option<&Table> {
        if let Self::Table(table) = self { Some(table) } else { None }
    }
}

impl Page {
    pub fn new(title: impl Into<String>) -> Self {
        Self { title: title.into(), facts: Vec::new(), sections: Vec::new() }
    }

    pub fn fact(mut self, name: impl Into<String>, value: impl ToString) -> Self {
        self.facts.push((name.into(), value.to_string()));
        self
    }

    /// An empty section is left out.
    pub fn with(mut self, section: Section) -> Self {
        self.sections.extend(Some(section).filter(|section| !section.blocks.is_empty()));
        self
    }
}

impl Section {
    pub fn new(title: impl Into<String>) -> Self {
        Self { title: title.into(), blocks: Vec::new() }
    }

    pub fn heading(self, text: impl Into<String>) -> Self {
        self.with(Block::Heading(text.into()))
    }

    pub fn prose(self, text: impl Into<String>) -> Self {
        self.with(Block::Prose(text.into()))
    }

    pub fn table(self, table: Table) -> Self {
        self.with(Block::Table(table))
    }

    pub fn chart(self, chart: Chart) -> Self {
        self.with(Block::Chart(chart))
    }

    pub fn charts(self, charts: impl IntoIterator<Item = Chart>) -> Self {
        charts.into_iter().fold(self, Self::chart)
    }

    fn with(mut self, block: Block) -> Self {
        self.blocks.push(block);
        self
    }
}

/// A title as a file name or an anchor: lower-case ASCII words joined by hyphens.
pub(crate) fn slug(title: &str) -> String {
    const GREEK: [(char, &str); 3] = [('α', "alpha"), ('γ', "gamma"), ('ρ', "rho")];
    const MOST_WORDS: usize = 12;
    let spelled = GREEK.iter().fold(title.to_lowercase(), |text, (letter, name)| text.replace(*letter, name));
    let words = spelled.split(|letter: char| !letter.is_ascii_alphanumeric());
    let words: Vec<_> = words.filter(|word| (1..20).contains(&word.len())).take(MOST_WORDS).collect();
    if words.is_empty() { "untitled".to_owned() } else { words.join("-") }
}

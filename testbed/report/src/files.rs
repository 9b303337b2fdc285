//! A page on disk.

use std::collections::HashSet;
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use crate::page::{Block, Page, slug};

pub const HTML_FILE: &str = "report.html";
pub const JSON_FILE: &str = "report.json";
const DATA_DIRECTORY: &str = "data";

impl Page {
    pub fn to_json(&self) -> Result<String> {
        Ok(serde_json::to_string_pretty(self)?)
    }

    /// Writes the HTML and JSON files, and under `data/` a CSV file for each table and a CSV and an SVG file for
    /// each chart, named after its title. Returns the path of the HTML file.
    pub fn write(&self, directory: &Path) -> Result<PathBuf> {
        let data = directory.join(DATA_DIRECTORY);
        fs::create_dir_all(&data).with_context(|| cannot_write(&data))?;
        let mut taken = HashSet::new();
        let mut stem = |title: &str| data.join(unused(slug(title), &mut taken));
        for block in self.sections.iter().flat_map(|section| &section.blocks) {
            match block {
                Block::Table(table) => write(&stem(&table.title).with_extension("csv"), table.to_csv()?)?,
                Block::Chart(chart) => {
                    let stem = stem(&chart.title);
                    write(&stem.with_extension("csv"), chart.to_csv()?)?;
                    write(&stem.with_extension("svg"), chart.to_svg()?)?;
                }
                Block::Heading(_) | Block::Prose(_) => {}
            }
        }
        write(&directory.join(JSON_FILE), self.to_json()?)?;
        let html = directory.join(HTML_FILE);
        write(&html, self.to_html()?)?;
        Ok(html)
    }
}

fn unused(wanted: String, taken: &mut HashSet<String>) -> String {
    let mut name = wanted.clone();
    for number in 2.. {
        if taken.insert(name.clone()) {
            break;
        }
        name = format!("{wanted}-{number}");
    }
    name
}

fn write(path: &Path, content: String) -> Result<()> {
    fs::write(path, content).with_context(|| cannot_write(path))
}

fn cannot_write(path: &Path) -> String {
    format!("cannot write {} (name another directory with --out)", path.display())
}

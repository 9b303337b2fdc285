//! A page on disk.

use std::collections::HashSet;
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use crate::Table;
use crate::page::{Block, Page, slug};

pub const HTML_FILE: &str = "report.html";
pub const JSON_FILE: &str = "report.json";
const DATA_DIRECTORY: &str = "data";
/// No title becomes this name.
const INDEX_FILE: &str = "_index.csv";

impl Page {
    pub fn to_json(&self) -> Result<String> {
        Ok(serde_json::to_string_pretty(self)?)
    }

    /// Writes the HTML and JSON files, and under `data/` a CSV file for each table and a CSV and an SVG file for
    /// each chart, named after its title. Returns the path of the HTML file.
    pub fn write(&self, directory: &Path) -> Result<PathBuf> {
        let data = directory.join(DATA_DIRECTORY);
        fs::create_dir_all(&data).with_context(|| cannot_write(&data))?;
        remove_earlier(&data);
        let (mut taken, mut index) = (HashSet::new(), Table::new("", ["name", "title"]));
        let mut stem = |title: &str| {
            let name = unused(slug(title), &mut taken);
            index.push([name.as_str().into(), title.into()]);
            data.join(name)
        };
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
        write(&data.join(INDEX_FILE), index.to_csv()?)?;
        write(&directory.join(JSON_FILE), self.to_json()?)?;
        let html = directory.join(HTML_FILE);
        write(&html, self.to_html()?)?;
        Ok(html)
    }
}

/// An earlier page's data would pass for this one's. Only the files that its index names are removed.
fn remove_earlier(data: &Path) {
    let Ok(index) = csv::Reader::from_path(data.join(INDEX_FILE)) else { return };
    let is_slug = |name: &&str| {
        !name.is_empty() && name.chars().all(|letter| letter.is_ascii_alphanumeric() || letter == '-')
    };
    for row in index.into_records().map_while(Result::ok) {
        if let Some(name) = row.get(0).filter(is_slug) {
            for extension in ["csv", "svg"] {
                let _ = fs::remove_file(data.join(name).with_extension(extension));
            }
        }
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

//! A page as one HTML file that loads nothing and runs nothing.

use std::fmt::Write;

use anyhow::Result;

use crate::page::{Block, Page, Section, slug};
use crate::table::{Cell, Table};

const HEAD: &str = r#"<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">"#;
const STYLE: &str = include_str!("page.css");
/// A shorter page needs no list of contents.
const SECTIONS_FOR_CONTENTS: usize = 4;
/// Longer cells get room to wrap in; shorter ones stay on one line.
const SHORT_TEXT: usize = 24;

impl Page {
    pub fn to_html(&self) -> Result<String> {
        let title = escaped(&self.title);
        let mut html = format!("{HEAD}\n<title>{title}</title>\n<style>\n{STYLE}</style>\n");
        writeln!(html, "<main>\n<h1>{title}</h1>\n<dl>")?;
        for (name, value) in &self.facts {
            writeln!(html, "<dt>{}</dt><dd>{}</dd>", escaped(name), marked_up(value))?;
        }
        html.push_str("</dl>\n");
        if self.sections.len() >= SECTIONS_FOR_CONTENTS {
            html.push_str("<nav>\n");
            for Section { title, .. } in &self.sections {
                writeln!(html, r##"<a href="#{}">{}</a>"##, slug(title), escaped(title))?;
            }
            html.push_str("</nav>\n");
        }
        for section in &self.sections {
            write_section(&mut html, section)?;
        }
        Ok(html + "</main>\n</html>\n")
    }
}

fn write_section(html: &mut String, section: &Section) -> Result<()> {
    writeln!(html, "<section id=\"{}\">\n<h2>{}</h2>", slug(&section.title), escaped(&section.title))?;
    for block in &section.blocks {
        match block {
            Block::Heading(text) => writeln!(html, "<h3>{}</h3>", escaped(text))?,
            Block::Prose(text) => writeln!(html, "<p>{}</p>", marked_up(text))?,
            Block::Table(table) => write_table(html, table)?,
            Block::Chart(chart) => writeln!(html, "<figure>{}</figure>", chart.to_svg()?)?,
        }
    }
    Ok(writeln!(html, "</section>")?)
}

fn write_table(html: &mut String, table: &Table) -> Result<()> {
    const NUMBER: &str = r#" class="number""#;
    let title = escaped(&table.title);
    write!(
        html,
        "<h4>{title}</h4>\n<div class=\"table\" tabindex=\"0\"><table aria-label=\"{title}\">\n<tr>"
    )?;
    let has_numbers =
        |column: usize| table.rows.iter().filter_map(|row| row.get(column)).any(Cell::is_numeric);
    let classes: Vec<_> =
        (0..table.columns.len()).map(|column| if has_numbers(column) { NUMBER } else { "" }).collect();
    for (name, class) in table.columns.iter().zip(&classes) {
        write!(html, "<th{class}>{}</th>", marked_up(name))?;
    }
    for row in &table.rows {
        html.push_str("</tr>\n<tr>");
        for (column, cell) in row.iter().enumerate() {
            let class = match cell {
                Cell::Text(text) if text.chars().count() > SHORT_TEXT => r#" class="long""#,
                _ => classes.get(column).copied().unwrap_or_default(),
            };
            write!(html, "<td{class}>{}</td>", marked_up(&cell.to_string()))?;
        }
    }
    Ok(writeln!(html, "</tr>\n</table></div>")?)
}

pub(crate) fn escaped(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}

fn marked_up(text: &str) -> String {
    enclosed(&escaped(text), '`', "code", |plain| enclosed(plain, '*', "em", str::to_owned))
}

/// Puts `tag` around what stands between two `marks`, and passes the rest through `outside`.
fn enclosed(mut text: &str, mark: char, tag: &str, outside: impl Fn(&str) -> String) -> String {
    let mut html = String::new();
    while let Some((before, (inside, after))) =
        text.split_once(mark).and_then(|(before, rest)| Some((before, rest.split_once(mark)?)))
    {
        html += &format!("{}<{tag}>{inside}</{tag}>", outside(before));
        text = after;
    }
    html + &outside(text)
}

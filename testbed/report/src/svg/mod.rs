//! Charts as SVG: a title, the plot, and the legend below, where it hides no data.

mod pen;
mod plot;
mod scale;
mod theme;

use anyhow::Result;
use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use crate::Chart;
use crate::html::escaped;
use pen::Pen;
use plot::Plot;
use theme::{INK, PAPER, PIXEL, font, text_width};

type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;

// In pixels. The picture is narrow for its type, so that it can still be read when a phone shrinks it.
const WIDTH: i32 = 540;
const MARGIN: i32 = 6;
const TYPE_SIZE: i32 = 14;
const TITLE_SIZE: i32 = 16;
const LINE_HEIGHT: i32 = 21;
const SAMPLE_WIDTH: i32 = 24;
const FIRST_PLOT_HEIGHT: i32 = 310;
const LOWER_PLOT_HEIGHT: i32 = 160;

/// One picture of the first chart and, below it and lower, the others, with their y axes in line.
pub fn stacked_svg(charts: &[&Chart]) -> Result<String> {
    let heights = std::iter::once(FIRST_PLOT_HEIGHT).chain(std::iter::repeat(LOWER_PLOT_HEIGHT));
    let panels: Vec<_> =
        charts.iter().zip(heights).map(|(chart, height)| Panel::new(chart, height)).collect();
    let height = panels.iter().map(Panel::height).sum::<i32>() + MARGIN;
    let left_margin = panels.iter().map(|panel| panel.plot.left_margin()).max().unwrap_or(0);
    let units = ((WIDTH * PIXEL) as u32, (height * PIXEL) as u32);

    let mut svg = String::new();
    {
        let picture = SVGBackend::with_string(&mut svg, units).into_drawing_area();
        picture.fill(&PAPER.0)?;
        let mut top = MARGIN;
        for panel in &panels {
            panel.draw(&picture, top, left_margin)?;
            top += panel.height();
        }
        picture.present()?;
    }
    // Plotters' own opening tag would make a pixel of each unit.
    let content = svg.split_once('>').map_or("", |(_, content)| content);
    let name = charts.first().map_or(String::new(), |chart| escaped(&printable(&chart.title)));
    let size = format!(r#"width="{WIDTH}" height="{height}" viewBox="0 0 {} {}""#, units.0, units.1);
    let style = theme::style_sheet();
    Ok(format!(
        r#"<svg xmlns="http://www.w3.org/2000/svg" {size} role="img" aria-label="{name}">{style}{content}"#
    ))
}

struct Panel<'a> {
    chart: &'a Chart,
    title: Vec<String>,
    plot: Plot<'a>,
    plot_height: i32,
    /// Rows of entries, each a series' index and its distance from the left.
    legend: Vec<Vec<(usize, i32)>>,
}

impl<'a> Panel<'a> {
    fn new(chart: &'a Chart, plot_height: i32) -> Self {
        let title = printable(&chart.title);
        let title = rows(title.split_whitespace(), |word| text_width(word, TITLE_SIZE) + TITLE_SIZE / 3);
        let title = title.iter().map(|row| row.iter().map(|(word, _)| *word).collect::<Vec<_>>().join(" "));
        let named = (0..chart.series.len()).filter(|&index| !chart.series[index].name.is_empty());
        let legend =
            rows(named, |&index| SAMPLE_WIDTH + text_width(&chart.series[index].name, TYPE_SIZE) + 20);
        Self { chart, title: title.collect(), plot: Plot::new(chart), plot_height, legend }
    }

    fn height(&self) -> i32 {
        (self.title.len() + self.legend.len()) as i32 * LINE_HEIGHT + self.plot_height
    }

    fn draw(&self, picture: &Area, mut top: i32, left_margin: i32) -> Result<()> {
        let text = |text: &str, size, (x, y)| {
            let style = font(size, &INK).pos(Pos::new(HPos::Left, VPos::Center));
            picture.draw_text(text, &style, (x * PIXEL, y * PIXEL))
        };
        for line in &self.title {
            text(line, TITLE_SIZE, (MARGIN, top + LINE_HEIGHT / 2))?;
            top += LINE_HEIGHT;
        }
        let part = picture.clone().shrink((0, top * PIXEL), (WIDTH * PIXEL, self.plot_height * PIXEL));
        self.plot.draw(picture, &part, left_margin)?;
        top += self.plot_height;
        for row in &self.legend {
            let middle = top + LINE_HEIGHT / 2 - 2;
            for &(index, left) in row {
                let series = &self.chart.series[index];
                Pen::new(picture, series, index)
                    .sample((left * PIXEL, middle * PIXEL), SAMPLE_WIDTH * PIXEL)?;
                text(&printable(&series.name), TYPE_SIZE, (left + SAMPLE_WIDTH + 6, middle))?;
            }
            top += LINE_HEIGHT;
        }
        Ok(())
    }
}

/// Breaks `items` into rows that fit the picture, and gives each its distance from the left.
fn rows<T>(items: impl Iterator<Item = T>, width: impl Fn(&T) -> i32) -> Vec<Vec<(T, i32)>> {
    let (mut rows, mut left) = (Vec::<Vec<_>>::new(), MARGIN);
    for item in items {
        let width = width(&item);
        match rows.last_mut() {
            Some(row) if left + width <= WIDTH => row.push((item, left)),
            _ => {
                left = MARGIN;
                rows.push(vec![(item, left)]);
            }
        }
        left += width;
    }
    rows
}

/// XML has no way to write most control characters.
fn printable(text: &str) -> String {
    text.replace(|letter: char| letter.is_control() || matches!(letter, '\u{fffe}' | '\u{ffff}'), " ")
}

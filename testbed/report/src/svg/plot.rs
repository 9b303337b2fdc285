//! The part of a chart between its axes.

use anyhow::Result;
use plotters::element::DashedPathElement;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::pen::{Pen, Spot};
use super::scale::Scale;
use super::theme::{FAINT, GRID, INK, PIXEL, font, text_width};
use super::{Area, TYPE_SIZE, printable};
use crate::{Chart, Point, Series, Style};

pub(super) struct Plot<'a> {
    chart: &'a Chart,
    x: Scale<'a>,
    y: Scale<'a>,
    /// The room along x that the bars at one position share.
    bar_room: f64,
}

impl<'a> Plot<'a> {
    pub fn new(chart: &'a Chart) -> Self {
        let points = || chart.series.iter().flat_map(|series| &series.points);
        let bar_points = || bars(chart).flat_map(|series| &series.points);
        let gaps =
            bars(chart).flat_map(|series| series.points.windows(2)).map(|pair| (pair[1].x - pair[0].x).abs());
        let bar_room = 0.8 * gaps.filter(|gap| *gap > 0.0).reduce(f64::min).unwrap_or(1.0);
        let xs = points().map(|point| point.x).chain(chart.marks.iter().map(|mark| mark.x));
        let xs =
            xs.chain(bar_points().flat_map(|point| [point.x - bar_room / 2.0, point.x + bar_room / 2.0]));
        let ys = points()
            .flat_map(|&Point { y, error, .. }| [y, y - error.unwrap_or(0.0), y + error.unwrap_or(0.0)]);
        let ys = ys.chain(bar_points().map(|_| 0.0));
        Self { chart, x: Scale::fit(&chart.x, xs, 0.02), y: Scale::fit(&chart.y, ys, 0.05), bar_room }
    }

    /// In pixels, what the numbers and the name of the y axis need.
    pub fn left_margin(&self) -> i32 {
        let widths = self.y.ticks().into_iter().map(|tick| text_width(&self.y.label(tick), TYPE_SIZE));
        widths.max().unwrap_or(0).min(160) + 36
    }

    /// Draws the axes in `part` of the `picture`, and the data between them.
    pub fn draw(&self, picture: &Area, part: &Area, left_margin: i32) -> Result<()> {
        let mut axes = ChartBuilder::on(part)
            .margin(6 * PIXEL)
            .margin_right(20 * PIXEL)
            .x_label_area_size(44 * PIXEL)
            .y_label_area_size(left_margin * PIXEL)
            .build_cartesian_2d(self.x.clone(), self.y.clone())?;
        let mut mesh = axes.configure_mesh();
        if !self.chart.x.categories.is_empty() {
            mesh.disable_x_mesh();
        }
        mesh.x_desc(printable(&self.chart.x.label))
            .y_desc(printable(&self.chart.y.label))
            .label_style(font(TYPE_SIZE, &FAINT))
            .axis_desc_style(font(TYPE_SIZE, &INK))
            .axis_style(FAINT.0.stroke_width(PIXEL as u32))
            .bold_line_style(GRID.0.stroke_width(PIXEL as u32))
            .set_all_tick_mark_size(4 * PIXEL)
            .draw()?;

        let spot = |x, y| axes.backend_coord(&(x, y));
        self.draw_marks(picture, &spot)?;
        let mut bars_drawn = 0;
        for (index, series) in self.chart.series.iter().enumerate() {
            self.draw_series(&Pen::new(picture, series, index), series, bars_drawn, &spot)?;
            bars_drawn += usize::from(series.style == Style::Bars);
        }
        Ok(())
    }

    fn draw_series(
        &self,
        pen: &Pen,
        series: &Series,
        bar: usize,
        spot: &dyn Fn(f64, f64) -> Spot,
    ) -> Result<()> {
        let on_axes = |point: &Point| self.x.shows(point.x) && self.y.shows(point.y);
        for stretch in series.points.split(|point| !on_axes(point)) {
            let mut line: Vec<Spot> = Vec::new();
            for &Point { x, y, error } in stretch {
                let mut at = spot(x, y);
                match (series.style, line.last()) {
                    (Style::Steps, Some(&(_, level))) => line.push((at.0, level)),
                    (Style::Bars, _) => {
                        let width = self.bar_room / bars(self.chart).count() as f64;
                        let left = x - self.bar_room / 2.0 + width * bar as f64;
                        pen.bar([spot(left, y), spot(left + width, 0.0)])?;
                        at = spot(left + width / 2.0, y);
                    }
                    _ => {}
                }
                if let Some(error) = error.filter(|error| error.is_finite() && *error > 0.0) {
                    pen.error_bar(at.0, spot(x, y + error).1, spot(x, y - error).1)?;
                }
                pen.marker(at)?;
                line.push(at);
            }
            pen.line(line)?;
        }
        Ok(())
    }

    /// Labels take turns on three lines, so that near ones do not collide, and face the middle.
    fn draw_marks(&self, picture: &Area, spot: &dyn Fn(f64, f64) -> Spot) -> Result<()> {
        let (heights, width) = (self.y.range(), picture.dim_in_pixel().0 as i32);
        let marks = self.chart.marks.iter().filter(|mark| self.x.shows(mark.x));
        for (line, mark) in (0..3).cycle().zip(marks) {
            let (top, bottom) = (spot(mark.x, heights.end), spot(mark.x, heights.start));
            let stroke = FAINT.0.stroke_width(PIXEL as u32);
            picture.draw(&DashedPathElement::new([top, bottom], 3 * PIXEL, 3 * PIXEL, stroke))?;
            let (side, shift) = if top.0 < width * 2 / 3 { (HPos::Left, 4) } else { (HPos::Right, -4) };
            let style = font(TYPE_SIZE - 1, &FAINT).pos(Pos::new(side, VPos::Top));
            let at = (top.0 + shift * PIXEL, top.1 + (3 + line * TYPE_SIZE) * PIXEL);
            picture.draw_text(&printable(&mark.label), &style, at)?;
        }
        Ok(())
    }
}

fn bars(chart: &Chart) -> impl Iterator<Item = &Series> {
    chart.series.iter().filter(|series| series.style == Style::Bars)
}

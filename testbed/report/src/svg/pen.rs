//! Lines, markers and bars in one series' colour, at positions in the picture's own units.

use anyhow::Result;
use plotters::element::DashedPathElement;
use plotters::prelude::*;

use super::Area;
use super::theme::{self, PIXEL};
use crate::{Series, Style};

pub(super) type Spot = (i32, i32);

pub(super) struct Pen<'a, 'b> {
    area: &'a Area<'b>,
    style: Style,
    place: usize,
}

impl<'a, 'b> Pen<'a, 'b> {
    pub fn new(area: &'a Area<'b>, series: &Series, index: usize) -> Self {
        Self { area, style: series.style, place: series.colour.unwrap_or(index) }
    }

    /// Draws nothing for a style that has no line.
    pub fn line(&self, mut spots: Vec<Spot>) -> Result<()> {
        let stroke = theme::colour(self.place).stroke_width(2 * PIXEL as u32);
        spots.dedup();
        match (self.style, spots.as_slice()) {
            (Style::Points | Style::Bars, _) | (_, []) => {}
            (_, &[alone]) => self.area.draw(&Circle::new(alone, 2 * PIXEL, self.fill()))?,
            (Style::Dashed, _) => {
                self.area.draw(&DashedPathElement::new(spots, 7 * PIXEL, 4 * PIXEL, stroke))?
            }
            _ => self.area.draw(&PathElement::new(spots, stroke))?,
        }
        Ok(())
    }

    /// Draws nothing for a style that has no markers. The shape goes with the colour, for print in grey.
    pub fn marker(&self, (x, y): Spot) -> Result<()> {
        if !matches!(self.style, Style::Points | Style::Joined) {
            return Ok(());
        }
        let corners: &[Spot] = match self.place % 4 {
            0 => return Ok(self.area.draw(&Circle::new((x, y), 4 * PIXEL, self.fill()))?),
            1 => &[(-3, -3), (3, -3), (3, 3), (-3, 3)],
            2 => &[(0, -5), (5, 0), (0, 5), (-5, 0)],
            _ => &[(0, -5), (5, 4), (-5, 4)],
        };
        let corners: Vec<_> =
            corners.iter().map(|(right, down)| (x + right * PIXEL, y + down * PIXEL)).collect();
        Ok(self.area.draw(&Polygon::new(corners, self.fill()))?)
    }

    pub fn bar(&self, corners: [Spot; 2]) -> Result<()> {
        Ok(self.area.draw(&Rectangle::new(corners, self.fill()))?)
    }

    pub fn error_bar(&self, x: i32, top: i32, bottom: i32) -> Result<()> {
        let colour = if self.style == Style::Bars { theme::INK.0 } else { theme::colour(self.place) };
        let cap = |y| [(x, y), (x - 3 * PIXEL, y), (x + 3 * PIXEL, y), (x, y)];
        let outline = [cap(top), cap(bottom)].concat();
        Ok(self.area.draw(&PathElement::new(outline, colour.stroke_width(PIXEL as u32)))?)
    }

    /// The series' sign in a legend, `width` wide and starting at `(x, y)`.
    pub fn sample(&self, (x, y): Spot, width: i32) -> Result<()> {
        if self.style == Style::Bars {
            self.bar([(x + width / 4, y - 5 * PIXEL), (x + width * 3 / 4, y + 5 * PIXEL)])?;
        }
        self.line(vec![(x, y), (x + width, y)])?;
        self.marker((x + width / 2, y))
    }

    fn fill(&self) -> ShapeStyle {
        theme::colour(self.place).filled()
    }
}

//! An axis fitted to its data: where a value lies, and where the ticks go.

use std::ops::Range;

use plotters::coord::ranged1d::{KeyPointHint, NoDefaultFormatting, Ranged, ValueFormatter};

use crate::{Axis, Cell};

const MOST_TICKS: f64 = 7.0;
/// Keeps sums and differences of values finite.
const LARGEST: f64 = 1e300;

#[derive(Clone)]
pub(super) struct Scale<'a> {
    axis: &'a Axis,
    /// The ends, as exponents of ten on a log axis.
    low: f64,
    high: f64,
}

impl<'a> Scale<'a> {
    /// `margin` is the share of the data's extent that is left free at each end that the axis does not fix.
    pub fn fit(axis: &'a Axis, values: impl Iterator<Item = f64>, margin: f64) -> Self {
        if !axis.categories.is_empty() {
            return Self { axis, low: -0.5, high: axis.categories.len() as f64 - 0.5 };
        }
        let unfitted = Self { axis, low: 0.0, high: 1.0 };
        let [min, max] = [axis.min, axis.max].map(|end| unfitted.position(end?));
        let positions = values.filter_map(|value| unfitted.position(value));
        let (low, high) = positions.fold((LARGEST, -LARGEST), |(low, high), at| (at.min(low), at.max(high)));
        let (low, high) = if low <= high { (low, high) } else { (0.0, 1.0) };
        let free = (max.unwrap_or(high) - min.unwrap_or(low)) * margin;
        let (low, high) = (min.unwrap_or(low - free), max.unwrap_or(high + free));
        if high - low > low.abs().max(1e-290) * 1e-9 {
            return Self { axis, low, high };
        }
        let room = if axis.log || low.abs() < 1e-290 { 1.0 } else { low.abs() / 10.0 };
        Self { axis, low: min.unwrap_or(low - room), high: low + room }
    }

    pub fn shows(&self, value: f64) -> bool {
        let slack = (self.high - self.low) * 1e-9;
        self.position(value).is_some_and(|at| (self.low - slack..=self.high + slack).contains(&at))
    }

    fn position(&self, value: f64) -> Option<f64> {
        Some(if self.axis.log { value.log10() } else { value }).filter(|at| at.abs() <= LARGEST)
    }

    fn value(&self, position: f64) -> f64 {
        if self.axis.log { 10f64.powf(position) } else { position }
    }

    pub fn ticks(&self) -> Vec<f64> {
        let extent = self.high - self.low;
        let ticks = if !self.axis.categories.is_empty() {
            (0..self.axis.categories.len()).map(|place| place as f64).collect()
        } else if self.axis.log && extent >= 1.0 {
            let factors: &[f64] = if extent < 2.4 { &[1.0, 2.0, 5.0] } else { &[1.0] };
            let decades = multiples(self.low - 1.0, self.high, (extent / MOST_TICKS).ceil());
            decades.flat_map(|decade| factors.iter().map(move |factor| factor * 10f64.powf(decade))).collect()
        } else {
            let Range { start, end } = self.range();
            multiples(start, end, round_step((end - start) / MOST_TICKS)).collect::<Vec<_>>()
        };
        ticks
            .into_iter()
            .filter(|&tick| self.shows(tick) && (!self.axis.whole || tick.fract() == 0.0))
            .collect()
    }

    pub fn label(&self, value: f64) -> String {
        if let Some(name) = self.axis.category(value) {
            return super::printable(name);
        }
        let trimmed = |value| {
            let digits = Cell::number(value, 9).to_string();
            digits.trim_end_matches('0').trim_end_matches('.').to_owned()
        };
        match value.abs() {
            0.0 => "0".to_owned(),
            ..0.999e-4 | 1e12.. => format!("{:e}", value as f32),
            1e9.. => trimmed(value / 1e9) + "G",
            1e6.. => trimmed(value / 1e6) + "M",
            1e4.. => trimmed(value / 1e3) + "k",
            _ => trimmed(value),
        }
    }
}

/// The next step up that is 1, 2 or 5 times a power of ten.
fn round_step(least: f64) -> f64 {
    let power = 10f64.powf(least.log10().floor());
    [1.0, 2.0, 5.0].into_iter().find(|factor| factor * power >= least).unwrap_or(10.0) * power
}

fn multiples(low: f64, high: f64, step: f64) -> impl Iterator<Item = f64> {
    let first = (low / step).floor();
    let all = (0..2 * MOST_TICKS as u32).map(move |count| (first + f64::from(count)) * step);
    all.take_while(move |multiple| *multiple <= high + step / 2.0)
}

impl Ranged for Scale<'_> {
    type FormatOption = NoDefaultFormatting;
    type ValueType = f64;

    /// A value off the axis lands on its edge.
    fn map(&self, value: &f64, (from, to): (i32, i32)) -> i32 {
        let share = (self.position(*value).unwrap_or(self.low) - self.low) / (self.high - self.low);
        from + (f64::from(to - from) * share.clamp(0.0, 1.0)).round() as i32
    }

    fn key_points<Hint: KeyPointHint>(&self, hint: Hint) -> Vec<f64> {
        if hint.weight().allow_light_points() { Vec::new() } else { self.ticks() }
    }

    fn range(&self) -> Range<f64> {
        self.value(self.low)..self.value(self.high)
    }
}

impl ValueFormatter<f64> for Scale<'_> {
    fn format_ext(&self, value: &f64) -> String {
        self.label(*value)
    }
}

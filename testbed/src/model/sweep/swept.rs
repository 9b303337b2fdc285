//! One `--sweep FLAG=VALUES`: a list, or a range `FROM..TO[:POINTS][:log]`.

use std::any::TypeId;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use bytesize::ByteSize;
use clap::{Arg, Command};

use super::MOST_POINTS;
use crate::model::values;

const DEFAULT_POINTS: usize = 21;

/// A list that spans this factor is plotted on a logarithmic axis.
const WIDE_SPAN: f64 = 100.0;

pub(super) struct Swept {
    pub flag: String,
    /// As they would be typed after the flag.
    pub values: Vec<String>,
    pub unit: Unit,
    pub logarithmic: bool,
}

#[derive(Clone, Copy)]
pub(super) enum Unit {
    Whole,
    Real,
    Bytes,
    Seconds,
}

impl Swept {
    pub fn parse(text: &str, model: &Command) -> Result<Self> {
        let (flag, values) = text.split_once('=').with_context(|| {
            format!("--sweep must be a flag and its values, such as nodes=2..20, not {text:?}")
        })?;
        let flag = flag.trim_start_matches('-');
        let flags = || model.get_arguments().filter(|flag| flag.get_action().takes_values());
        let unit = flags().find(|known| known.get_long() == Some(flag)).map(Unit::of).with_context(|| {
            let known: Vec<_> = flags().filter_map(Arg::get_long).collect();
            format!("--sweep must name one of {}, not {flag:?}", known.join(", "))
        })?;
        let is_range = values.contains("..") && !values.contains("../");
        let (values, logarithmic) = if is_range { range(values, unit)? } else { list(values, unit) };
        Ok(Self { flag: flag.to_owned(), values, unit, logarithmic })
    }

    /// None if some value is a name rather than a number.
    pub fn numbers(&self) -> Option<Vec<f64>> {
        self.values.iter().map(|value| self.unit.read(value)).collect()
    }
}

fn list(text: &str, unit: Unit) -> (Vec<String>, bool) {
    let values: Vec<_> = text.split(',').map(|value| value.trim().to_owned()).collect();
    let numbers = || values.iter().filter_map(|value| unit.read(value));
    let (least, most) = (numbers().fold(f64::MAX, f64::min), numbers().fold(0.0, f64::max));
    (values, least > 0.0 && most >= least * WIDE_SPAN)
}

fn range(text: &str, unit: Unit) -> Result<(Vec<String>, bool)> {
    let malformed =
        || format!("--sweep must have a range such as 1..10, 1..10:30 or 1..10:30:log, not {text:?}");
    let (rest, logarithmic) = text.strip_suffix(":log").map_or((text, false), |rest| (rest, true));
    let (ends, points) = match rest.split_once(':') {
        Some((ends, points)) => (ends, points.parse().ok().with_context(malformed)?),
        None => (rest, DEFAULT_POINTS),
    };
    let (from, to) = ends.split_once("..").with_context(malformed)?;
    let (from, to) = unit.read(from).zip(unit.read(to)).with_context(malformed)?;
    ensure!(
        (2..=MOST_POINTS).contains(&points),
        "--sweep must have from 2 to {MOST_POINTS} points, not {points}"
    );
    ensure!(
        !logarithmic || from.min(to) > 0.0,
        "--sweep must stay above 0 to be logarithmic, unlike {text:?}"
    );

    let value = |index: usize| {
        let part = index as f64 / (points - 1) as f64;
        unit.write(if logarithmic {
            from.powf(1.0 - part) * to.powf(part)
        } else {
            from * (1.0 - part) + to * part
        })
    };
    let mut values: Vec<_> = (0..points).map(value).collect();
    values.dedup();
    Ok((values, logarithmic))
}

impl Unit {
    fn of(flag: &Arg) -> Self {
        let parsed = flag.get_value_parser().type_id();
        let units = [
            (TypeId::of::<u64>(), Self::Whole),
            (TypeId::of::<ByteSize>(), Self::Bytes),
            (TypeId::of::<Duration>(), Self::Seconds),
        ];
        units.into_iter().find(|(id, _)| parsed == *id).map_or(Self::Real, |(_, unit)| unit)
    }

    pub fn read(self, text: &str) -> Option<f64> {
        let number = match self {
            Self::Whole | Self::Real => values::share(text).or_else(|_| values::rate(text)).ok(),
            Self::Bytes => values::size(text).ok().map(|size| size.0 as f64),
            Self::Seconds => values::time(text).ok().map(|time| time.as_secs_f64()),
        };
        number.filter(|number| number.is_finite())
    }

    /// Rounded to what is pleasant to read. The model is solved for the rounded value.
    fn write(self, number: f64) -> String {
        let rounded = format!("{number:.5e}").parse().unwrap_or(number);
        match self {
            Self::Whole => format!("{number:.0}"),
            Self::Real => format!("{rounded:?}").trim_end_matches(".0").to_owned(),
            Self::Bytes => ByteSize(number.round() as u64).to_string(),
            Self::Seconds => {
                humantime::format_duration(Duration::from_micros((rounded * 1e6).round() as u64)).to_string()
            }
        }
    }

    pub fn labelled(self, flag: &str) -> String {
        match self {
            Self::Whole | Self::Real => flag.to_owned(),
            Self::Bytes => format!("{flag} (bytes)"),
            Self::Seconds => format!("{flag} (seconds)"),
        }
    }
}

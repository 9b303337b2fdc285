//! One setting's text, as its value. An error continues a sentence that starts with the setting's name.

use std::fmt::Display;
use std::ops::RangeInclusive;
use std::str::FromStr;

use anyhow::{Context, Result, anyhow, ensure};
use lanstash_policy::{Eviction, UnknownMode};
use lanstash_spelling as spelling;

use super::Tier;

pub const MOST_NODES: usize = 100_000;
pub const MOST_SLOTS: u64 = 1_000_000_000;
const MOST_TIERS: usize = 16;

fn spelled<T>(text: &str, value: Result<T>) -> Result<T> {
    value.map_err(|advice| anyhow!("cannot be {text:?}: {advice}"))
}

pub fn number<T: FromStr + PartialOrd + Display>(text: &str, range: RangeInclusive<T>) -> Result<T> {
    let number = text.replace('_', "").parse().ok().filter(|number| range.contains(number));
    let kind = if "0.5".parse::<T>().is_ok() { "number" } else { "whole number" };
    number.with_context(|| format!("must be a {kind} from {} to {}, not {text}", range.start(), range.end()))
}

/// `0.25` or `25%`.
pub fn share(text: &str) -> Result<f64> {
    let share = match text.strip_suffix('%') {
        Some(percent) => percent.trim_end().parse().map(|percent: f64| percent / 100.0),
        None => text.parse(),
    };
    let share = share.ok().filter(|share| (0.0..=1.0).contains(share));
    share.with_context(|| format!("must be a share such as 0.25 or 25%, not {text}"))
}

/// As a node reads it.
pub fn percent(text: &str) -> Result<f64> {
    spelled(text, spelling::share(text))
}

pub fn seconds(text: &str) -> Result<f64> {
    Ok(spelled(text, spelling::time(text))?.as_secs_f64())
}

pub fn period(text: &str) -> Result<f64> {
    Some(seconds(text)?)
        .filter(|&seconds| seconds >= 0.001)
        .with_context(|| format!("must be at least 1ms, not {text}"))
}

pub fn size(text: &str) -> Result<u64> {
    let bytes = spelled(text, spelling::size(text))?;
    ensure!(bytes > 0, "must be more than zero");
    Ok(bytes)
}

pub fn switch(text: &str) -> Result<bool> {
    spelled(text, spelling::switch(text))
}

pub fn choice<T: FromStr<Err = UnknownMode>>(text: &str) -> Result<T> {
    text.parse().map_err(|unknown: UnknownMode| {
        let guess = spelling::did_you_mean(text, unknown.choices.iter().copied());
        anyhow!("cannot be {text:?}: {guess}{unknown}")
    })
}

/// `9-17` or `08:30-17:00`, as shares of a day.
pub fn hours(text: &str) -> Result<(f64, f64)> {
    let time_of_day = |text: &str| {
        let (hour, minute) = text.trim().split_once(':').unwrap_or((text.trim(), "0"));
        let minute = minute.parse::<u8>().ok().filter(|&minute| minute < 60)?;
        Some((f64::from(hour.parse::<u8>().ok()?) + f64::from(minute) / 60.0) / 24.0)
    };
    let hours = text.split_once(['-', '–']).and_then(|(from, to)| time_of_day(from).zip(time_of_day(to)));
    let hours = hours.filter(|&(opens, closes)| opens < closes && closes <= 1.0);
    hours.with_context(|| format!("must be two times of one day, such as 09:00-17:30, not {text}"))
}

/// `4x25:random,100:lru`: four random caches of 25 slots, below one LRU cache of 100.
pub fn tiers(text: &str) -> Result<Vec<Tier>> {
    let tier = |text: &str| {
        let (shape, eviction) = text.split_once(':').unwrap_or((text, Eviction::default().name()));
        let (caches, slots) = shape.split_once(['x', 'X', '×']).unwrap_or(("1", shape));
        Some(Tier {
            caches: number(caches.trim(), 1..=MOST_NODES).ok()?,
            slots: number(slots.trim(), 1..=MOST_SLOTS).ok()?,
            eviction: eviction.parse().ok()?,
        })
    };
    let tiers: Option<Vec<Tier>> = text.split(',').map(tier).collect();
    let tiers = tiers.with_context(|| {
        format!("must list levels as CACHESxSLOTS:EVICTION, such as 4x25:random,1x100:lru, not {text}")
    })?;
    ensure!(tiers.len() <= MOST_TIERS, "must list at most {MOST_TIERS} levels");
    ensure!(
        tiers.is_sorted_by(|below, above| below.caches >= above.caches),
        "must not widen towards the origin"
    );
    Ok(tiers)
}

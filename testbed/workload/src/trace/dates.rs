//! Dates as logs and spreadsheets spell them.

use jiff::civil::{Date, Time};
use jiff::fmt::strtime::BrokenDownTime;
use jiff::tz::Offset;

use super::entry::{Flaw, Parsed, excerpt};
use super::options::DateOrder;

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Instant {
    /// Since 1970. Without a zone, as if in UTC.
    pub seconds: f64,
    pub zoned: bool,
}

/// A date, then perhaps a time of day, then perhaps a zone.
pub(super) fn instant(text: &str, order: Option<DateOrder>) -> Parsed<Instant> {
    let unreadable = || Flaw::not_a("a date and time in a known spelling", text);
    let (date, clock) = date_and_clock(text);
    let (time, offset) = time_of_day(clock).ok_or_else(unreadable)?;
    let read = |order| calendar_date(date, order);
    let date = match order {
        Some(order) => read(order),
        None => match (read(DateOrder::DayFirst), read(DateOrder::MonthFirst)) {
            (Some(one), Some(other)) if one != other => {
                return Err(Flaw::Ambiguous(format!(
                    "`{}` may have the day or the month first; give --date-order day-first or month-first",
                    excerpt(text)
                )));
            }
            (one, other) => one.or(other),
        },
    };
    date.and_then(|date| since_1970(date, time, offset)).ok_or_else(unreadable)
}

pub(super) fn by_pattern(text: &str, pattern: &str) -> Parsed<Instant> {
    let parsed = BrokenDownTime::parse(pattern, text).ok().and_then(|parts| {
        let dated = parts.year().is_some() || parts.month().is_some() || parts.day().is_some();
        let date = if dated { parts.to_date().ok()? } else { Date::constant(1970, 1, 1) };
        match parts.timestamp() {
            Some(time) => Some(Instant { seconds: time.as_duration().as_secs_f64(), zoned: true }),
            None => since_1970(date, parts.to_time().ok()?, parts.offset()),
        }
    });
    parsed.ok_or_else(|| Flaw::not_a(&format!("a time of the form `{}`", excerpt(pattern)), text))
}

fn since_1970(date: Date, time: Time, offset: Option<Offset>) -> Option<Instant> {
    let timestamp = offset.unwrap_or(Offset::UTC).to_timestamp(date.to_datetime(time)).ok()?;
    Some(Instant { seconds: timestamp.as_duration().as_secs_f64(), zoned: offset.is_some() })
}

/// The time of day begins with the digits before the first colon, unless those are the common log's year.
fn date_and_clock(text: &str) -> (&str, &str) {
    let Some((before, after)) = text.split_once(':') else { return (text, "") };
    let date = before.trim_end_matches(|character: char| character.is_ascii_digit());
    if before.len() - date.len() > 2 {
        (before, after)
    } else {
        (date.trim_end_matches('T'), &text[date.len()..])
    }
}

fn calendar_date(text: &str, order: DateOrder) -> Option<Date> {
    let text = text.to_ascii_lowercase();
    let is_weekday = |word: &str| {
        ["mon", "tue", "wed", "thu", "fri", "sat", "sun"].iter().any(|day| word.starts_with(day))
    };
    let mut words = text.split(|character: char| !character.is_ascii_alphanumeric());
    let mut word = || words.find(|word| !word.is_empty() && !is_weekday(word) && *word != "at");
    let [Some(first), Some(second), Some(third), None] = std::array::from_fn(|_| word()) else { return None };
    let (year, month, day) = if first.len() == 4 && named_month(first).is_none() {
        (first, second, third)
    } else if named_month(first).is_some() {
        (third, first, second)
    } else if named_month(second).is_some() || order == DateOrder::DayFirst {
        (third, second, first)
    } else {
        (third, first, second)
    };
    let year = Some(year).filter(|year| year.len() == 4)?.parse().ok()?;
    Date::new(year, named_month(month).or_else(|| month.parse().ok())?, day.parse().ok()?).ok()
}

fn named_month(word: &str) -> Option<i8> {
    (1..).zip(MONTHS).find(|(_, name)| word.len() >= 3 && name.starts_with(word)).map(|(number, _)| number)
}

fn time_of_day(text: &str) -> Option<(Time, Option<Offset>)> {
    if text.is_empty() {
        return Some((Time::midnight(), None));
    }
    let end = text.find(|character| !matches!(character, '0'..='9' | ':' | '.' | ',')).unwrap_or(text.len());
    let (hour, rest) = text[..end].split_once(':')?;
    let time: Time = format!("{hour:0>2}:{rest}").parse().ok()?;
    let suffix = text[end..].trim().to_ascii_uppercase();
    let (time, zone) = match suffix.split_at_checked(2) {
        Some((half @ ("AM" | "PM"), zone)) if (1..=12).contains(&time.hour()) => (
            time.with().hour(time.hour() % 12 + if half == "PM" { 12 } else { 0 }).build().ok()?,
            zone.trim(),
        ),
        _ => (time, suffix.as_str()),
    };
    Some((time, if zone.is_empty() { None } else { Some(offset(zone)?) }))
}

/// Names such as CST are refused: each stands for several zones.
fn offset(zone: &str) -> Option<Offset> {
    let shift = ["UTC", "GMT", "Z"].iter().find_map(|name| zone.strip_prefix(name)).unwrap_or(zone);
    if shift.is_empty() {
        return Some(Offset::UTC);
    }
    let (sign, digits) =
        shift.strip_prefix('+').map(|rest| (1, rest)).or(shift.strip_prefix('-').map(|rest| (-1, rest)))?;
    let digits = digits.replace(':', "");
    let number = i32::from(digits.parse::<u16>().ok()?);
    let (hours, minutes) = if digits.len() <= 2 { (number, 0) } else { (number / 100, number % 100) };
    Offset::from_seconds(sign * (hours * 3600 + minutes * 60)).ok().filter(|_| minutes < 60)
}

//! The three date formats of RFC 9110 §5.6.7, as seconds since 1970.
//!
//! `httpdate` only writes them here: it refuses a wrong weekday or letter case, which a cache has to
//! accept (RFC 9111 §4.2).

use std::time::{Duration, SystemTime, UNIX_EPOCH};

use http::{HeaderMap, HeaderName, HeaderValue};

use super::fields::{number, single};

const WEEKDAYS: [&str; 7] = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];
const MONTHS: [&str; 12] =
    ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"];
const END_OF_YEAR_9999: u64 = 253_402_300_799;
const SECONDS_IN_MEAN_YEAR: i64 = 31_556_952;

/// Whole seconds since 1970, within the years that a date can name.
pub(super) fn seconds(time: SystemTime) -> i64 {
    time.duration_since(UNIX_EPOCH).map_or(0, |since| since.as_secs().min(END_OF_YEAR_9999) as i64)
}

pub(super) fn format(time: SystemTime) -> Option<HeaderValue> {
    let in_range = UNIX_EPOCH + Duration::from_secs(seconds(time).unsigned_abs());
    HeaderValue::try_from(httpdate::fmt_http_date(in_range)).ok()
}

pub(super) fn field(headers: &HeaderMap, name: &HeaderName, now: SystemTime) -> Option<i64> {
    parse(single(headers, name)?.as_bytes(), now)
}

/// `now` settles the century of a two-digit year.
pub(super) fn parse(text: &[u8], now: SystemTime) -> Option<i64> {
    let text = std::str::from_utf8(text.trim_ascii()).ok()?;
    let mut words = text.split(' ');
    let words: [Option<&str>; 7] = std::array::from_fn(|_| words.next());
    match words {
        [Some(weekday), Some(day), Some(month), Some(year), Some(time), Some(zone), None]
            if is_gmt(zone) && weekday.strip_suffix(',').is_some_and(is_short_weekday) =>
        {
            timestamp(digits(year, 4)?, month, digits(day, 2)?, time)
        }
        [Some(weekday), Some(date), Some(time), Some(zone), None, ..]
            if is_gmt(zone) && weekday.strip_suffix(',').is_some_and(is_long_weekday) =>
        {
            let (day, rest) = date.split_once('-')?;
            let (month, year) = rest.split_once('-')?;
            timestamp(full_year(digits(year, 2)?, now), month, digits(day, 2)?, time)
        }
        [Some(weekday), Some(month), Some(""), Some(day), Some(time), Some(year), None]
            if is_short_weekday(weekday) =>
        {
            timestamp(digits(year, 4)?, month, digits(day, 1)?, time)
        }
        [Some(weekday), Some(month), Some(day), Some(time), Some(year), None, _]
            if is_short_weekday(weekday) =>
        {
            timestamp(digits(year, 4)?, month, digits(day, 2)?, time)
        }
        _ => None,
    }
}

fn is_gmt(zone: &str) -> bool {
    zone.eq_ignore_ascii_case("gmt")
}

fn is_short_weekday(word: &str) -> bool {
    WEEKDAYS.iter().any(|name| name[..3].eq_ignore_ascii_case(word))
}

fn is_long_weekday(word: &str) -> bool {
    WEEKDAYS.iter().any(|name| name.eq_ignore_ascii_case(word))
}

fn digits(text: &str, count: usize) -> Option<i64> {
    number(text.as_bytes()).filter(|_| text.len() == count)?.try_into().ok()
}

/// The latest year with these last digits that is at most fifty years ahead.
fn full_year(last_digits: i64, now: SystemTime) -> i64 {
    let latest = 1970 + seconds(now) / SECONDS_IN_MEAN_YEAR + 50;
    latest - (latest - last_digits).rem_euclid(100)
}

fn timestamp(year: i64, month: &str, day: i64, time: &str) -> Option<i64> {
    let month = MONTHS.iter().position(|name| name.eq_ignore_ascii_case(month))?;
    let (hour, rest) = time.split_once(':')?;
    let (minute, second) = rest.split_once(':')?;
    let (hour, minute, second) = (digits(hour, 2)?, digits(minute, 2)?, digits(second, 2)?);

    let february = 28 + leap_days_before(year + 1) - leap_days_before(year);
    let month_lengths = [31, february, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31];
    if !(1..=month_lengths[month]).contains(&day) || hour > 23 || minute > 59 || second > 60 {
        return None;
    }
    let days_before_year = (year - 1970) * 365 + leap_days_before(year) - leap_days_before(1970);
    let days = days_before_year + month_lengths[..month].iter().sum::<i64>() + day - 1;
    Some(((days * 24 + hour) * 60 + minute) * 60 + second)
}

fn leap_days_before(year: i64) -> i64 {
    let past = year - 1;
    past.div_euclid(4) - past.div_euclid(100) + past.div_euclid(400)
}

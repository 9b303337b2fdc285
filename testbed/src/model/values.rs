//! Values of flags, as people write them. Their ranges are the models' business.

use std::time::Duration;

use anyhow::{Result, anyhow, ensure};
use bytesize::ByteSize;
pub(super) use lanstash_spelling::time;

pub(super) const HOUR: f64 = 3_600.0;

pub(super) fn count(text: &str) -> Result<u64, &'static str> {
    text.parse().map_err(|_| "write a whole number from 1 up, in plain digits")
}

pub(super) fn share(text: &str) -> Result<f64, &'static str> {
    let (number, whole) = text.strip_suffix('%').map_or((text, 1.0), |percent| (percent, 100.0));
    number.trim().parse::<f64>().map(|number| number / whole).map_err(|_| "write a share such as 0.5 or 50%")
}

pub(super) fn size(text: &str) -> Result<ByteSize> {
    let bytes = lanstash_spelling::size(text)?;
    ensure!(bytes > 0, "write a size above 0");
    Ok(ByteSize(bytes))
}

pub(super) fn lifetime(text: &str) -> Result<Duration> {
    if text == "never" {
        return Ok(Duration::MAX);
    }
    let lifetime = time(text).map_err(|advice| anyhow!("{advice}; or write `never`"))?;
    ensure!(!lifetime.is_zero(), "write a time above 0, or `never`");
    Ok(lifetime)
}

/// In requests an hour, which a bare number is too.
pub(super) fn rate(text: &str) -> Result<f64, &'static str> {
    const ADVICE: &str = "write a rate above 0 such as 2/s, 30/min, 500/h or 4000/day";
    let (number, unit) = text.split_once('/').unwrap_or((text, "h"));
    let period = time(&format!("1{}", unit.trim())).ok().filter(|_| !unit.contains(char::is_numeric));
    let rate = number.trim().parse::<f64>().map_err(|_| ADVICE)? * HOUR / period.ok_or(ADVICE)?.as_secs_f64();
    if !(1e-6..=1e12).contains(&rate) {
        return Err(if rate > 0.0 { "write a rate from 1e-6/h to 1e12/h" } else { ADVICE });
    }
    Ok(rate)
}

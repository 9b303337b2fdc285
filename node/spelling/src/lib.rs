//! Settings as people write them, for a node and for a scenario. Each error says what to write instead.

pub mod key;
pub mod text;

use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail, ensure};
use bytesize::{ByteSize, PIB};

const LONGEST_TIME: Duration = Duration::from_secs(365 * 24 * 3600);

pub fn size(text: &str) -> Result<u64> {
    ensure!(!text.contains(','), "a comma is ambiguous; write 1.5GiB or 1500MiB");
    let compact: String = text.split_whitespace().collect();
    let ByteSize(bytes) =
        compact.parse().map_err(|_| anyhow!("write a number and a unit, such as 64MiB or 20 GB"))?;
    let has_unit = compact.ends_with(|c: char| c.is_alphabetic());
    ensure!(has_unit || !(1..1024).contains(&bytes), "add a unit, such as {compact}MiB");
    ensure!(bytes <= PIB, "the most is 1PiB");
    Ok(bytes)
}

/// In bytes a second.
pub fn rate(text: &str) -> Result<u64> {
    const EXAMPLES: &str = "write a rate such as 10MiB/s or 100Mbit/s";
    let amount = text.strip_suffix("/s").unwrap_or(text).trim_end();
    let bits = ["bit", "bits", "Bit", "bps"].iter().find_map(|unit| amount.strip_suffix(unit));
    let bytes = match bits {
        Some(bits) => size(&format!("{bits}B")).context(EXAMPLES)? / 8,
        None if amount.ends_with('b') && !amount.ends_with("ib") => {
            bail!("a small b could mean bits or bytes; {EXAMPLES}")
        }
        None => size(amount.strip_suffix("ps").unwrap_or(amount)).context(EXAMPLES)?,
    };
    ensure!(bytes > 0, "that would serve nobody; {EXAMPLES}");
    Ok(bytes)
}

pub fn time(text: &str) -> Result<Duration> {
    let spaced = text.replace(char::is_whitespace, " ");
    let time =
        humantime::parse_duration(&spaced).context("write a number and a unit, such as 400ms, 90s or 2h")?;
    ensure!(time <= LONGEST_TIME, "the most is 365 days");
    Ok(time)
}

/// A percentage, as a share from 0 to 1.
pub fn share(text: &str) -> Result<f64> {
    let number = text.strip_suffix('%').unwrap_or(text).trim_end().parse::<f64>().ok();
    let percent =
        number.filter(|n| (0.0..=100.0).contains(n)).context("write a percentage from 0% to 100%")?;
    let could_be_a_fraction = !text.ends_with('%') && percent > 0.0 && percent <= 1.0;
    ensure!(!could_be_a_fraction, "write {:.0}% or {percent}%, whichever you mean", percent * 100.0);
    Ok(percent / 100.0)
}

pub fn count(text: &str, most: usize) -> Result<usize> {
    let number = text.parse().ok().filter(|number| (1..=most).contains(number));
    number.with_context(|| format!("write a whole number from 1 to {most}"))
}

pub fn switch(text: &str) -> Result<bool> {
    match text.to_ascii_lowercase().as_str() {
        "true" | "yes" | "on" | "1" => Ok(true),
        "false" | "no" | "off" | "0" => Ok(false),
        _ => bail!("write true or false"),
    }
}

/// A question that suggests the nearest name, or nothing when none is near.
pub fn did_you_mean<'a>(text: &str, names: impl Iterator<Item = &'a str>) -> String {
    let text = text.to_lowercase().replace('_', "-");
    let likeness = |name: &str| strsim::jaro_winkler(&text, name) + strsim::sorensen_dice(&text, name);
    let nearest = names.map(|name| (likeness(name), name)).max_by(|a, b| a.0.total_cmp(&b.0));
    nearest.filter(|near| near.0 > 0.8).map(|(_, name)| format!("did you mean {name}? ")).unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes() {
        let good = [
            ("64MiB", 64 << 20),
            ("20 GB", 20_000_000_000),
            ("1.5\u{a0}gib", 3 << 29),
            ("4096", 4096),
            ("0", 0),
        ];
        for (text, bytes) in good {
            assert_eq!(size(text).unwrap(), bytes, "{text}");
        }
        for text in ["", "64", "1,5GB", "-1GB", "lots", "1e30", "99999999999999999999999GB"] {
            assert!(size(text).is_err(), "{text}");
        }
    }

    #[test]
    fn times() {
        assert_eq!(time("1m 30s").unwrap(), Duration::from_secs(90));
        assert_eq!(time("1.5 s").unwrap(), Duration::from_millis(1500));
        assert_eq!(time("0").unwrap(), Duration::ZERO);
        for text in ["10", "-1s", "9999years"] {
            assert!(time(text).is_err(), "{text}");
        }
    }

    #[test]
    fn shares() {
        for (text, expected) in [("25%", 0.25), ("25", 0.25), ("0", 0.0), ("0.5 %", 0.005), ("100%", 1.0)] {
            assert_eq!(share(text).unwrap(), expected, "{text}");
        }
        for text in ["0.25", "1", "101%", "-1%", "NaN"] {
            assert!(share(text).is_err(), "{text}");
        }
    }
}

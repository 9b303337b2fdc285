//! Header fields as they are on the wire: in order, repeats and junk included.

use std::fmt;
use std::time::{Duration, SystemTime};

pub fn date(seconds_from_now: i64) -> String {
    let (now, offset) = (SystemTime::now(), Duration::from_secs(seconds_from_now.unsigned_abs()));
    httpdate::fmt_http_date(if seconds_from_now < 0 { now - offset } else { now + offset })
}

#[derive(Clone, Debug, Default)]
pub struct Fields(Vec<(String, String)>);

impl Fields {
    /// Adds `name: value` lines.
    pub fn add(&mut self, lines: &str) {
        for line in lines.lines().filter(|line| !line.is_empty()) {
            let (name, value) = line.split_once(':').unwrap_or_else(|| panic!("not a field: {line:?}"));
            let value = value.trim();
            let offset = value.strip_prefix('{').and_then(|rest| rest.strip_suffix('}')?.parse().ok());
            self.0.push((name.to_owned(), offset.map_or_else(|| value.to_owned(), date)));
        }
    }

    pub fn remove(&mut self, name: &str) {
        self.0.retain(|(other, _)| !other.eq_ignore_ascii_case(name));
    }

    /// All the field's lines, joined by commas.
    pub fn get(&self, name: &str) -> Option<String> {
        let lines: Vec<_> = self
            .0
            .iter()
            .filter(|(other, _)| other.eq_ignore_ascii_case(name))
            .map(|it| it.1.as_str())
            .collect();
        (!lines.is_empty()).then(|| lines.join(", "))
    }

    pub fn has(&self, name: &str) -> bool {
        self.get(name).is_some()
    }

    /// Each of `lines` holds. `name:` without a value says that the field is absent.
    #[track_caller]
    pub fn assert(&self, lines: &str) {
        for (name, value) in lines.lines().map(|line| line.split_once(':').unwrap()) {
            let expected = Some(value.trim()).filter(|value| !value.is_empty());
            assert_eq!(self.get(name).as_deref(), expected, "{name} in\n{self}");
        }
    }
}

impl fmt::Display for Fields {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.iter().try_for_each(|(name, value)| write!(f, "{name}: {value}\r\n"))
    }
}

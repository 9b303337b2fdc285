//! The scenarios that need no file. Each is a file all the same, which starts with a line about itself.

macro_rules! files {
    ($($name:literal),+) => {
        &[$(($name, include_str!(concat!("../../scenarios/", $name, ".toml")))),+]
    };
}

const FILES: &[(&str, &str)] =
    files!["squirrel", "cache-cluster", "steady", "small", "shifting", "shot-noise", "flash-crowd", "office"];

/// Each name, and what it is.
pub fn built_ins() -> impl Iterator<Item = (&'static str, &'static str)> {
    FILES.iter().map(|(name, text)| (*name, text.lines().next().unwrap_or_default().trim_start_matches("# ")))
}

pub(super) fn text(name: &str) -> Option<&'static str> {
    FILES.iter().find(|(built_in, _)| *built_in == name).map(|(_, text)| *text)
}

//! What one line says, in any format.

use std::borrow::Cow;

#[derive(Debug, Default, PartialEq)]
pub(super) struct Entry<'a> {
    /// In seconds, from any origin.
    pub time: Option<f64>,
    pub object: Cow<'a, str>,
    pub size: Option<u64>,
    pub client: Option<&'a str>,
    pub method: Option<&'a str>,
    pub status: Option<u16>,
}

#[derive(Debug, PartialEq)]
pub(super) enum Flaw {
    /// The line is counted and left out.
    Unreadable(String),
    /// It can be read in two ways, so reading stops.
    Ambiguous(String),
}

pub(super) type Parsed<T> = Result<T, Flaw>;

impl Flaw {
    pub fn not_a(what: &str, value: &str) -> Self {
        Self::Unreadable(format!("`{}` is not {what}", excerpt(value)))
    }
}

/// None for a cell or a field that holds nothing.
pub(super) fn given(field: &str) -> Option<&str> {
    Some(field).filter(|field| !matches!(*field, "" | "-"))
}

pub(super) fn status(text: &str) -> Parsed<u16> {
    // Data frames write whole numbers with a point.
    let whole = text.strip_suffix(".0").unwrap_or(text);
    whole.parse().ok().filter(|&status| status < 1000).ok_or_else(|| Flaw::not_a("an HTTP status", text))
}

/// Spells out what a terminal would act on, and what would not be seen.
pub(super) fn printable(text: &str) -> String {
    let shown = |character: char| match character {
        '"' | '\'' | '\\' => character.to_string(),
        _ => character.escape_debug().collect(),
    };
    if text.bytes().all(|byte| matches!(byte, b' '..=b'~')) {
        text.into()
    } else {
        text.chars().map(shown).collect()
    }
}

/// Outside text for a message.
pub(super) fn excerpt(text: &str) -> String {
    match text.char_indices().nth(160) {
        Some((end, _)) => printable(&text[..end]) + "...",
        None => printable(text),
    }
}

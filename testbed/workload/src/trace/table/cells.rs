//! The cells of one row. The csv crate takes any quoting, so one stray quote would swallow the rest of a file.

use std::borrow::Cow;

#[derive(Debug, PartialEq)]
pub(super) enum Quoting {
    /// The row may go on in the next line.
    Open,
    Broken,
}

/// Trimmed. A table of one column has no separator.
pub(super) fn split(row: &str, separator: Option<char>) -> Result<Vec<Cow<'_, str>>, Quoting> {
    let is_padding = |character: char| character.is_whitespace() && Some(character) != separator;
    let mut cells = Vec::new();
    let mut rest = Some(row);
    while let Some(text) = rest {
        let (quoted, text) = match text.trim_start_matches(is_padding).strip_prefix('"') {
            Some(text) => unquote(text).map(|(cell, after)| (Some(cell), after))?,
            None => (None, text),
        };
        let parts = separator.and_then(|separator| text.split_once(separator));
        let bare = parts.map_or(text, |(cell, _)| cell).trim();
        rest = parts.map(|(_, rest)| rest);
        cells.push(match quoted {
            Some(cell) if bare.is_empty() => cell,
            Some(_) => return Err(Quoting::Broken),
            None => bare.into(),
        });
    }
    Ok(cells)
}

/// The cell, and what follows its closing quote.
fn unquote(text: &str) -> Result<(Cow<'_, str>, &str), Quoting> {
    let mut end = 0;
    loop {
        end += text[end..].find('"').ok_or(Quoting::Open)?;
        if !text[end + 1..].starts_with('"') {
            return Ok((text[..end].trim().replace("\"\"", "\"").into(), &text[end + 1..]));
        }
        end += 2;
    }
}

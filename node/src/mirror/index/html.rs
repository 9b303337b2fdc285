//! Finds the `href` of each `<a>` in a page. Everything else passes byte for byte.

use std::ops::Range;

use super::{MAX_ENTRY_BYTES, Scanner, Unparsable};
use crate::mirror::Links;

pub struct Html {
    links: Links,
    rewrite: fn(&Links, &str) -> Option<String>,
    /// From `<` on, as long as it may be an `a` or `base` tag.
    tag: Vec<u8>,
    /// The quote that the value being read began with.
    quote: Option<u8>,
    after_equals: bool,
}

impl Html {
    pub fn new(links: Links, rewrite: fn(&Links, &str) -> Option<String>) -> Self {
        Self { links, rewrite, tag: Vec::new(), quote: None, after_equals: false }
    }

    fn take(&mut self, byte: u8, out: &mut Vec<u8>) -> Result<(), Unparsable> {
        if byte == b'<' && !is_open(&self.tag) {
            out.append(&mut self.tag);
        } else if self.tag.is_empty() {
            out.push(byte);
            return Ok(());
        }
        self.tag.push(byte);
        if !is_open(&self.tag) {
            let begins =
                |name: &[u8]| name.get(..self.tag.len()).is_some_and(|it| it.eq_ignore_ascii_case(&self.tag));
            if !begins(b"<a") && !begins(b"<base") {
                out.append(&mut self.tag);
            }
            return Ok(());
        }
        match (self.quote, byte) {
            (Some(quote), _) if quote == byte => self.quote = None,
            (None, b'"' | b'\'') if self.after_equals => self.quote = Some(byte),
            (None, b'>') => self.close(out),
            _ => {}
        }
        self.after_equals =
            self.quote.is_none() && (byte == b'=' || self.after_equals && byte.is_ascii_whitespace());
        if self.tag.len() > MAX_ENTRY_BYTES {
            Err(Unparsable("a tag is longer than 256 KiB"))
        } else {
            Ok(())
        }
    }

    fn close(&mut self, out: &mut Vec<u8>) {
        if let Some(place) = href(&self.tag)
            && let Ok(value) = std::str::from_utf8(&self.tag[place.clone()])
        {
            let reference = unescaped(value.trim_matches(['"', '\'']).trim());
            if self.tag[1].eq_ignore_ascii_case(&b'b') {
                self.links.rebase(&reference);
            } else if let Some(link) = (self.rewrite)(&self.links, &reference) {
                let escaped = link.replace('&', "&amp;").replace('"', "&quot;");
                self.tag.splice(place, format!("\"{escaped}\"").into_bytes());
            }
        }
        out.append(&mut self.tag);
    }
}

fn is_open(tag: &[u8]) -> bool {
    [&b"<a"[..], b"<base"].into_iter().any(|name| {
        tag.get(name.len()).is_some_and(u8::is_ascii_whitespace)
            && tag[..name.len()].eq_ignore_ascii_case(name)
    })
}

/// Where the value of `href` is in a whole tag, with its quotes.
fn href(tag: &[u8]) -> Option<Range<usize>> {
    let until = |from: usize, stops: &dyn Fn(u8) -> bool| {
        Some(from + tag.get(from..)?.iter().position(|it| stops(*it))?)
    };
    let word_at = |from| until(from, &|byte| !byte.is_ascii_whitespace());
    let mut at = until(0, &|byte| byte.is_ascii_whitespace())?;
    loop {
        let start = word_at(at)?;
        let end = until(start + 1, &|byte| byte.is_ascii_whitespace() || matches!(byte, b'=' | b'>'))?;
        at = word_at(end)?;
        if tag[at] != b'=' {
            continue;
        }
        let value = word_at(at + 1)?;
        at = match tag[value] {
            quote @ (b'"' | b'\'') => until(value + 1, &|byte| byte == quote)? + 1,
            _ => until(value, &|byte| byte.is_ascii_whitespace() || byte == b'>')?,
        };
        if tag[start..end].eq_ignore_ascii_case(b"href") {
            return Some(value..at);
        }
    }
}

fn unescaped(text: &str) -> String {
    let mut parts = text.split('&');
    let mut plain = parts.next().unwrap_or_default().to_owned();
    for part in parts {
        let entity = part.split_once(';').and_then(|(name, rest)| Some((character(name)?, rest)));
        let (first, rest) = entity.unwrap_or(('&', part));
        plain.push(first);
        plain.push_str(rest);
    }
    plain
}

fn character(entity: &str) -> Option<char> {
    let named = [("amp", '&'), ("lt", '<'), ("gt", '>'), ("quot", '"'), ("apos", '\'')];
    let Some(number) = entity.strip_prefix('#') else {
        return named.into_iter().find_map(|(name, character)| (name == entity).then_some(character));
    };
    let (digits, radix) = number.strip_prefix(['x', 'X']).map_or((number, 10), |digits| (digits, 16));
    char::from_u32(u32::from_str_radix(digits, radix).ok()?)
}

impl Scanner for Html {
    fn feed(&mut self, input: &[u8], out: &mut Vec<u8>) -> Result<(), Unparsable> {
        let mut bytes = input.iter();
        bytes.try_for_each(|byte| self.take(*byte, out)).inspect_err(|_| {
            out.append(&mut self.tag);
            out.extend(bytes);
        })
    }

    fn finish(&mut self, out: &mut Vec<u8>) -> Result<(), Unparsable> {
        let was_open = is_open(&self.tag);
        out.append(&mut self.tag);
        if was_open { Err(Unparsable("the page ends inside a link")) } else { Ok(()) }
    }
}

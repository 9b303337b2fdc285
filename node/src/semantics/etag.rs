//! Entity tags (RFC 9110 §8.8.3). One that lacks its quotes is compared as written, and is never strong.

pub(super) fn is_strong(tag: &[u8]) -> bool {
    matches!(tag, [b'"', inner @ .., b'"'] if !inner.contains(&b'"'))
}

pub(super) fn match_weakly(a: &[u8], b: &[u8]) -> bool {
    opaque(a) == opaque(b)
}

fn opaque(tag: &[u8]) -> &[u8] {
    tag.strip_prefix(b"W/").unwrap_or(tag)
}

/// Unlike a quoted string, a tag has no escapes: a backslash may be its last character.
pub(super) fn split(list: &[u8]) -> impl Iterator<Item = &[u8]> {
    let mut quoted = false;
    let is_separator = move |&byte: &u8| {
        quoted ^= byte == b'"';
        byte == b',' && !quoted
    };
    list.split(is_separator).map(<[u8]>::trim_ascii)
}

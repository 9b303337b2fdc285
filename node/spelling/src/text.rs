//! Small text files, however an editor saved them.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use encoding_rs::{UTF_8, UTF_16BE, UTF_16LE};

const LONGEST: u64 = 1 << 20;

/// Every line comes back trimmed and ended by `\n`. Undecodable bytes become U+FFFD, which is harmless in a
/// comment; callers refuse it anywhere else.
pub fn read(path: &Path) -> io::Result<String> {
    let mut bytes = Vec::new();
    File::open(path)?.take(LONGEST + 1).read_to_end(&mut bytes)?;
    if bytes.len() as u64 > LONGEST {
        return Err(io::Error::other("it is over 1 MiB, so it must be another kind of file"));
    }
    Ok(decode(&bytes))
}

pub fn decode(bytes: &[u8]) -> String {
    // A byte-order mark overrides this guess. Without one, UTF-16 shows in the zero half of an ASCII character.
    let guess = match bytes {
        [0, _, ..] => UTF_16BE,
        [_, 0, ..] => UTF_16LE,
        _ => UTF_8,
    };
    let (text, ..) = guess.decode(bytes);
    let text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n");
    text.lines().map(tidy).collect()
}

/// What stands in quotes is left as it is.
fn tidy(line: &str) -> String {
    let line = line.trim_matches(is_invisible);
    let (front, quoted) = line.split_at(line.find(['"', '\'']).unwrap_or(line.len()));
    format!("{}{quoted}\n", front.replace(is_invisible, " "))
}

/// Spaces of any kind, and what copying from a web page or a DOS editor leaves behind.
fn is_invisible(c: char) -> bool {
    c.is_whitespace() || matches!(c, '\u{feff}' | '\u{200b}' | '\u{1a}')
}

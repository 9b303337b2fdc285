//! From bytes to numbered lines: gzip, UTF-16, byte-order marks and the three line ends.

use std::collections::VecDeque;
use std::io::{self, BufRead, BufReader, Cursor, Read};

use encoding_rs::{UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;
use flate2::read::MultiGzDecoder;

pub(super) const LONGEST_LINE: usize = 64 * 1024;

const OTHER_CONTAINERS: [(&[u8], &str); 6] = [
    (b"PK\x03\x04", "a zip archive or a workbook"),
    (b"\xd0\xcf\x11\xe0", "a workbook"),
    (b"\xfd7zXZ", "packed with xz"),
    (b"\x28\xb5\x2f\xfd", "packed with zstd"),
    (b"BZh9", "packed with bzip2"),
    (b"\xff\xfe\0\0", "in UTF-32"),
];

type Bytes = Box<dyn Read + Send>;

pub(super) struct Line {
    pub number: u64,
    pub text: String,
    /// Only its start was kept.
    pub too_long: bool,
}

pub(super) struct Lines {
    input: BufReader<Bytes>,
    ahead: VecDeque<Line>,
    number: u64,
    after_carriage_return: bool,
}

impl Lines {
    pub fn new(input: Bytes) -> io::Result<Self> {
        let (mut start, mut input) = peek(input)?;
        if start.starts_with(b"\x1f\x8b") {
            (start, input) = peek(Box::new(MultiGzDecoder::new(input)))?;
        }
        if let Some((_, what)) = OTHER_CONTAINERS.iter().find(|(magic, _)| start.starts_with(magic)) {
            return Err(io::Error::other(format!("it is {what}; save it as plain or gzipped text in UTF-8")));
        }
        let unmarked = match start[..] {
            [1..=127, 0, 1..=127, 0, ..] => Some(UTF_16LE),
            [0, 1..=127, 0, 1..=127, ..] => Some(UTF_16BE),
            _ => None,
        };
        let decoded = DecodeReaderBytesBuilder::new().encoding(unmarked).utf8_passthru(true).build(input);
        let input = BufReader::with_capacity(LONGEST_LINE, Box::new(decoded) as Bytes);
        Ok(Self { input, ahead: VecDeque::new(), number: 0, after_carriage_return: false })
    }

    pub fn next(&mut self) -> io::Result<Option<Line>> {
        self.ahead.pop_front().map_or_else(|| self.read(), |line| Ok(Some(line)))
    }

    /// The next `count` lines, or all that are left. They will come again.
    pub fn ahead(&mut self, count: usize) -> io::Result<&[Line]> {
        while self.ahead.len() < count {
            let Some(line) = self.read()? else { break };
            self.ahead.push_back(line);
        }
        let count = count.min(self.ahead.len());
        Ok(&self.ahead.make_contiguous()[..count])
    }

    fn read(&mut self) -> io::Result<Option<Line>> {
        let mut bytes = Vec::new();
        loop {
            let buffer = self.input.fill_buf()?;
            let Some(&first) = buffer.first() else {
                return Ok((!bytes.is_empty()).then(|| self.numbered(bytes)));
            };
            if std::mem::take(&mut self.after_carriage_return) && first == b'\n' {
                self.input.consume(1);
                continue;
            }
            let end = buffer.iter().position(|byte| matches!(byte, b'\n' | b'\r'));
            let length = end.unwrap_or(buffer.len());
            bytes.extend_from_slice(&buffer[..length.min(LONGEST_LINE + 1 - bytes.len())]);
            self.after_carriage_return = buffer.get(length) == Some(&b'\r');
            self.input.consume(length + usize::from(end.is_some()));
            if end.is_some() {
                return Ok(Some(self.numbered(bytes)));
            }
        }
    }

    fn numbered(&mut self, bytes: Vec<u8>) -> Line {
        self.number += 1;
        let too_long = bytes.len() > LONGEST_LINE;
        let mut text = String::from_utf8(bytes).unwrap_or_else(|error| with_escapes(error.as_bytes()));
        // Files that were joined have marks in the middle.
        if text.starts_with('\u{feff}') {
            text.remove(0);
        }
        Line { number: self.number, text, too_long }
    }
}

/// Names are only compared, so no code page need be guessed as long as different bytes stay different.
fn with_escapes(bytes: &[u8]) -> String {
    let mut text = String::new();
    for chunk in bytes.utf8_chunks() {
        text.push_str(chunk.valid());
        text.extend(chunk.invalid().iter().map(|byte| format!("%{byte:02X}")));
    }
    text
}

fn peek(mut input: Bytes) -> io::Result<(Vec<u8>, Bytes)> {
    let mut start = Vec::new();
    input.by_ref().take(8).read_to_end(&mut start)?;
    Ok((start.clone(), Box::new(Cursor::new(start).chain(input))))
}

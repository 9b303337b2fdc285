//! Finds the objects of a JSON document that hold links. Everything else passes byte for byte.

use serde_json::Value;

use super::{MAX_ENTRY_BYTES, Scanner, Unparsable};
use crate::mirror::Links;

const MAX_DEPTH: usize = 256;
/// Entries lie no deeper than this, under no longer keys.
const ENTRY_DEPTH: usize = 4;
const KEY_BYTES: usize = 32;
const NOT_JSON: Unparsable = Unparsable("it is not JSON");

/// An open object or array.
struct Level {
    closer: u8,
    key: Vec<u8>,
    at_key: bool,
}

#[derive(Clone, Copy)]
enum Place {
    Start,
    Between,
    InString,
    AfterBackslash,
    End,
}

pub struct Json {
    links: Links,
    /// Is given the keys that lead to an object. An array's key is empty.
    is_entry: fn(&[&[u8]]) -> bool,
    rewrite: fn(&Links, &mut Value) -> Option<()>,
    levels: Vec<Level>,
    place: Place,
    /// The depth of the entry being read, and its text so far.
    entry: Option<(usize, Vec<u8>)>,
}

impl Json {
    pub fn new(
        links: Links,
        is_entry: fn(&[&[u8]]) -> bool,
        rewrite: fn(&Links, &mut Value) -> Option<()>,
    ) -> Self {
        Self { links, is_entry, rewrite, levels: Vec::new(), place: Place::Start, entry: None }
    }

    fn take(&mut self, byte: u8, out: &mut Vec<u8>) -> Result<(), Unparsable> {
        let stepped = self.step(byte);
        let Some((depth, text)) = &mut self.entry else {
            out.push(byte);
            return stepped;
        };
        text.push(byte);
        stepped?;
        if text.len() > MAX_ENTRY_BYTES {
            return Err(Unparsable("an entry is longer than 256 KiB"));
        }
        if self.levels.len() == *depth {
            let mut entry = serde_json::from_slice(text).map_err(|_| NOT_JSON)?;
            match (self.rewrite)(&self.links, &mut entry) {
                Some(()) => out.extend(entry.to_string().as_bytes()),
                None => out.append(text),
            }
            self.entry = None;
        }
        Ok(())
    }

    fn step(&mut self, byte: u8) -> Result<(), Unparsable> {
        match (self.place, byte) {
            (Place::InString, b'"') => self.place = Place::Between,
            (Place::InString, b'\\') => self.place = Place::AfterBackslash,
            (Place::InString | Place::AfterBackslash, _) => {
                self.place = Place::InString;
                if let Some(level) = self.levels.last_mut().filter(|it| it.at_key && it.key.len() < KEY_BYTES)
                {
                    level.key.push(byte);
                }
            }
            (_, b' ' | b'\t' | b'\r' | b'\n') => {}
            // A byte order mark.
            (Place::Start, 0xef | 0xbb | 0xbf) => {}
            (Place::Start | Place::Between, b'{' | b'[') => self.open(byte)?,
            (Place::Between, b'}' | b']') => {
                self.levels.pop().filter(|level| level.closer == byte).ok_or(NOT_JSON)?;
                self.place = if self.levels.is_empty() { Place::End } else { Place::Between };
            }
            (Place::Between, b'"') => self.place = Place::InString,
            (Place::Between, b':' | b',') => {
                let level = self.levels.last_mut().ok_or(NOT_JSON)?;
                level.at_key = byte == b',' && level.closer == b'}';
                if level.at_key {
                    level.key.clear();
                }
            }
            (Place::Between, _) if byte.is_ascii_digit() || b"+-.Etruefalsn".contains(&byte) => {}
            _ => return Err(NOT_JSON),
        }
        Ok(())
    }

    fn open(&mut self, opener: u8) -> Result<(), Unparsable> {
        let (depth, is_object) = (self.levels.len(), opener == b'{');
        if depth == MAX_DEPTH {
            return Err(Unparsable("it is nested more than 256 deep"));
        }
        if is_object && self.entry.is_none() && depth <= ENTRY_DEPTH {
            let path: Vec<&[u8]> = self.levels.iter().map(|level| level.key.as_slice()).collect();
            self.entry = (self.is_entry)(&path).then(|| (depth, Vec::new()));
        }
        let closer = if is_object { b'}' } else { b']' };
        self.levels.push(Level { closer, key: Vec::new(), at_key: is_object });
        self.place = Place::Between;
        Ok(())
    }

    fn release(&mut self, out: &mut Vec<u8>) {
        out.extend(self.entry.take().into_iter().flat_map(|(_, text)| text));
    }
}

impl Scanner for Json {
    fn feed(&mut self, input: &[u8], out: &mut Vec<u8>) -> Result<(), Unparsable> {
        let mut bytes = input.iter();
        bytes.try_for_each(|byte| self.take(*byte, out)).inspect_err(|_| {
            self.release(out);
            out.extend(bytes);
        })
    }

    fn finish(&mut self, out: &mut Vec<u8>) -> Result<(), Unparsable> {
        self.release(out);
        if matches!(self.place, Place::End) { Ok(()) } else { Err(Unparsable("the JSON ends early")) }
    }
}

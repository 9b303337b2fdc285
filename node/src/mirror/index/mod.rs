//! Rewriting the links in an index as it streams past, holding one entry at a time.

mod html;
mod json;

pub use html::Html;
pub use json::Json;

/// The longest tag or object that holds a link.
const MAX_ENTRY_BYTES: usize = 256 << 10;

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Unparsable(pub &'static str);

/// After an error, all that was fed is in `out`, and the scanner is of no further use.
pub trait Scanner: Send {
    fn feed(&mut self, input: &[u8], out: &mut Vec<u8>) -> Result<(), Unparsable>;

    fn finish(&mut self, out: &mut Vec<u8>) -> Result<(), Unparsable>;
}

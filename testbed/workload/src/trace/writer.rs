//! Writes a trace as the plainest CSV that the reader takes.

use std::io::{self, Write};

use super::TraceReader;
use super::entry::printable;
use crate::Request;

pub struct TraceWriter<W: Write> {
    csv: csv::Writer<W>,
    timed: bool,
}

impl<W: Write> TraceWriter<W> {
    pub fn new(out: W, timed: bool) -> io::Result<Self> {
        let mut csv = csv::Writer::from_writer(out);
        csv.write_record(&["time", "object", "size", "client"][usize::from(!timed)..])?;
        Ok(Self { csv, timed })
    }

    /// Objects and clients go by their names in `source`, or else by their ids.
    pub fn write(&mut self, request: &Request, source: Option<&TraceReader>) -> io::Result<()> {
        let object = source.and_then(|source| source.object_name(request.object));
        let client =
            |id: u32| source.and_then(|source| source.client_name(id)).map_or_else(|| id.to_string(), inert);
        let cells = [
            format!("{:.6}", request.time),
            object.map_or_else(|| request.object.to_string(), inert),
            request.size.map(|size| size.to_string()).unwrap_or_default(),
            request.client.map(client).unwrap_or_default(),
        ];
        Ok(self.csv.write_record(&cells[usize::from(!self.timed)..])?)
    }

    pub fn finish(self) -> io::Result<W> {
        self.csv.into_inner().map_err(csv::IntoInnerError::into_error)
    }
}

/// An apostrophe keeps a spreadsheet from running the name as a formula, and the reader from taking it for a
/// comment. Names that begin with one get another, so that different names stay different.
fn inert(name: &str) -> String {
    let name = printable(name);
    if name.starts_with(['=', '+', '-', '@', '#', '`', '\'']) { format!("'{name}") } else { name }
}

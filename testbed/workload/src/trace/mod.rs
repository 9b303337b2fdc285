//! Recorded traces, streamed: `lines` → `logs` or `table` → `intake` → `order`.

mod dates;
mod entry;
mod intake;
mod layout;
mod lines;
mod logs;
mod options;
mod order;
mod reading;
mod table;
mod writer;

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use crate::Request;
use crate::error::{Error, Result};
use entry::{Entry, Flaw, Parsed, excerpt, printable};
use intake::Intake;
use layout::{FIRST_LINES, Layout};
use lines::{LONGEST_LINE, Line, Lines};
pub use options::{DateOrder, DecimalMark, Format, ReadOptions, Recorded, TimeUnit};
use order::{MOST_HELD, Order};
pub use reading::{Column, Reading, Unreadable};
pub use writer::TraceWriter;

const REORDER_SECONDS: f64 = 300.0;

/// From this many lines on, a trace is judged on the way, since a caller may never read to its end.
const ENOUGH_TO_JUDGE: u64 = 100_000;

/// A trace's requests, in order of time. Memory grows with its distinct objects and clients, not its length.
pub struct TraceReader {
    file: String,
    lines: Lines,
    layout: Layout,
    intake: Intake,
    order: Order,
    reading: Reading,
    ended: bool,
}

impl TraceReader {
    pub fn open(path: &Path, options: &ReadOptions) -> Result<Self> {
        let name = path.to_string_lossy();
        let file = File::open(path).map_err(|error| failure(&name, cannot_read(error)))?;
        Self::new(&name, file, options)
    }

    pub fn new(name: &str, input: impl Read + Send + 'static, options: &ReadOptions) -> Result<Self> {
        let unread = |error| failure(name, cannot_read(error));
        let mut lines = Lines::new(Box::new(input)).map_err(unread)?;
        let first_lines = lines.ahead(FIRST_LINES).map_err(unread)?;
        let (layout, reading) = Layout::of(first_lines, options).map_err(|cause| failure(name, cause))?;
        let order = Order::new(options.reorder_window.map_or(REORDER_SECONDS, |window| window.as_secs_f64()));
        Ok(Self { file: name.into(), lines, layout, intake: Intake::default(), order, reading, ended: false })
    }

    /// The account so far. Show its notes once the last request is taken.
    pub fn reading(&self) -> &Reading {
        &self.reading
    }

    /// As the file has it, so not safe to print.
    pub fn object_name(&self, object: u64) -> Option<&str> {
        self.intake.objects.name(object)
    }

    pub fn client_name(&self, client: u32) -> Option<&str> {
        self.intake.clients.name(client.into())
    }

    fn read_on(&mut self) -> std::result::Result<(), String> {
        while !self.ended && !self.order.is_due() {
            match self.lines.next().map_err(cannot_read)? {
                Some(line) => self.take(line)?,
                None => self.ended = true,
            }
            if self.ended || self.reading.requests + self.reading.unreadable >= ENOUGH_TO_JUDGE {
                self.judge()?;
            }
        }
        Ok(())
    }

    fn take(&mut self, mut line: Line) -> std::result::Result<(), String> {
        if line.text.trim().is_empty() {
            return Ok(());
        }
        let header_line = match &self.layout {
            Layout::Table(table) => table.header_line(),
            Layout::Log(_) => 0,
        };
        if line.number <= header_line || line.text.starts_with('#') || line.text.starts_with("```") {
            self.reading.skipped_remarks += u64::from(line.number != header_line);
            return Ok(());
        }
        if let Layout::Table(table) = &self.layout {
            table.complete(&mut line, &mut self.lines).map_err(cannot_read)?;
        }
        match self.parse(&line) {
            Ok(Some(request)) if !self.order.hold(request, line.number) => {
                self.reading.late += 1;
                self.reading.first_late_line.get_or_insert(line.number);
            }
            Ok(_) => {}
            Err(Flaw::Ambiguous(cause)) => return Err(format!("line {}: {cause}", line.number)),

            Err(Flaw::Unreadable(cause)) => {
                self.reading.unreadable += 1;
                let first = || Unreadable { line: line.number, cause, text: excerpt(&line.text) };
                self.reading.first_unreadable.get_or_insert_with(first);
            }
        }
        Ok(())
    }

    fn parse(&mut self, line: &Line) -> Parsed<Option<Request>> {
        if line.too_long {
            return Err(Flaw::Unreadable(format!("it is longer than {LONGEST_LINE} bytes")));
        }
        let mut admit = |entry: Entry| self.intake.admit(&entry, &mut self.reading);
        match &mut self.layout {
            Layout::Log(parse) => parse(&line.text).map(admit),
            Layout::Table(table) => {
                let cells = table.cells(&line.text)?;
                Ok(table.entry(&cells)?.and_then(&mut admit))
            }
        }
    }

    /// Refuses a trace of which too little was understood to stand for the whole.
    fn judge(&self) -> std::result::Result<(), String> {
        let reading = &self.reading;
        let understood =
            reading.requests + reading.skipped_tunnels + reading.skipped_methods + reading.skipped_failures;
        match (&reading.first_unreadable, reading.first_late_line) {
            (Some(first), _) if reading.unreadable > understood => {
                Err(format!("most lines are unreadable; the first is {first}"))
            }
            (_, Some(line)) if reading.late > 1 && reading.late * 10 > reading.requests => Err(format!(
                "it is not in order of time: {} of {} requests come too late, the first in line {line}; sort it, \
                 or widen --reorder-window, which holds up to {MOST_HELD} requests",
                reading.late, reading.requests
            )),
            _ if reading.requests == 0 => {
                Err([vec!["it has no requests".into()], reading.notes()].concat().join("; "))
            }
            _ => Ok(()),
        }
    }
}

impl Iterator for TraceReader {
    type Item = Result<Request>;

    fn next(&mut self) -> Option<Self::Item> {
        if let Err(cause) = self.read_on() {
            (self.ended, self.order) = (true, Order::default());
            return Some(Err(failure(&self.file, cause)));
        }
        let request = self.order.release()?;
        self.reading.seconds = self.reading.timed.then_some(request.time);
        Some(Ok(request))
    }
}

fn cannot_read(error: io::Error) -> String {
    match error.kind() {
        io::ErrorKind::UnexpectedEof => "it is cut short: the gzip data ends too soon".into(),
        _ => format!("cannot read it: {error}"),
    }
}

fn failure(file: &str, cause: String) -> Error {
    Error::Trace { file: printable(file), cause }
}

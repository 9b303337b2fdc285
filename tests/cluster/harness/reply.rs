//! What the origin sends, and how.

use std::io;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use bytes::Bytes;

use super::{Fields, Gate, Seen, Wire, date};

pub const MIB: usize = 1 << 20;

/// A body in which no stretch of a few KiB recurs, at another offset or under another seed.
pub fn pattern(seed: u64, length: usize) -> Bytes {
    let mut block: Vec<u8> = (0..4093u64).map(|at| ((at + seed + 1) * (at + 7) / 3) as u8).collect();
    let mut body = Vec::with_capacity(length + block.len());
    while body.len() < length {
        block[..8].copy_from_slice(&(seed << 40 | body.len() as u64).to_le_bytes());
        body.extend_from_slice(&block);
    }
    Bytes::from(body).slice(..length)
}

#[derive(Clone, Copy, Default, PartialEq)]
enum Delimiter {
    #[default]
    Length,
    Chunks,
    Close,
}

#[derive(Clone, Default)]
pub struct Reply {
    status: u16,
    /// Kept as text, so that `{N}` counts from the moment of sending.
    lines: String,
    body: Bytes,
    delimiter: Delimiter,
    raw: bool,
    head_gate: Option<Gate>,
    body_gates: Vec<(usize, Gate)>,
    cut: Option<usize>,
    pace: Option<(usize, Duration)>,
}

impl Reply {
    /// `Date` and the framing are added on sending, unless `with` gives them.
    pub fn new(status: u16, body: impl Into<Bytes>) -> Self {
        Self { status, body: body.into(), ..Self::default() }
    }

    pub fn ok(body: impl Into<Bytes>) -> Self {
        Self::new(200, body)
    }

    /// Fresh for an hour.
    pub fn fresh(body: impl Into<Bytes>) -> Self {
        Self::ok(body).with("cache-control: max-age=3600")
    }

    /// Stale for about 40 seconds when it arrives, with more `directives` if any.
    pub fn stale(body: impl Into<Bytes>, directives: &str) -> Self {
        Self::ok(body).with(&format!("age: 100\ncache-control: max-age=60, {directives}"))
    }

    /// Exactly these bytes, after which the connection is closed.
    pub fn raw(bytes: impl Into<Bytes>) -> Self {
        Self { raw: true, ..Self::new(0, bytes) }
    }

    pub fn with(mut self, lines: &str) -> Self {
        self.lines.extend([lines, "\n"]);
        self
    }

    pub fn chunked(self) -> Self {
        Self { delimiter: Delimiter::Chunks, ..self }
    }

    pub fn until_close(self) -> Self {
        Self { delimiter: Delimiter::Close, ..self }
    }

    /// Sends nothing until the gate opens.
    pub fn after(self, gate: &Gate) -> Self {
        Self { head_gate: Some(gate.clone()), ..self }
    }

    /// Waits at the gate once `offset` bytes of the body are out.
    pub fn pause_at(mut self, offset: usize, gate: &Gate) -> Self {
        self.body_gates.push((offset, gate.clone()));
        self
    }

    /// Closes the connection once `offset` bytes of the body are out.
    pub fn cut_at(self, offset: usize) -> Self {
        Self { cut: Some(offset), ..self }
    }

    /// Sends `bytes` of the body every `interval`.
    pub fn paced(self, bytes: usize, interval: Duration) -> Self {
        Self { pace: Some((bytes, interval)), ..self }
    }

    /// This 200 as a file server would narrow it: by `If-None-Match`, or by one `Range` and its `If-Range`.
    pub fn fitted_to(mut self, request: &Seen) -> Self {
        let (ours, asked) = (self.fields(), &request.fields);
        if ours.has("etag") && asked.get("if-none-match") == ours.get("etag") {
            return Self { status: 304, ..self };
        }
        let validators = [ours.get("etag"), ours.get("last-modified")];
        let unchanged = !asked.has("if-range") || validators.contains(&asked.get("if-range"));
        let length = self.body.len();
        self = self.with("accept-ranges: bytes");
        match request.range(length).filter(|_| unchanged) {
            None => self,
            Some(range) if range.is_empty() => {
                Self::new(416, "").with(&format!("content-range: bytes */{length}"))
            }
            Some(range) => Self { status: 206, body: self.body.slice(range.clone()), ..self }.with(&format!(
                "content-range: bytes {}-{}/{length}",
                range.start,
                range.end - 1
            )),
        }
    }

    /// Whether the connection is good for another request.
    pub(super) fn send(&self, request: &Seen, wire: &mut Wire, sent: &AtomicUsize) -> io::Result<bool> {
        if self.head_gate.as_ref().is_some_and(|gate| !gate.pass()) {
            return Ok(false);
        }
        if self.raw {
            return wire.write(&self.body).map(|()| false);
        }
        let is_bodiless = matches!(self.status, 204 | 304);
        let mut fields = self.fields();
        if !fields.has("date") {
            fields.add(&format!("date: {}", date(0)));
        }
        match self.delimiter {
            _ if is_bodiless || fields.has("content-length") => {}
            Delimiter::Length => fields.add(&format!("content-length: {}", self.body.len())),
            Delimiter::Chunks => fields.add("transfer-encoding: chunked"),
            Delimiter::Close => fields.add("connection: close"),
        }
        wire.write(format!("HTTP/1.1 {} Scripted\r\n{fields}\r\n", self.status))?;
        let whole = is_bodiless || request.method == "HEAD" || self.send_body(wire, sent)?;
        Ok(whole && self.delimiter != Delimiter::Close)
    }

    fn send_body(&self, wire: &mut Wire, sent: &AtomicUsize) -> io::Result<bool> {
        let (step, interval) = self.pace.unwrap_or((64 * 1024, Duration::ZERO));
        let mut at = 0;
        loop {
            let mut gates_here = self.body_gates.iter().filter(|(offset, _)| *offset == at);
            if !gates_here.all(|(_, gate)| gate.pass()) || self.cut == Some(at) {
                return Ok(false);
            }
            let stops = self.body_gates.iter().map(|(offset, _)| *offset).chain(self.cut);
            let end = stops.filter(|&stop| stop > at).fold(self.body.len().min(at + step), usize::min);
            sent.fetch_add(end - at, Ordering::Relaxed);
            match self.delimiter {
                Delimiter::Chunks => wire.write_chunk(&self.body[at..end])?,
                _ => wire.write(&self.body[at..end])?,
            }
            if end == at {
                return Ok(true);
            }
            at = end;
            if at < self.body.len() {
                std::thread::sleep(interval);
            }
        }
    }

    fn fields(&self) -> Fields {
        let mut fields = Fields::default();
        fields.add(&self.lines);
        fields
    }
}

//! HTTP/1 on a raw socket, for both ends. It shares no code with the node, and hides nothing.

use std::io::{self, BufRead, BufReader, ErrorKind, Read, Write};
use std::net::{Shutdown, TcpStream};

use super::{Fields, PATIENCE};

/// Where a body ends, as seen from the point reached in it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Framing {
    Length(usize),
    Chunked { left_in_chunk: usize },
    UntilClose,
}

impl Framing {
    pub fn declared(fields: &Fields) -> Option<Self> {
        if fields.get("transfer-encoding").is_some_and(|codings| codings.ends_with("chunked")) {
            return Some(Self::Chunked { left_in_chunk: 0 });
        }
        fields.get("content-length").map(|length| Self::Length(length.parse().expect("one plain length")))
    }
}

pub struct Wire(BufReader<TcpStream>);

impl Wire {
    pub fn new(stream: TcpStream) -> Self {
        stream.set_nodelay(true).ok();
        stream.set_read_timeout(Some(PATIENCE)).ok();
        stream.set_write_timeout(Some(PATIENCE)).ok();
        Self(BufReader::with_capacity(64 * 1024, stream))
    }

    pub fn socket(&self) -> &TcpStream {
        self.0.get_ref()
    }

    pub fn write(&mut self, bytes: impl AsRef<[u8]>) -> io::Result<()> {
        self.0.get_mut().write_all(bytes.as_ref())
    }

    /// An empty chunk ends the body.
    pub fn write_chunk(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.write([format!("{:x}\r\n", bytes.len()).as_bytes(), bytes, b"\r\n"].concat())
    }

    pub fn stop_writing(&self) {
        self.socket().shutdown(Shutdown::Write).ok();
    }

    /// The first line and the fields.
    pub fn read_head(&mut self) -> io::Result<(String, Fields)> {
        let (first, mut fields) = (self.read_line()?, Fields::default());
        loop {
            match self.read_line()?.as_str() {
                "" => return Ok((first, fields)),
                line => fields.add(line),
            }
        }
    }

    /// Appends at most `limit` bytes. False at the body's proper end, and an error at any other.
    pub fn read_some(&mut self, framing: &mut Framing, body: &mut Vec<u8>, limit: usize) -> io::Result<bool> {
        if let Framing::Chunked { left_in_chunk: left @ 0 } = framing {
            let mut size = self.read_line()?;
            if size.is_empty() {
                size = self.read_line()?;
            }
            *left = usize::from_str_radix(&size, 16).map_err(|_| ErrorKind::InvalidData)?;
            if *left == 0 {
                while !self.read_line()?.is_empty() {}
                *framing = Framing::Length(0);
            }
        }
        match framing {
            Framing::Length(0) => Ok(false),
            Framing::UntilClose => Ok(self.append(body, limit)? > 0),
            Framing::Length(left) | Framing::Chunked { left_in_chunk: left } => {
                match self.append(body, limit.min(*left))? {
                    0 => return Err(ErrorKind::UnexpectedEof.into()),
                    count => *left -= count,
                }
                Ok(true)
            }
        }
    }

    pub fn read_body(&mut self, mut framing: Framing) -> io::Result<Vec<u8>> {
        let mut body = Vec::new();
        while self.read_some(&mut framing, &mut body, usize::MAX)? {}
        Ok(body)
    }

    /// Waits for the other end to close. False if it sends something instead, or never does.
    pub fn closes(&mut self) -> bool {
        self.0.read(&mut [0]).map_or_else(|error| !is_timeout(&error), |count| count == 0)
    }

    fn append(&mut self, body: &mut Vec<u8>, limit: usize) -> io::Result<usize> {
        let available = loop {
            match self.0.fill_buf() {
                // A read with a timeout is not restarted after a signal.
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                outcome => break outcome?.len(),
            }
        };
        let count = available.min(limit);
        body.extend_from_slice(&self.0.buffer()[..count]);
        self.0.consume(count);
        Ok(count)
    }

    fn read_line(&mut self) -> io::Result<String> {
        let mut line = Vec::new();
        self.0.read_until(b'\n', &mut line)?;
        let line = line.strip_suffix(b"\r\n").ok_or(ErrorKind::UnexpectedEof)?;
        Ok(String::from_utf8_lossy(line).into_owned())
    }
}

pub fn is_timeout(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::TimedOut)
}

//! A client that sends what it is told to, and sees a transfer break.

use std::net::{SocketAddr, TcpStream};

use super::wire::is_timeout;
use super::{Fields, Framing, Response, Wire};

/// A request to a proxy.
#[derive(Clone)]
pub struct Ask {
    method: String,
    url: String,
    fields: Fields,
    body: Vec<u8>,
}

impl Ask {
    pub fn new(method: &str, url: &str) -> Self {
        let mut fields = Fields::default();
        let after_scheme = url.split_once("://").map_or(url, |(_, rest)| rest);
        let authority = after_scheme.split(['/', '?']).next().unwrap();
        fields.add(&format!("host: {}", authority.rsplit('@').next().unwrap()));
        Self { method: method.to_owned(), url: url.to_owned(), fields, body: Vec::new() }
    }

    pub fn get(url: &str) -> Self {
        Self::new("GET", url)
    }

    pub fn with(mut self, lines: &str) -> Self {
        self.fields.add(lines);
        self
    }

    pub fn body(mut self, body: impl AsRef<[u8]>) -> Self {
        self.body = body.as_ref().to_vec();
        self.with(&format!("content-length: {}", body.as_ref().len()))
    }

    pub fn bytes(&self) -> Vec<u8> {
        [format!("{} {} HTTP/1.1\r\n{}\r\n", self.method, self.url, self.fields).as_bytes(), &self.body]
            .concat()
    }
}

/// One connection.
pub struct Client {
    pub wire: Wire,
}

impl Client {
    #[track_caller]
    pub fn connect(address: SocketAddr) -> Self {
        Self { wire: Wire::new(TcpStream::connect(address).expect("the proxy accepts connections")) }
    }

    /// A node may refuse and close before it has read everything, so only the answer tells how it went.
    pub fn send(&mut self, bytes: impl AsRef<[u8]>) -> &mut Self {
        self.wire.write(bytes).ok();
        self
    }

    #[track_caller]
    pub fn ask(&mut self, ask: &Ask) -> Response {
        self.send(ask.bytes()).receive(&ask.method)
    }

    /// Sends the request and waits for nothing.
    pub fn begin(mut self, ask: &Ask) -> Download {
        self.send(ask.bytes());
        Download { client: self, method: ask.method.clone(), progress: None }
    }

    /// The next final response, to a request of this method.
    #[track_caller]
    pub fn receive(&mut self, method: &str) -> Response {
        let (mut response, mut framing) = self.receive_final_head(method);
        self.receive_body(&mut response, &mut framing, usize::MAX);
        response
    }

    /// The next head, which may be an interim one. Its status is 0 if the connection ended first.
    #[track_caller]
    pub fn receive_head(&mut self) -> Response {
        match self.wire.read_head() {
            Ok((line, fields)) => {
                let status = line.strip_prefix("HTTP/1.").and_then(|rest| rest.get(2..5)?.parse().ok());
                let status = status.unwrap_or_else(|| panic!("not a status line: {line:?}"));
                Response { status, fields, ..Response::default() }
            }
            Err(error) if is_timeout(&error) => panic!("no response came"),
            Err(_) => Response { broken: true, ..Response::default() },
        }
    }

    #[track_caller]
    fn receive_final_head(&mut self, method: &str) -> (Response, Framing) {
        let mut response = self.receive_head();
        let mut interim = Vec::new();
        while matches!(response.status, 100 | 102..200) {
            interim.push(std::mem::replace(&mut response, self.receive_head()));
        }
        let is_tunnel = response.status == 101 || (method == "CONNECT" && response.status == 200);
        let framing = if method == "HEAD" || is_tunnel || matches!(response.status, 0 | 204 | 304) {
            Framing::Length(0)
        } else {
            Framing::declared(&response.fields).unwrap_or(Framing::UntilClose)
        };
        (Response { interim, ..response }, framing)
    }

    #[track_caller]
    fn receive_body(&mut self, response: &mut Response, framing: &mut Framing, up_to: usize) {
        while !response.broken && response.body.len() < up_to {
            let limit = up_to - response.body.len();
            match self.wire.read_some(framing, &mut response.body, limit) {
                Ok(true) => {}
                Ok(false) => return,
                Err(error) if is_timeout(&error) => panic!("the body stalled: {response:?}"),
                Err(_) => response.broken = true,
            }
        }
    }
}

/// A request under way, read only as far as the test says. Dropping it hangs up.
pub struct Download {
    client: Client,
    method: String,
    progress: Option<(Response, Framing)>,
}

impl Download {
    /// Reads the head, and the body until it has `length` bytes in all or ends.
    #[track_caller]
    pub fn read_to(&mut self, length: usize) -> &Response {
        let progress = match self.progress.take() {
            Some(progress) => progress,
            None => self.client.receive_final_head(&self.method),
        };
        let (response, framing) = self.progress.insert(progress);
        self.client.receive_body(response, framing, length);
        response
    }

    #[track_caller]
    pub fn finish(mut self) -> Response {
        self.read_to(usize::MAX);
        self.progress.unwrap().0
    }
}

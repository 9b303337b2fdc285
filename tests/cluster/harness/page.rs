//! One resource of the origin: its script, and the log of who asked for it.

use std::io;
use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};

use super::{Fields, Framing, Reply, Wire, eventually};

/// A request as the origin saw it.
#[derive(Clone, Debug)]
pub struct Seen {
    pub method: String,
    pub target: String,
    pub fields: Fields,
    pub body: Vec<u8>,
    /// How many requests for this page came before it.
    pub number: usize,
    /// How many requests came before it on its connection.
    pub number_on_connection: usize,
}

impl Seen {
    /// The one range asked for, cut to a body of `length`.
    pub fn range(&self, length: usize) -> Option<Range<usize>> {
        match self.fields.get("range")?.strip_prefix("bytes=")?.split_once('-')? {
            ("", count) => Some(length.saturating_sub(count.parse().ok()?)..length),
            (first, "") => Some(first.parse().ok()?..length),
            (first, last) => {
                Some(first.parse().ok()?..length.min(last.parse::<usize>().ok()?.saturating_add(1)))
            }
        }
    }
}

type Conversation = dyn Fn(&Seen, &mut Wire) -> io::Result<()> + Send + Sync;

#[derive(Clone)]
enum Script {
    Reply(Arc<dyn Fn(&Seen) -> Reply + Send + Sync>),
    TakeOver(Arc<Conversation>),
}

/// Each way of scripting a page replaces the one before. It starts as a 404.
#[derive(Clone)]
pub struct Page {
    pub url: String,
    pub path: String,
    script: Arc<Mutex<Script>>,
    log: Arc<Mutex<Vec<Seen>>>,
    sent: Arc<AtomicUsize>,
}

impl Page {
    pub(super) fn new(base: &str, path: &str) -> Self {
        let script = Arc::new(Mutex::new(Script::Reply(Arc::new(|_| Reply::new(404, "unscripted")))));
        Self {
            url: [base, path].concat(),
            path: path.into(),
            script,
            log: Arc::default(),
            sent: Arc::default(),
        }
    }

    pub fn respond(&self, reply: impl Fn(&Seen) -> Reply + Send + Sync + 'static) -> &Self {
        *self.script.lock().unwrap() = Script::Reply(Arc::new(reply));
        self
    }

    /// The same reply, whatever the request.
    pub fn reply(&self, reply: Reply) -> &Self {
        self.respond(move |_| reply.clone())
    }

    /// Like a file server: see [`Reply::fitted_to`].
    pub fn file(&self, reply: Reply) -> &Self {
        self.respond(move |request| reply.clone().fitted_to(request))
    }

    /// Hands the connection over as soon as a head is read, and closes it afterwards.
    pub fn take_over(
        &self,
        talk: impl Fn(&Seen, &mut Wire) -> io::Result<()> + Send + Sync + 'static,
    ) -> &Self {
        *self.script.lock().unwrap() = Script::TakeOver(Arc::new(talk));
        self
    }

    /// A request is counted before it is answered.
    pub fn count(&self) -> usize {
        self.log.lock().unwrap().len()
    }

    pub fn requests(&self) -> Vec<Seen> {
        self.log.lock().unwrap().clone()
    }

    #[track_caller]
    pub fn last(&self) -> Seen {
        self.requests().pop().expect("the origin was asked")
    }

    /// Body bytes handed to the network.
    pub fn bytes_sent(&self) -> usize {
        self.sent.load(Ordering::Relaxed)
    }

    #[track_caller]
    pub fn assert_count(&self, expected: usize) {
        let requests = self.requests();
        let heads: String =
            requests.iter().map(|it| format!("\n{} {}\n{}", it.method, it.target, it.fields)).collect();
        assert_eq!(requests.len(), expected, "requests at the origin:{heads}");
    }

    #[track_caller]
    pub fn await_count(&self, count: usize) {
        eventually(&format!("{} is asked for {count} times", self.path), || self.count() >= count);
    }

    /// Whether the connection is good for another request.
    pub(super) fn answer(&self, mut request: Seen, wire: &mut Wire) -> io::Result<bool> {
        let script = self.script.lock().unwrap().clone();
        match script {
            Script::TakeOver(talk) => talk(self.record(&mut request), wire).map(|()| false),
            Script::Reply(reply) => {
                if request.fields.has("expect") {
                    wire.write("HTTP/1.1 100 Continue\r\n\r\n")?;
                }
                request.body =
                    wire.read_body(Framing::declared(&request.fields).unwrap_or(Framing::Length(0)))?;
                reply(self.record(&mut request)).send(&request, wire, &self.sent)
            }
        }
    }

    fn record<'a>(&self, request: &'a mut Seen) -> &'a Seen {
        let mut log = self.log.lock().unwrap();
        request.number = log.len();
        log.push(request.clone());
        request
    }
}

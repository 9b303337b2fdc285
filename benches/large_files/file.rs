//! A file that is generated as it is sent and checked as it arrives, so that nobody holds it whole.

use std::io;
use std::net::SocketAddr;
use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::{Duration, Instant};

use crate::harness::{Ask, Client, Framing, Origin, Seen, Wire};

const BLOCK: usize = 64 << 10;
/// How much unused time the uplink makes up for, as a router's queue would.
const BURST: Duration = Duration::from_millis(50);

pub struct File {
    url: String,
    source: Arc<Source>,
}

struct Source {
    length: usize,
    /// Bytes a second, over all connections together.
    rate: Option<usize>,
    uplink_free_at: Mutex<Instant>,
    sent: AtomicUsize,
}

pub struct Timing {
    pub first_byte: Duration,
    pub last_byte: Duration,
}

impl File {
    pub fn serve(origin: &Origin, length: usize, rate: Option<usize>) -> Self {
        let source = Arc::new(Source { length, rate, uplink_free_at: Instant::now().into(), sent: 0.into() });
        let (page, sender) = (origin.page(), source.clone());
        page.take_over(move |request, wire| sender.answer(request, wire));
        Self { url: page.url, source }
    }

    /// What the origin has sent, in lengths of the file.
    pub fn copies_sent(&self) -> f64 {
        self.source.sent.load(Ordering::Relaxed) as f64 / self.source.length as f64
    }

    /// Downloads it from a proxy or from the origin itself, and checks every byte.
    pub fn download(&self, from: SocketAddr) -> Timing {
        let start = Instant::now();
        let mut client = Client::connect(from);
        let head = client.send(Ask::get(&self.url).bytes()).receive_head();
        let mut framing = Framing::declared(&head.assert_status(200).fields).unwrap();
        let (mut received, mut expected) = (Vec::with_capacity(BLOCK), vec![0; BLOCK]);
        let mut first_byte = None;
        for offset in (0..self.source.length).step_by(BLOCK) {
            let length = BLOCK.min(self.source.length - offset);
            received.clear();
            while let missing @ 1.. = length - received.len() {
                let goes_on = client.wire.read_some(&mut framing, &mut received, missing);
                assert!(matches!(goes_on, Ok(true)), "the body ended near byte {offset}: {goes_on:?}");
                first_byte.get_or_insert_with(|| start.elapsed());
            }
            generate(offset, &mut expected);
            assert!(received == expected[..length], "wrong bytes in the block at {offset}");
        }
        assert_eq!(framing, Framing::Length(0), "the body is too long");
        Timing { first_byte: first_byte.unwrap(), last_byte: start.elapsed() }
    }
}

impl Source {
    fn answer(&self, request: &Seen, wire: &mut Wire) -> io::Result<()> {
        let range = request.range(self.length);
        let status = range.as_ref().map_or("200 OK".into(), |Range { start, end }| {
            format!("206 Partial Content\r\ncontent-range: bytes {start}-{}/{}", end - 1, self.length)
        });
        let mut range = range.unwrap_or(0..self.length);
        let fields = "cache-control: max-age=3600\r\netag: \"1\"\r\nconnection: close";
        wire.write(format!("HTTP/1.1 {status}\r\n{fields}\r\ncontent-length: {}\r\n\r\n", range.len()))?;
        let mut block = vec![0; BLOCK];
        while !range.is_empty() {
            let skipped = range.start % BLOCK;
            generate(range.start - skipped, &mut block);
            let bytes = &block[skipped..BLOCK.min(skipped + range.len())];
            self.wait_for_uplink(bytes.len());
            self.sent.fetch_add(bytes.len(), Ordering::Relaxed);
            wire.write(bytes)?;
            range.start += bytes.len();
        }
        Ok(())
    }

    fn wait_for_uplink(&self, bytes: usize) {
        let Some(rate) = self.rate else { return };
        let (now, mut free_at) = (Instant::now(), self.uplink_free_at.lock().unwrap());
        *free_at = (*free_at).max(now - BURST) + Duration::from_secs_f64(bytes as f64 / rate as f64);
        let wait = free_at.saturating_duration_since(now);
        drop(free_at);
        thread::sleep(wait);
    }
}

/// Every eight bytes of the file are their own offset.
fn generate(offset: usize, block: &mut [u8]) {
    for (index, word) in block.chunks_exact_mut(8).enumerate() {
        word.copy_from_slice(&((offset + 8 * index) as u64).to_le_bytes());
    }
}

//! One request, tried once, with every byte of the answer compared with the origin's.

use std::net::SocketAddr;
use std::ops::Range;
use std::time::{Duration, Instant};

use anyhow::{Context, Error, Result, anyhow, ensure};
use bytes::Bytes;
use http::header::{CACHE_CONTROL, HOST, RANGE};
use http::{Request, StatusCode, response::Parts};
use http_body_util::{BodyExt, Empty};
use hyper::client::conn::http1;
use hyper_util::rt::TokioIo;
use rand::Rng;
use tokio::net::TcpSocket;
use tokio_util::task::AbortOnDropHandle;

use super::objects::{Object, content_range, resolve};
use super::site::{ISSUED, VERSION, header};

/// Far longer than any fault.
const PATIENCE: Duration = Duration::from_secs(45);
/// Small, so that a slow reader keeps its transfer open at the node.
const RECEIVE_BUFFER: u32 = 256 << 10;
const SLOW_BYTES_A_SECOND: f64 = 2e6;

#[derive(Debug)]
pub(super) struct Wish {
    pub object: Object,
    pub range: Option<String>,
    pub is_reload: bool,
    pub reads_slowly: bool,
    pub hangs_up: bool,
}

/// What a client saw. Times are seconds of the run.
pub(super) struct Exchange {
    pub wish: Wish,
    pub sent: f64,
    pub ended: f64,
    pub cache_status: Option<String>,
    /// Present once a good head has arrived.
    pub stamp: Option<Stamp>,
    pub result: Result<(), Failure>,
}

#[derive(Clone, Copy)]
pub(super) struct Stamp {
    pub version: u64,
    pub issued: f64,
}

#[derive(Debug)]
pub(super) enum Failure {
    /// An error page, a broken connection or silence.
    Visible(Error),
    /// It passes for a good answer and is none.
    Wrong(Error),
}

impl Wish {
    pub fn plain(object: Object) -> Self {
        Self { object, range: None, is_reload: false, reads_slowly: false, hangs_up: false }
    }

    pub fn draw(random: &mut impl Rng) -> Self {
        let object = Object::draw(random);
        let (is_large, size) = (object.is_large(), object.size(0));
        let range = random.random_bool(if is_large { 0.5 } else { 0.05 }).then(|| {
            let first = random.random_range(0..size);
            match random.random_range(0..4) {
                0 => format!("bytes={first}-"),
                1 => format!("bytes=-{}", size - first),
                _ => format!("bytes={first}-{}", random.random_range(first..size)),
            }
        });
        Self {
            range,
            is_reload: random.random_bool(0.02),
            reads_slowly: is_large && random.random_bool(0.5),
            hangs_up: is_large && random.random_bool(0.1),
            ..Self::plain(object)
        }
    }
}

impl Exchange {
    /// On a connection of its own, so that no idle ones blur a node's count of descriptors.
    pub async fn make(wish: Wish, proxy: SocketAddr, origin: SocketAddr, started: Instant) -> Self {
        let sent = started.elapsed().as_secs_f64();
        let mut exchange = Self { wish, sent, ended: sent, cache_status: None, stamp: None, result: Ok(()) };
        exchange.result = exchange.converse(proxy, origin).await;
        exchange.ended = started.elapsed().as_secs_f64();
        exchange
    }

    /// The origin neither sent nor confirmed it for this request.
    pub fn is_hit(&self) -> bool {
        self.stamp.is_some_and(|stamp| stamp.issued < self.sent)
            && self.cache_status.as_ref().is_some_and(|status| !status.contains("detail=origin"))
    }

    async fn converse(&mut self, proxy: SocketAddr, origin: SocketAddr) -> Result<(), Failure> {
        let (response, _driver) = patiently(self.send(proxy, origin)).await?;
        let (head, mut body) = response.into_parts();
        self.cache_status = header(&head.headers, "cache-status").map(str::to_owned);
        if head.status.is_server_error() {
            return Err(Failure::Visible(anyhow!("the node answered {}", head.status)));
        }
        let (stamp, range) = check_head(&self.wish, &head).map_err(Failure::Wrong)?;
        self.stamp = Some(stamp);

        let (mut expected, mut position) = (self.wish.object.body(stamp.version, range.clone()), range.start);
        while let Some(frame) = patiently(async { body.frame().await.transpose() }).await? {
            let chunk = frame.into_data().unwrap_or_default();
            let right = expected.next_bytes(chunk.len());
            if right != chunk {
                let at = position + right.iter().zip(&chunk).take_while(|(a, b)| a == b).count() as u64;
                return Err(Failure::Wrong(anyhow!("byte {at} is not that of version {}", stamp.version)));
            }
            position += chunk.len() as u64;
            if self.wish.hangs_up && position > range.start.midpoint(range.end) {
                return Ok(());
            }
            if self.wish.reads_slowly {
                tokio::time::sleep(Duration::from_secs_f64(chunk.len() as f64 / SLOW_BYTES_A_SECOND)).await;
            }
        }
        if position < range.end {
            return Err(Failure::Wrong(anyhow!("the body passed for whole at byte {position} of {range:?}")));
        }
        Ok(())
    }

    async fn send(
        &self,
        proxy: SocketAddr,
        origin: SocketAddr,
    ) -> Result<(http::Response<hyper::body::Incoming>, AbortOnDropHandle<hyper::Result<()>>)> {
        let mut request = Request::get(url(origin, self.wish.object)).header(HOST, origin.to_string());
        if let Some(range) = &self.wish.range {
            request = request.header(RANGE, range);
        }
        if self.wish.is_reload {
            request = request.header(CACHE_CONTROL, "no-cache");
        }
        let socket = TcpSocket::new_v4()?;
        socket.set_recv_buffer_size(RECEIVE_BUFFER)?;
        let stream = socket.connect(proxy).await.context("cannot connect to the node")?;
        let (mut sender, driver) = http1::handshake(TokioIo::new(stream)).await?;
        let driver = AbortOnDropHandle::new(tokio::spawn(driver));
        Ok((sender.send_request(request.body(Empty::<Bytes>::new())?).await?, driver))
    }
}

/// Gives the bytes that the body must hold.
pub(super) fn check_head(wish: &Wish, head: &Parts) -> Result<(Stamp, Range<u64>)> {
    ensure!(matches!(head.status.as_u16(), 200 | 206), "the node answered {}", head.status);
    let (object, field) = (wish.object, |name| header(&head.headers, name));
    let stamp =
        || Some(Stamp { version: field(VERSION)?.parse().ok()?, issued: field(ISSUED)?.parse().ok()? });
    let stamp @ Stamp { version, issued } = stamp().context("the origin's headers were lost")?;
    ensure!(
        object.version_at(issued) == version && field("etag") == object.etag(version).as_deref(),
        "the head mixes versions: {version}, issued at {issued:.1} s, with the ETag {}",
        field("etag").unwrap_or("missing")
    );
    let size = object.size(version);
    if head.status == StatusCode::OK {
        return Ok((stamp, 0..size));
    }
    let range = wish.range.as_ref().and_then(|range| resolve(range, size)).context("a 206 came unasked")?;
    let (right, given) = (content_range(&range, size), field("content-range").unwrap_or("missing"));
    ensure!(given == right, "Content-Range is {given}, and should be {right}");
    Ok((stamp, range))
}

pub(super) fn url(origin: SocketAddr, object: Object) -> String {
    format!("http://{origin}{}", object.path())
}

async fn patiently<T>(step: impl Future<Output = Result<T, impl Into<Error>>>) -> Result<T, Failure> {
    match tokio::time::timeout(PATIENCE, step).await {
        Ok(result) => result.map_err(|error| Failure::Visible(error.into())),
        Err(_) => Err(Failure::Visible(anyhow!("nothing came for {} s", PATIENCE.as_secs()))),
    }
}

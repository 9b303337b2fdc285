//! One client's way through a body: fragment after fragment, a few fetched ahead.

use std::{collections::VecDeque, ops::Range, sync::Arc, time::Duration};

use bytes::Bytes;
use lanstash_policy::Shelf;
use tokio::sync::OwnedSemaphorePermit;
use tokio_util::task::AbortOnDropHandle;
use xxhash_rust::xxh3::Xxh3Default;

use super::fragment::Search;
use crate::{
    failure::{Failure, Fault},
    fetch::{
        Cache, Source,
        found::{Found, Want, item_of},
        piece::Piece,
    },
    object::{FRAGMENT_SIZE, Fragment, Item, fragment_at, fragment_start, fragments_in},
    origin::Download,
};

const READ_AHEAD: usize = 4;
/// A crowd wants the same fragments at the same time, so only this many uplinks are at work for it.
const READ_AHEAD_OF_A_FILL: usize = 10;
/// A smaller store might evict what a fill places so far ahead before slower readers come to it.
const ROOMY_DISK: u64 = 1 << 30;
/// How long a head is held back for the first bytes of its body.
const HEAD_WAITS: Duration = Duration::from_millis(250);
/// How often one fragment is sought anew after peers failed to deliver it.
const MAX_RETRIES: u32 = 3;

struct Ahead {
    index: u32,
    task: AbortOnDropHandle<Result<(Piece, Source), Failure>>,
    _memory: OwnedSemaphorePermit,
}

/// What the client has had of the current range, for checking a second download against.
struct Sent {
    bytes: Range<u64>,
    hash: Box<Xxh3Default>,
}

pub struct Reader {
    search: Arc<Search>,
    /// The dearest source so far.
    pub source: Source,
    transient: bool,
    first: Option<Piece>,
    current: Option<(u32, Piece)>,
    ahead: VecDeque<Ahead>,
    /// Kept only where missing bytes cannot be had by `Range` and `If-Range`.
    sent: Option<Sent>,
    rescue: Option<Download>,
}

impl Reader {
    pub fn new(cache: Arc<Cache>, want: Want, found: Found) -> Self {
        let head = found.head;
        let resumable =
            head.is_fragmented() && head.length.is_some() && head.response.strong_validator().is_some();
        Self {
            search: Arc::new(Search::new(cache, want, head)),
            source: Source::Local,
            transient: found.transient,
            first: found.first,
            current: None,
            ahead: VecDeque::new(),
            sent: (!resumable).then(|| Sent { bytes: 0..0, hash: Box::default() }),
            rescue: None,
        }
    }

    /// Gets hold of the first bytes of `range`, and says where they came from. What fails here, before the
    /// client has the head, can still be answered with another version.
    pub async fn prepare(&mut self, range: &Range<u64>) -> Result<Source, Failure> {
        let mut piece = self.piece(range).await?;
        match tokio::time::timeout(HEAD_WAITS, piece.read((range.start % FRAGMENT_SIZE) as usize)).await {
            Ok(Err(failure)) if matches!(failure.fault, Fault::Peer | Fault::Corrupt) => Err(failure),
            _ => Ok(self.source),
        }
    }

    /// For a stored head: if the cluster lacks part of `range`, has the origin vouch for the version first.
    pub async fn bridge_first_gap(&mut self, range: &Range<u64>) -> Result<(), Failure> {
        let Search { cache, want, head, .. } = &*self.search;
        if !head.length.is_some_and(is_large) {
            return Ok(());
        }
        let needed = fragment_at(range.start)..fragments_in(range.end);
        let mut gap = cache.first_gap(head, needed.clone()).await;
        if gap == Some(needed.start) {
            let (first, source) = self.search.fragment(needed.start, needed.clone()).await?;
            self.source = source;
            // Then a fill has vouched, and its later fragments are not worth waiting for. One that ends at once
            // may have been for this fragment alone.
            if source == Source::Origin || tokio::time::timeout(HEAD_WAITS, first.whole()).await.is_err() {
                return Ok(());
            }
            // It was only on its way to a winner.
            gap = cache.first_gap(head, needed.start + 1..needed.end).await;
        }
        if let Some(gap) = gap {
            want.may_use_origin()?;
            self.source = self.search.fragment(gap, gap..needed.end).await?.1;
        }
        Ok(())
    }

    /// Takes the next bytes off the front of `range`. At the end of a body of unknown length it empties `range`.
    pub async fn read(&mut self, range: &mut Range<u64>) -> Result<Bytes, Failure> {
        if let Some(sent) = self.sent.as_mut().filter(|sent| sent.bytes.end != range.start) {
            *sent = Sent { bytes: range.start..range.start, hash: Box::default() };
            self.rescue = None;
        }
        let mut retries = 0;
        let bytes = loop {
            let failure = match self.read_once(range).await {
                Ok(bytes) => break bytes,
                Err(failure) => failure,
            };
            (self.current, self.first) = (None, None);
            self.ahead.clear();
            retries += 1;
            if retries == MAX_RETRIES {
                self.search.do_without_other_fillers();
            }
            match failure.fault {
                _ if self.rescue.is_some() => return Err(failure),
                Fault::Peer if retries <= MAX_RETRIES && self.search.head.length.is_some_and(is_large) => {}
                Fault::Peer | Fault::Lost if self.sent.is_some() => {
                    self.rescue = Some(self.download_again().await?)
                }
                _ => return Err(failure),
            }
        };
        range.start += bytes.len() as u64;
        if let Some(sent) = &mut self.sent {
            sent.hash.update(&bytes);
            sent.bytes.end = range.start;
        }
        Ok(bytes)
    }

    async fn read_once(&mut self, range: &mut Range<u64>) -> Result<Bytes, Failure> {
        let left = range.end - range.start;
        if let Some(download) = &mut self.rescue {
            return read_rescued(download, range, self.search.head.length).await;
        }
        let (index, mut piece) = match &self.current {
            // All its bytes may have come before the news that it is the last.
            Some(current) if self.search.head.length.is_none() => current.clone(),
            _ => (fragment_at(range.start), self.piece(range).await?),
        };
        let part = piece.read((range.start - fragment_start(index)) as usize).await?;
        if let Some(fragment) = part.whole {
            let end = fragment_start(index) + fragment.bytes.len() as u64;
            let fits = match self.search.head.length {
                Some(length) => end == length.min(fragment_start(index) + FRAGMENT_SIZE),
                None => end >= range.start && (fragment.last || end == fragment_start(index) + FRAGMENT_SIZE),
            };
            if !fits {
                return Err(Failure::new(Fault::Peer, "a fragment has the wrong length"));
            }
            if fragment.last {
                range.end = range.end.min(end);
            }
            self.keep_locally(index, fragment).await;
            self.current = None;
        }
        Ok(part.bytes.slice(..left.min(part.bytes.len() as u64) as usize))
    }

    async fn piece(&mut self, range: &Range<u64>) -> Result<Piece, Failure> {
        let needed = fragment_at(range.start)..fragments_in(range.end);
        let index = needed.start;
        if let Some((_, piece)) = self.current.as_ref().filter(|(current, _)| *current == index) {
            return Ok(piece.clone());
        }
        if self.ahead.front().is_some_and(|ahead| ahead.index != index) {
            self.ahead.clear();
        }
        let awaited = self.ahead.pop_front();
        self.search.reader_is_at(index);
        self.read_ahead(&needed);
        let first = if self.search.head.is_fragmented() { self.first.take() } else { self.first.clone() };
        let (piece, source) = match (first.filter(|_| index == 0), awaited) {
            (Some(first), _) => (first, Source::Local),
            (None, Some(awaited)) => {
                awaited.task.await.map_err(|error| Failure::new(Fault::Peer, error.to_string()))??
            }
            (None, None) => self.search.fragment(index, needed).await?,
        };
        self.source = self.source.max(source);
        self.current = Some((index, piece.clone()));
        Ok(piece)
    }

    fn read_ahead(&mut self, needed: &Range<u32>) {
        // Past the end of a body of unknown length there is nothing to find.
        if self.search.head.length.is_none() {
            return;
        }
        let next = self.ahead.back().map_or(needed.start, |ahead| ahead.index).saturating_add(1);
        let Search { cache, head, .. } = &*self.search;
        let is_filled_elsewhere = head.filler.is_some_and(|filler| filler != cache.cluster.me);
        let depth = if is_filled_elsewhere && cache.cluster.disk_size >= ROOMY_DISK {
            READ_AHEAD_OF_A_FILL
        } else {
            READ_AHEAD
        };
        for index in (next..needed.end).take(depth - self.ahead.len()) {
            // Some memory is left for the next reader.
            if self.ahead.len() >= READ_AHEAD && cache.spare_fragments.available_permits() <= READ_AHEAD {
                return;
            }
            let Ok(memory) = cache.spare_fragments.clone().try_acquire_owned() else { return };
            let (search, needed) = (self.search.clone(), needed.clone());
            let task =
                AbortOnDropHandle::new(tokio::spawn(
                    async move { search.fragment_ahead(index, needed).await },
                ));
            self.ahead.push_back(Ahead { index, task, _memory: memory });
        }
    }

    /// Runs before the client has the fragment's last byte, so that its next request finds it.
    async fn keep_locally(&self, index: u32, fragment: Fragment) {
        let Search { cache, head, .. } = &*self.search;
        if self.transient {
            return;
        }
        if index == 0 && fragment.last {
            cache.store.keep(item_of(head, fragment), Shelf::Local, false).await;
            return;
        }
        if fragment.last && head.length.is_none() {
            let length = fragment_start(index) + fragment.bytes.len() as u64;
            cache.store.keep(Item::Object(head.completed(length), Bytes::new()), Shelf::Local, false).await;
        }
        cache.store.keep(Item::Fragment(head.label(index), fragment), Shelf::Local, false).await;
    }

    /// The last resort: a new download, which carries on only if it starts with what the client already has.
    async fn download_again(&mut self) -> Result<Download, Failure> {
        let Search { cache, want, head, .. } = &*self.search;
        want.may_use_origin()?;
        self.source = Source::Origin;
        let mut download = cache.fetch_again(head, &want.request, want.scope.reach()).await?;
        let differs = || Failure::new(Fault::Broken, "the file has changed at the origin");
        let sent = self.sent.as_ref().ok_or_else(differs)?;
        // Earlier ranges of a multipart answer cannot be checked.
        if self.search.is_multipart() && head.response.strong_validator().is_none() {
            return Err(differs());
        }
        download.skip(sent.bytes.start);
        let (mut hash, mut left) = (Box::new(Xxh3Default::new()), sent.bytes.end - sent.bytes.start);
        while left > 0 {
            let chunk = download.expect(left).await?;
            hash.update(&chunk);
            left -= chunk.len() as u64;
        }
        if hash.digest128() == sent.hash.digest128() { Ok(download) } else { Err(differs()) }
    }
}

fn is_large(length: u64) -> bool {
    length > FRAGMENT_SIZE
}

async fn read_rescued(
    download: &mut Download,
    range: &mut Range<u64>,
    length: Option<u64>,
) -> Result<Bytes, Failure> {
    let Some(length) = length else {
        let chunk = download.next(u64::MAX).await?;
        if chunk.is_none() {
            range.end = range.start;
        }
        return Ok(chunk.unwrap_or_default());
    };
    let chunk = download.expect(range.end - range.start).await?;
    if range.start + chunk.len() as u64 == length && download.has_more().await? {
        return Err(Failure::new(Fault::Broken, "the file has grown at the origin"));
    }
    Ok(chunk)
}

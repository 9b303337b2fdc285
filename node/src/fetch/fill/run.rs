//! The task of a fill: reads the origin, resumes when it breaks, and places each fragment.

use std::{sync::Arc, time::Duration};

use bytes::Bytes;
use tokio::task::JoinSet;

use super::Fill;
use crate::{
    failure::{Failure, Fault},
    fetch::{Cache, piece::PieceWriter, verify::Check},
    object::{FRAGMENT_SIZE, Fragment, Item, fragment_start},
    origin::Download,
    store::Kept,
};

const PLACED_AT_ONCE: usize = 3;
/// The pauses before each attempt to resume at one spot.
const RESUME_PAUSES: [Duration; 2] = [Duration::ZERO, Duration::from_millis(500)];
const MAX_RESUMES: u32 = 256;

/// Runs the fill that makes a version, and then settles its head.
pub async fn first_fill(cache: Arc<Cache>, fill: Arc<Fill>, download: Download, writer: PieceWriter) {
    let mut run = Run::new(cache.clone(), fill.clone(), download, writer);
    let result = run.fetch_all().await;
    let head = &fill.order.head;
    let length = if result.as_ref().is_ok_and(|whole| *whole) {
        head.length.or(Some(run.offset))
    } else {
        head.length
    };
    let nothing_placed =
        run.offset <= FRAGMENT_SIZE && head.length.is_none_or(|length| length <= FRAGMENT_SIZE);
    if nothing_placed {
        // The body goes with its head, and the flight stores both or neither.
        run.end(result.map(drop));
        return cache.fills.remove(&fill);
    }
    let can_go_on = match &result {
        Ok(true) => true,
        Err(failure) if matches!(failure.fault, Fault::Lost | Fault::Corrupt) => false,
        _ => head.response.strong_validator().is_some(),
    };
    match length.filter(|_| can_go_on) {
        _ if fill.is_void() => {}
        Some(length) => cache.place_head(head.completed(length)).await,
        // Before the readers hear of it, so that their next request does not find this version.
        None => cache.withdraw(head).await,
    }
    run.end(result.map(drop));
    fill.linger().await;
    cache.fills.remove(&fill);
}

/// Runs a fill of fragments that went missing.
pub async fn refill(cache: Arc<Cache>, fill: Arc<Fill>) {
    let start = fill.order.fragments.start;
    let withdraw_if_lost = async |failure: Option<&Failure>| {
        if failure.is_some_and(|failure| matches!(failure.fault, Fault::Lost | Fault::Corrupt)) {
            cache.withdraw(&fill.order.head).await;
        }
    };
    match cache.resume(&fill, fragment_start(start)).await {
        Ok(download) => {
            let mut run = Run::new(cache.clone(), fill.clone(), download, fill.begin(start).0);
            let result = run.fetch_all().await;
            withdraw_if_lost(result.as_ref().err()).await;
            run.end(result.map(drop));
            fill.linger().await;
        }
        Err(failure) => {
            withdraw_if_lost(Some(&failure)).await;
            fill.end(Err(failure));
        }
    }
    cache.fills.remove(&fill);
}

struct Run {
    cache: Arc<Cache>,
    fill: Arc<Fill>,
    download: Download,
    writer: PieceWriter,
    /// Of the next byte, in the whole body.
    offset: u64,
    resumes: u32,
    /// Only a run from the first byte can tell.
    check: Option<Check>,
}

impl Run {
    fn new(cache: Arc<Cache>, fill: Arc<Fill>, download: Download, writer: PieceWriter) -> Self {
        let offset = fragment_start(fill.order.fragments.start);
        let check = Check::of(&fill.order.request, &fill.order.head).filter(|_| offset == 0);
        Self { offset, cache, fill, download, writer, resumes: 0, check }
    }

    fn end(self, result: Result<(), Failure>) {
        if let Err(failure) = &result {
            tracing::debug!(url = self.fill.order.head.url.without_query(), "a fill failed: {failure}");
            self.writer.fail(failure.clone());
        }
        self.fill.end(result);
    }

    /// False if it stopped early for want of readers.
    async fn fetch_all(&mut self) -> Result<bool, Failure> {
        let mut placing = JoinSet::new();
        let mut index = self.fill.order.fragments.start;
        let result = loop {
            let fragment = match self.fetch_fragment(index).await {
                Ok(fragment) if fragment.last && index == 0 => break Ok(true),
                Ok(fragment) => fragment,
                Err(failure) => break Err(failure),
            };
            let is_done = fragment.last || index + 1 == self.fill.until();
            if placing.len() >= PLACED_AT_ONCE {
                placing.join_next().await;
            }
            placing.spawn(place(self.cache.clone(), self.fill.clone(), index, fragment));
            index += 1;
            if is_done || !self.fill.is_due(index).await {
                break Ok(is_done);
            }
            self.writer = self.fill.begin(index).0;
        };
        while placing.join_next().await.is_some() {}
        result
    }

    async fn fetch_fragment(&mut self, index: u32) -> Result<Fragment, Failure> {
        let end = fragment_start(index) + self.fill.length_of(index).unwrap_or(FRAGMENT_SIZE);
        let length = self.fill.order.head.length;
        let mut pauses = RESUME_PAUSES.iter();
        loop {
            let step = match length {
                Some(0) => Ok((Bytes::new(), Some(true))),
                Some(length) => self.download.expect(end - self.offset).await.map(|chunk| {
                    let is_full = self.offset + chunk.len() as u64 == end;
                    (chunk, is_full.then_some(end == length))
                }),
                // Only the next byte, or the end, tells whether a full fragment is the last.
                None if self.offset == end => {
                    self.download.has_more().await.map(|more| (Bytes::new(), Some(!more)))
                }
                None => self.download.next(end - self.offset).await.map(|chunk| match chunk {
                    Some(chunk) => (chunk, None),
                    None => (Bytes::new(), Some(true)),
                }),
            };
            match step {
                Ok((chunk, last)) => {
                    self.offset += chunk.len() as u64;
                    pauses = RESUME_PAUSES.iter();
                    self.check.iter_mut().for_each(|check| check.update(&chunk));
                    self.check.take_if(|_| last == Some(true)).map(Check::finish).transpose()?;
                    match last {
                        Some(last) => return Ok(self.writer.finish(&chunk, last)),
                        None => self.writer.push(&chunk),
                    }
                }
                Err(failure) => self.resume(failure, &mut pauses).await?,
            }
        }
    }

    async fn resume(
        &mut self,
        mut failure: Failure,
        pauses: &mut std::slice::Iter<'_, Duration>,
    ) -> Result<(), Failure> {
        let head = &self.fill.order.head;
        let is_large = head.length.unwrap_or(self.offset) > FRAGMENT_SIZE;
        if !is_large || head.response.strong_validator().is_none() {
            return Err(failure);
        }
        for pause in pauses {
            self.resumes += 1;
            if failure.fault == Fault::Lost || self.resumes > MAX_RESUMES {
                break;
            }
            tokio::time::sleep(*pause).await;
            match self.cache.resume(&self.fill, self.offset).await {
                Ok(download) => {
                    self.download = download;
                    return Ok(());
                }
                Err(again) => failure = again,
            }
        }
        Err(failure)
    }
}

async fn place(cache: Arc<Cache>, fill: Arc<Fill>, index: u32, fragment: Fragment) {
    let item = Item::Fragment(fill.order.head.label(index), fragment);
    let mut winners = cache.cluster.winners(item.id(), item.machine_local());
    // Home-store has but one place for it.
    if !cache.replication.drops_after_takeover() {
        fill.spread_for_a_crowd(&mut winners, cache.cluster.me);
    }
    let placed = cache.place_fragment(item, winners).await;
    let roomy = placed.is_some_and(|(_, kept)| kept == Kept::InFreeRoom);
    let spare = cache.spare_fragments.clone().try_acquire_owned().ok();
    fill.placed(index, placed.map(|(holder, _)| holder), roomy, spare);
}

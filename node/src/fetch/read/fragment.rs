//! Finding one fragment: in this node's stores, from the fill under way, from its winners, or anew.

use std::{
    ops::Range,
    sync::{
        Arc,
        atomic::{AtomicBool, AtomicU32, Ordering},
    },
    time::Duration,
};

use parking_lot::Mutex;

use crate::{
    failure::{Failure, Fault},
    fetch::{
        Cache, Source,
        fill::Pulled,
        found::Want,
        peer::{FragmentAnswer, FragmentQuestion},
        piece::Piece,
    },
    mesh::PeerId,
    object::{Fragment, Head, Item, ItemId},
    semantics::Answer,
};

const RETRY_AHEAD: Duration = Duration::from_millis(50);

/// One reader's search for the fragments of one version.
pub struct Search {
    pub cache: Arc<Cache>,
    pub want: Want,
    pub head: Arc<Head>,
    /// The node that was last known to be filling it.
    filler: Mutex<Option<PeerId>>,
    /// Other nodes' fills keep breaking off, so this node fetches what the winners lack.
    self_reliant: AtomicBool,
    reader_at: AtomicU32,
}

impl Search {
    pub fn new(cache: Arc<Cache>, want: Want, head: Arc<Head>) -> Self {
        Self {
            filler: Mutex::new(head.filler),
            self_reliant: AtomicBool::new(false),
            reader_at: AtomicU32::new(0),
            cache,
            want,
            head,
        }
    }

    pub fn do_without_other_fillers(&self) {
        self.self_reliant.store(true, Ordering::Relaxed);
        self.filler.lock().take_if(|filler| *filler != self.cache.cluster.me);
    }

    pub fn is_multipart(&self) -> bool {
        matches!(self.head.response.answer(&self.want.request, self.head.length), Answer::Ranges(ranges) if ranges.len() > 1)
    }

    pub fn reader_is_at(&self, index: u32) {
        self.reader_at.store(index, Ordering::Relaxed);
    }

    /// `needed` is all that the reader still needs, so that a gap can be fetched in one run.
    pub async fn fragment(&self, index: u32, needed: Range<u32>) -> Result<(Piece, Source), Failure> {
        self.seek(index, needed, || false).await
    }

    /// The same for a fragment that the reader has not come to. On saturated links a member can seem dead for a
    /// moment, so until the reader needs it, such a one is tried again and the origin is spared.
    pub async fn fragment_ahead(&self, index: u32, needed: Range<u32>) -> Result<(Piece, Source), Failure> {
        self.seek(index, needed, || self.reader_at.load(Ordering::Relaxed) < index).await
    }

    async fn seek(
        &self,
        index: u32,
        needed: Range<u32>,
        can_wait: impl Fn() -> bool,
    ) -> Result<(Piece, Source), Failure> {
        let store = &self.cache.store;
        if !self.head.is_fragmented() {
            return Err(Failure::new(Fault::Peer, "a head came without its body"));
        }
        if let Some((_, fragment)) = store.fragment(self.head.version, index).await {
            store.used(ItemId::fragment(self.head.version, index));
            self.tell_filler(index);
            return Ok((Piece::Whole(fragment), Source::Local));
        }
        loop {
            match self.ask_filler(index, &can_wait).await {
                Ok(Some(found)) => return Ok(found),
                Ok(None) => break,
                Err(failure) if failure.fault == Fault::Peer => tokio::time::sleep(RETRY_AHEAD).await,
                Err(failure) => return Err(failure),
            }
        }
        if let Some(piece) = self.ask_winners(index).await {
            return Ok((piece, Source::Peer));
        }
        self.refill(index, needed).await
    }

    /// A fill that hears nothing of its reader's progress would stop running ahead.
    fn tell_filler(&self, index: u32) {
        self.cache.fills.of(self.head.version).iter().for_each(|fill| fill.note_reader_at(index));
    }

    /// Unless it `can_wait`, a peer's failure only means that the fragment is not to be had this way.
    async fn ask_filler(
        &self,
        index: u32,
        can_wait: impl Fn() -> bool,
    ) -> Result<Option<(Piece, Source)>, Failure> {
        let (cache, head) = (&self.cache, &self.head);
        let Some(filler) = *self.filler.lock() else { return Ok(None) };
        let pulled = match filler == cache.cluster.me {
            true => cache.fills.pull(head.version, index, true).await,
            false => cache
                .peers
                .pull(filler, head, index, None)
                .await
                .map(|pulled| pulled.map(|(pulled, _)| pulled)),
        };
        match pulled {
            Ok(Some(Pulled::Piece(piece))) => Ok(Some((piece, cache.source_of(filler)))),
            Ok(Some(Pulled::At(holder))) => {
                let question = FragmentQuestion { version: head.version, index, demand: true, insist: false };
                match cache.try_ask_fragment(holder, question).await {
                    Ok(answer) => Ok(answer.piece().map(|piece| (piece, cache.source_of(holder)))),
                    Err(failure) if can_wait() => Err(failure),
                    Err(_) => Ok(None),
                }
            }
            Err(failure) if failure.fault != Fault::Peer || can_wait() => Err(failure),
            Err(_) => {
                *self.filler.lock() = None;
                Ok(None)
            }
            Ok(None) => Ok(None),
        }
    }

    /// The Top-K walk. Past the first winner that would keep the fragment, the questions are only looks.
    async fn ask_winners(&self, index: u32) -> Option<Piece> {
        let (cache, version) = (&self.cache, self.head.version);
        let id = ItemId::fragment(version, index);
        let (mut keeper, mut busy) = (None, Vec::new());
        let mut found = None;
        for winner in cache.cluster.winners(id, self.head.machine_local) {
            let question = FragmentQuestion { version, index, demand: keeper.is_none(), insist: false };
            match cache.ask_fragment(winner, question).await {
                FragmentAnswer::Piece(piece) => {
                    found = Some((piece, Some(winner)));
                    break;
                }
                FragmentAnswer::Wanted => keeper = keeper.or(Some(winner)),
                FragmentAnswer::Busy => busy.push(winner),
                FragmentAnswer::Absent => {}
            }
        }
        // A busy holder serves once more, so that the next winner gets the copy that relieves it.
        for winner in busy {
            if found.is_none() {
                let question = FragmentQuestion { version, index, demand: false, insist: true };
                found = cache.ask_fragment(winner, question).await.piece().map(|piece| (piece, None));
            }
        }
        let (piece, outranked_holder) = found?;
        if let (Some(keeper), Some(fragment)) = (keeper, piece.if_whole()) {
            cache.move_in_background(
                Item::Fragment(self.head.label(index), fragment),
                keeper,
                outranked_holder,
            );
        }
        Some(piece)
    }

    /// Has the home fetch it, or failing that, this node. Credentials do not leave this node.
    async fn refill(&self, index: u32, needed: Range<u32>) -> Result<(Piece, Source), Failure> {
        let (cache, head) = (&self.cache, &self.head);
        let me = cache.cluster.me;
        let homes = match self.want.request.has_credentials() || self.self_reliant.load(Ordering::Relaxed) {
            true => Vec::new(),
            false => cache.cluster.winners(head.id(), head.machine_local),
        };
        for home in homes.into_iter().take_while(|home| *home != me) {
            match cache.peers.pull(home, head, index, Some((&self.want, needed.clone()))).await {
                Ok(Some((Pulled::Piece(piece), started))) => {
                    *self.filler.lock() = Some(home);
                    return Ok((piece, if started { Source::Origin } else { Source::Peer }));
                }
                Err(failure) if failure.depends_on_the_node() => break,
                Err(failure) if failure.fault != Fault::Peer => return Err(failure),
                _ => {}
            }
        }
        let found = cache.refill(&self.want, head, index, needed).await?;
        self.filler.lock().get_or_insert(me);
        Ok(found)
    }
}

impl Cache {
    /// One fragment, from wherever a reader would get it.
    pub(in crate::fetch) async fn read_fragment(
        self: &Arc<Self>,
        want: &Want,
        head: &Arc<Head>,
        index: u32,
    ) -> Result<Fragment, Failure> {
        let search = Search::new(self.clone(), want.clone(), head.clone());
        search.fragment(index, index..index + 1).await?.0.whole().await
    }

    fn source_of(&self, node: PeerId) -> Source {
        if node == self.cluster.me { Source::Local } else { Source::Peer }
    }

    /// The bytes of a fragment that a fill has, or has placed.
    pub(in crate::fetch) async fn follow(
        &self,
        head: &Head,
        index: u32,
        pulled: Pulled,
    ) -> Option<(Piece, Source)> {
        match pulled {
            Pulled::Piece(piece) => Some((piece, Source::Local)),
            Pulled::At(holder) => {
                let question = FragmentQuestion { version: head.version, index, demand: false, insist: true };
                Some((self.ask_fragment(holder, question).await.piece()?, self.source_of(holder)))
            }
        }
    }

    async fn ask_fragment(&self, node: PeerId, question: FragmentQuestion) -> FragmentAnswer {
        self.try_ask_fragment(node, question).await.unwrap_or(FragmentAnswer::Absent)
    }

    async fn try_ask_fragment(
        &self,
        node: PeerId,
        question: FragmentQuestion,
    ) -> Result<FragmentAnswer, Failure> {
        match node == self.cluster.me {
            true => Ok(self.answer_fragment(question, true).await),
            false => self.peers.ask_fragment(node, question).await,
        }
    }

    pub(in crate::fetch) async fn answer_fragment(
        &self,
        question: FragmentQuestion,
        same_machine: bool,
    ) -> FragmentAnswer {
        let id = ItemId::fragment(question.version, question.index);
        if question.demand {
            self.store.asked(id);
        }
        match self.store.fragment(question.version, question.index).await {
            Some((label, _)) if label.machine_local && !same_machine => FragmentAnswer::Absent,
            Some((_, fragment)) => FragmentAnswer::Piece(Piece::Whole(fragment)),
            None if question.demand && self.store.wants(id) => FragmentAnswer::Wanted,
            None => FragmentAnswer::Absent,
        }
    }
}

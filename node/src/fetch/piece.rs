//! One fragment as its readers see it: whole, or still arriving. No reader can hold up the writer.

use bytes::Bytes;
use tokio::sync::watch;

use crate::{
    failure::{Failure, Fault},
    object::Fragment,
};

#[derive(Clone)]
pub enum Piece {
    Whole(Fragment),
    Growing(watch::Receiver<Progress>),
}

pub enum Progress {
    Arriving(Vec<u8>),
    Whole(Fragment),
    Broken(Failure),
}

/// What a read found from its offset on.
#[derive(Default)]
pub struct Part {
    pub bytes: Bytes,
    /// Present once the piece has ended.
    pub whole: Option<Fragment>,
}

impl Part {
    fn rest(fragment: &Fragment, offset: usize) -> Self {
        let bytes = fragment.bytes.slice(offset.min(fragment.bytes.len())..);
        Self { bytes, whole: Some(fragment.clone()) }
    }
}

impl Piece {
    pub fn growing(expected_length: usize) -> (PieceWriter, Piece) {
        let (progress, readers) = watch::channel(Progress::Arriving(Vec::with_capacity(expected_length)));
        (PieceWriter(progress), Piece::Growing(readers))
    }

    /// What has arrived from `offset` on, which may be nothing.
    pub fn read_now(&self, offset: usize) -> Result<Part, Failure> {
        match self {
            Piece::Whole(fragment) => Ok(Part::rest(fragment, offset)),
            Piece::Growing(progress) => match &*progress.borrow() {
                Progress::Arriving(bytes) => Ok(Part {
                    bytes: Bytes::copy_from_slice(bytes.get(offset..).unwrap_or_default()),
                    whole: None,
                }),
                Progress::Whole(fragment) => Ok(Part::rest(fragment, offset)),
                Progress::Broken(failure) => Err(failure.clone()),
            },
        }
    }

    /// Waits for bytes from `offset` on, or for the end.
    pub async fn read(&mut self, offset: usize) -> Result<Part, Failure> {
        if let Piece::Growing(progress) = self {
            let has_news =
                |progress: &Progress| !matches!(progress, Progress::Arriving(bytes) if bytes.len() <= offset);
            if progress.wait_for(has_news).await.is_err() {
                return Err(Failure::new(Fault::Peer, "the transfer was abandoned"));
            }
        }
        self.read_now(offset)
    }

    pub async fn whole(mut self) -> Result<Fragment, Failure> {
        Ok(self.read(usize::MAX).await?.whole.unwrap_or_default())
    }

    /// The fragment, if all of it is here.
    pub fn if_whole(&self) -> Option<Fragment> {
        self.read_now(usize::MAX).ok()?.whole
    }

    pub fn is_broken(&self) -> bool {
        self.read_now(usize::MAX).is_err()
    }
}

pub struct PieceWriter(watch::Sender<Progress>);

impl PieceWriter {
    pub fn push(&self, chunk: &[u8]) {
        self.0.send_modify(|progress| {
            if let Progress::Arriving(bytes) = progress {
                bytes.extend_from_slice(chunk);
            }
        });
    }

    /// The last bytes and the end show together, so whoever has every byte also knows that it is whole.
    pub fn finish(&self, tail: &[u8], last: bool) -> Fragment {
        let mut fragment = Fragment { bytes: Bytes::new(), last };
        self.0.send_modify(|progress| {
            if let Progress::Arriving(bytes) = progress {
                bytes.extend_from_slice(tail);
                bytes.shrink_to_fit();
                fragment.bytes = std::mem::take(bytes).into();
                *progress = Progress::Whole(fragment.clone());
            }
        });
        fragment
    }

    pub fn fail(&self, failure: Failure) {
        self.0.send_modify(|progress| {
            if let Progress::Arriving(_) = progress {
                *progress = Progress::Broken(failure);
            }
        });
    }
}

//! What clients have been asking for: for the status page, `ctl doctor` and the access log.

mod access_log;
mod history;

use std::{
    collections::{BTreeMap, HashMap, VecDeque},
    net::IpAddr,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering},
    },
    time::Instant,
};

pub use access_log::AccessLog;
pub use history::History;
use http::{HeaderValue, Method, StatusCode};
use parking_lot::Mutex;

use crate::{fetch::Outcome, semantics::Url};

const RECENT: usize = 50;
/// When this many URLs are counted, the half with the fewest bytes is forgotten.
const COUNTED_URLS: usize = 512;

#[derive(Clone)]
pub enum Subject {
    Url(Url),
    /// The `HOST:PORT` of a tunnel.
    Host(String),
    /// The request was refused before that was known.
    Unknown,
}

/// One request and the head of its answer.
#[derive(Clone)]
pub struct Visit {
    pub arrived: Instant,
    pub client: IpAddr,
    pub method: Method,
    pub subject: Subject,
    pub status: StatusCode,
    pub outcome: Outcome,
    /// Only where there is an access log.
    pub media_type: Option<HeaderValue>,
}

pub struct Progress {
    pub visit: Visit,
    pub length: Option<u64>,
    pub bytes: AtomicU64,
}

#[derive(Clone, Copy, Default)]
pub struct Savings {
    pub hits: u64,
    pub bytes: u64,
}

#[derive(Default)]
pub struct Activity {
    pub access_log: Option<AccessLog>,
    pub history: History,
    ended: Mutex<Ended>,
    transfers: AtomicU64,
    under_way: Mutex<BTreeMap<u64, Arc<Progress>>>,
}

#[derive(Default)]
struct Ended {
    recent: VecDeque<(Visit, u64)>,
    savings: HashMap<Url, Savings, foldhash::fast::RandomState>,
}

/// A body on its way to a client. It is recorded when dropped.
pub struct Transfer {
    activity: Arc<Activity>,
    number: u64,
    progress: Arc<Progress>,
}

impl Activity {
    pub fn new(access_log: Option<AccessLog>) -> Arc<Self> {
        Arc::new(Self { access_log, ..Self::default() })
    }

    pub fn begin(self: &Arc<Self>, visit: Visit, length: Option<u64>) -> Transfer {
        let number = self.transfers.fetch_add(1, Ordering::Relaxed);
        let progress = Arc::new(Progress { visit, length, bytes: AtomicU64::new(0) });
        self.under_way.lock().insert(number, progress.clone());
        Transfer { activity: self.clone(), number, progress }
    }

    pub fn record(&self, visit: Visit, bytes: u64) {
        self.access_log.iter().for_each(|log| log.write(&visit, bytes));
        let mut ended = self.ended.lock();
        if let Subject::Url(url) = &visit.subject
            && visit.outcome.is_hit()
        {
            ended.count_hit(url, bytes);
        }
        ended.recent.truncate(RECENT - 1);
        ended.recent.push_front((visit, bytes));
    }

    /// Newest first, with the bytes sent.
    pub fn recent(&self) -> Vec<(Visit, u64)> {
        self.ended.lock().recent.iter().cloned().collect()
    }

    /// Oldest first.
    pub fn under_way(&self, limit: usize) -> Vec<Arc<Progress>> {
        self.under_way.lock().values().take(limit).cloned().collect()
    }

    /// A URL that was forgotten counts anew, so these are lower bounds.
    pub fn top(&self, limit: usize) -> Vec<(Url, Savings)> {
        let mut top: Vec<_> =
            self.ended.lock().savings.iter().map(|(url, saved)| (url.clone(), *saved)).collect();
        top.sort_unstable_by_key(|(_, saved)| std::cmp::Reverse(saved.bytes));
        top.truncate(limit);
        top
    }
}

impl Ended {
    fn count_hit(&mut self, url: &Url, bytes: u64) {
        if let Some(saved) = self.savings.get_mut(url) {
            *saved = Savings { hits: saved.hits + 1, bytes: saved.bytes + bytes };
            return;
        }
        if self.savings.len() == COUNTED_URLS {
            let mut sizes: Vec<u64> = self.savings.values().map(|saved| saved.bytes).collect();
            let median = *sizes.select_nth_unstable(COUNTED_URLS / 2).1;
            self.savings.retain(|_, saved| saved.bytes > median);
        }
        self.savings.insert(url.clone(), Savings { hits: 1, bytes });
    }
}

impl Transfer {
    pub fn sent(&self, bytes: usize) {
        self.progress.bytes.fetch_add(bytes as u64, Ordering::Relaxed);
    }
}

impl Drop for Transfer {
    fn drop(&mut self) {
        self.activity.under_way.lock().remove(&self.number);
        self.activity.record(self.progress.visit.clone(), self.progress.bytes.load(Ordering::Relaxed));
    }
}

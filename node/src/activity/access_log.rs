//! The access log, in Squid's native format. A thread writes it, so a slow disk holds up no request.

use std::{
    fs::File,
    io::{self, BufWriter, Write},
    os::unix::fs::OpenOptionsExt,
    path::{Path, PathBuf},
    sync::mpsc::{self, Receiver, SyncSender},
    time::UNIX_EPOCH,
};

use anyhow::{Context, anyhow};
use http::StatusCode;
use percent_encoding::{AsciiSet, CONTROLS, percent_encode};
use xxhash_rust::xxh3::xxh3_64;

use super::{Subject, Visit};
use crate::{
    clock,
    fetch::{Forward, Source},
    stats::Counter,
};

const WAITING_LINES: usize = 8192;
const BREAKS_A_FIELD: &AsciiSet = &CONTROLS.add(b' ').add(b'"');

enum Job {
    Line(String),
    Switch(File),
    Flush(SyncSender<()>),
}

pub struct AccessLog {
    path: PathBuf,
    jobs: SyncSender<Job>,
    /// Lines that the disk was too slow for.
    pub dropped: Counter,
}

impl AccessLog {
    pub fn open(path: &Path) -> anyhow::Result<Self> {
        let (file, (jobs, queue)) = (open_file(path)?, mpsc::sync_channel(WAITING_LINES));
        let thread = std::thread::Builder::new().name("access-log".to_owned());
        thread.spawn(move || work(file, &queue)).context("cannot start the access log's thread")?;
        Ok(Self { path: path.to_owned(), jobs, dropped: Counter::default() })
    }

    /// It blocks. If it fails, lines still go to the old file.
    pub fn reopen(&self) -> anyhow::Result<()> {
        let _ = self.jobs.send(Job::Switch(open_file(&self.path)?));
        Ok(())
    }

    /// Blocks until every line so far is written.
    pub fn flush(&self) {
        let (done, flushed) = mpsc::sync_channel(1);
        let _ = self.jobs.send(Job::Flush(done));
        let _ = flushed.recv();
    }

    pub(super) fn write(&self, visit: &Visit, bytes: u64) {
        if self.jobs.try_send(Job::Line(line(visit, bytes))).is_err() {
            self.dropped.add(1);
        }
    }
}

fn open_file(path: &Path) -> anyhow::Result<File> {
    let file = File::options().append(true).create(true).mode(0o640).open(path);
    file.map_err(|cause| {
        anyhow!("cannot open the access log {}: {cause}; check --access-log", path.display())
    })
}

fn work(file: File, queue: &Receiver<Job>) {
    let (mut file, mut was_failing) = (BufWriter::new(file), false);
    while let Ok(first) = queue.recv() {
        let mut carry_out = |job| -> io::Result<()> {
            match job {
                Job::Line(line) => file.write_all(line.as_bytes()),
                Job::Switch(new) => std::mem::replace(&mut file, BufWriter::new(new)).flush(),
                Job::Flush(_done_when_dropped) => file.flush(),
            }
        };
        let written = std::iter::once(first).chain(queue.try_iter()).try_for_each(&mut carry_out);
        let written = written.and_then(|()| file.flush());
        if let (Err(error), false) = (&written, was_failing) {
            tracing::warn!("cannot write the access log: {error}");
        }
        was_failing = written.is_err();
    }
}

fn line(visit: &Visit, bytes: u64) -> String {
    let Visit { client, method, status, outcome, .. } = visit;
    let now = clock::wall().duration_since(UNIX_EPOCH).unwrap_or_default();
    let target = match &visit.subject {
        // A query may hold a secret, and its hash still tells objects apart.
        Subject::Url(url) if url.as_str() != url.without_query() => {
            format!("{}?{:016x}", url.without_query(), xxh3_64(url.as_str().as_bytes()))
        }
        Subject::Url(url) => url.to_string(),
        Subject::Host(host) => host.clone(),
        Subject::Unknown => "error:invalid-request".to_owned(),
    };
    let hierarchy = match outcome.source {
        Source::Peer => "SIBLING_HIT",
        Source::Origin => "HIER_DIRECT",
        Source::Local | Source::Nowhere => "HIER_NONE",
    };
    let media_type =
        visit.media_type.as_ref().and_then(|it| it.as_bytes().split(|byte| *byte == b';').next());
    let media_type = media_type.map(<[u8]>::trim_ascii).filter(|it| !it.is_empty()).unwrap_or(b"-");
    format!(
        "{}.{:03} {:6} {client} {}/{} {bytes} {method} {} - {hierarchy}/- {}\n",
        now.as_secs(),
        now.subsec_millis(),
        visit.arrived.elapsed().as_millis(),
        result_code(visit),
        status.as_str(),
        percent_encode(target.as_bytes(), BREAKS_A_FIELD),
        percent_encode(media_type, BREAKS_A_FIELD),
    )
}

fn result_code(Visit { subject, outcome, status, .. }: &Visit) -> &'static str {
    let was_validated = matches!(outcome.forward, Forward::Stale | Forward::Request);
    match outcome.source {
        Source::Nowhere if *status == StatusCode::FORBIDDEN => "TCP_DENIED",
        Source::Nowhere if outcome.why.as_deref() == Some("refused") => "NONE_NONE",
        _ if matches!(subject, Subject::Host(_)) => "TCP_TUNNEL",
        _ if outcome.is_hit() && outcome.why.as_deref() == Some("origin-failed") => "TCP_REFRESH_FAIL_OLD",
        _ if outcome.is_hit() && was_validated => "TCP_REFRESH_UNMODIFIED",
        _ if outcome.is_hit() => "TCP_HIT",
        Source::Origin if was_validated => "TCP_REFRESH_MODIFIED",
        _ => "TCP_MISS",
    }
}

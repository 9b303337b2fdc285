//! Tells a frozen peer from a slow one. Any byte from its connection is a sign of life; a quiet
//! peer that is being waited for is pinged, so callers need no heartbeats of their own.

use std::{
    io,
    pin::pin,
    sync::atomic::{AtomicBool, AtomicU32, AtomicUsize, Ordering::SeqCst},
    task::{Context, Poll},
    time::Duration,
};

use futures::{poll, task::AtomicWaker};
use tokio::{
    sync::{Notify, watch},
    time::{sleep, timeout},
};

use super::PeerError;

// Silence is counted in ticks and not read off a clock, so a stall of our own costs the peer one tick.
const TICKS_TO_PING: u32 = 2;
const TICKS_PER_TIMEOUT: u32 = 8;
/// When nobody is waiting there is no hurry to suspect a peer.
const TICKS_WHEN_IDLE: u32 = 5 * TICKS_PER_TIMEOUT;
/// After this long, a new connection finds a returning peer sooner than TCP's retransmissions do.
const CLOSE_AFTER: Duration = Duration::from_secs(10);

#[derive(Clone, Copy, Debug, Default, PartialEq)]
enum Health {
    #[default]
    Alive,
    Silent,
    Closed,
}

/// The state of one connection, shared by its socket, its watchdog and all who wait on it.
#[derive(Default)]
pub struct Liveness {
    health: watch::Sender<Health>,
    quiet_ticks: AtomicU32,
    waiters: AtomicUsize,
    first_waiter: Notify,
    doubted: AtomicBool,
    doubted_by_another: AtomicBool,
    ping: Notify,
    closed: AtomicBool,
    socket: AtomicWaker,
}

impl Liveness {
    pub fn check(&self) -> Result<(), PeerError> {
        match *self.health.borrow() {
            Health::Alive => Ok(()),
            Health::Silent => Err(PeerError::Silent),
            Health::Closed => Err(PeerError::Down),
        }
    }

    pub fn heard(&self) {
        if self.quiet_ticks.swap(0, SeqCst) >= TICKS_PER_TIMEOUT {
            self.change(Health::Alive, |health| health == Health::Silent);
        }
    }

    /// Has the peer checked as if somebody were waiting for it.
    pub fn doubt(&self) {
        self.doubted.store(true, SeqCst);
        self.first_waiter.notify_one();
    }

    /// The same on another member's word. The ping goes out at once, and has as long as any other.
    pub fn share_doubt(&self) {
        self.doubted_by_another.store(true, SeqCst);
        self.doubt();
    }

    pub fn ping(&self) {
        self.ping.notify_one();
    }

    pub fn close(&self) {
        self.closed.store(true, SeqCst);
        self.socket.wake();
        self.change(Health::Closed, |health| health != Health::Closed);
    }

    /// For the socket: fails after `close`, which also wakes the caller.
    pub fn check_open(&self, cx: &Context<'_>) -> io::Result<()> {
        self.socket.register(cx.waker());
        if self.closed.load(SeqCst) { Err(io::ErrorKind::ConnectionAborted.into()) } else { Ok(()) }
    }

    pub async fn closed(&self) {
        self.until(|health| health == Health::Closed).await;
    }

    pub async fn ping_wanted(&self) {
        self.ping.notified().await;
    }

    /// Runs an operation on the connection, unless the peer falls silent or is lost first.
    pub async fn wait<T>(
        &self,
        operation: impl Future<Output = Result<T, PeerError>>,
    ) -> Result<T, PeerError> {
        let mut operation = pin!(operation);
        if let Poll::Ready(outcome) = poll!(&mut operation) {
            return outcome;
        }
        let _waiter = Waiter::new(self);
        let health = tokio::select! {
            biased;
            outcome = &mut operation => return outcome,
            health = self.until(|health| health != Health::Alive) => health,
        };
        // A last answer may have come in just ahead of the close.
        match poll!(operation) {
            Poll::Ready(outcome) => outcome,
            Poll::Pending if health == Health::Silent => Err(PeerError::Silent),
            Poll::Pending => Err(PeerError::Down),
        }
    }

    /// The watchdog. It calls `overdue` when somebody waits and a ping is unanswered, `changed` when the
    /// peer falls silent or recovers, and returns when the connection should be given up.
    pub async fn watch(
        &self,
        peer_timeout: Duration,
        keep_alive: impl Fn() -> Duration,
        overdue: impl Fn(),
        changed: impl Fn(),
    ) {
        loop {
            self.quiet_ticks.store(1, SeqCst);
            if timeout(keep_alive(), self.first_waiter.notified()).await.is_ok() {
                self.quiet_ticks.store(0, SeqCst);
            } else if self.quiet_ticks.load(SeqCst) == 0 {
                continue;
            }
            while self.falls_silent(peer_timeout / TICKS_PER_TIMEOUT, &overdue).await {
                changed();
                // The unanswered ping is the probe: TCP delivers it when the peer is back.
                if timeout(CLOSE_AFTER, self.until(|health| health == Health::Alive)).await.is_err() {
                    return;
                }
                changed();
            }
        }
    }

    /// Counts quiet ticks until there are too many, or until nobody needs an answer any more.
    async fn falls_silent(&self, tick: Duration, overdue: impl Fn()) -> bool {
        let mut needed = false;
        let is_hearsay = self.doubted_by_another.swap(false, SeqCst);
        if is_hearsay {
            self.quiet_ticks.store(TICKS_TO_PING, SeqCst);
            self.ping();
        }
        loop {
            sleep(tick).await;
            self.doubted_by_another.store(false, SeqCst);
            let quiet = self.quiet_ticks.fetch_add(1, SeqCst) + 1;
            let waited_for = self.waiters.load(SeqCst) > 0 || self.doubted.swap(false, SeqCst);
            let heard = quiet == 1;
            if heard && !waited_for {
                return false;
            }
            // A waiter that gives up early still gets the verdict, for the sake of the next one.
            needed = waited_for || (needed && !heard);
            if quiet == TICKS_TO_PING {
                self.ping();
            } else if quiet == TICKS_TO_PING + 1 && !is_hearsay && self.waiters.load(SeqCst) > 0 {
                overdue();
            }
            // One more, since the peer may have spoken at the very end of the first.
            let limit = 1 + if needed { TICKS_PER_TIMEOUT } else { TICKS_WHEN_IDLE };
            // Read again under the lock, where `heard` cannot slip between the count and the verdict.
            let too_quiet = |health| health == Health::Alive && self.quiet_ticks.load(SeqCst) >= limit;
            if quiet >= limit && self.change(Health::Silent, too_quiet) {
                return true;
            }
        }
    }

    fn change(&self, to: Health, when: impl FnOnce(Health) -> bool) -> bool {
        self.health.send_if_modified(|health| {
            let changes = when(*health);
            if changes {
                *health = to;
            }
            changes
        })
    }

    async fn until(&self, wanted: impl Fn(Health) -> bool) -> Health {
        self.health
            .subscribe()
            .wait_for(|health| wanted(*health))
            .await
            .map_or(Health::Closed, |health| *health)
    }
}

struct Waiter<'a>(&'a Liveness);

impl<'a> Waiter<'a> {
    fn new(liveness: &'a Liveness) -> Self {
        if liveness.waiters.fetch_add(1, SeqCst) == 0 {
            liveness.first_waiter.notify_one();
        }
        Waiter(liveness)
    }
}

impl Drop for Waiter<'_> {
    fn drop(&mut self) {
        self.0.waiters.fetch_sub(1, SeqCst);
    }
}

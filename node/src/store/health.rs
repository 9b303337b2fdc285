//! How the disk is doing, for `ctl doctor` and the metrics.

use std::{
    fmt::Display,
    time::{Duration, Instant},
};

use super::Store;

const RECENT: Duration = Duration::from_secs(600);

pub struct Health {
    /// The filesystem has next to no more room for the cache, short of its size.
    pub is_squeezed: bool,
    pub free_bytes: Option<u64>,
    pub errors: u64,
    pub recent_error: Option<String>,
}

#[derive(Default)]
pub(super) struct Troubles {
    pub is_squeezed: bool,
    pub free_bytes: Option<u64>,
    errors: u64,
    last_error: Option<(String, Instant)>,
}

impl Troubles {
    pub fn note(&mut self, what: impl Display) {
        self.errors += 1;
        self.last_error = Some((what.to_string(), Instant::now()));
    }
}

impl Store {
    pub fn health(&self) -> Health {
        let Troubles { is_squeezed, free_bytes, errors, ref last_error } = *self.shared.troubles.lock();
        let recent_error = last_error.clone().filter(|(_, at)| at.elapsed() < RECENT).map(|(error, _)| error);
        Health { is_squeezed, free_bytes, errors, recent_error }
    }
}

//! Caches in a line, each asked for what the one before it misses, and each keeping what passes through.
//!
//! The paper's assumption (H) takes a stream of misses as independent requests. Under it, a tree whose caches
//! are alike at each level misses exactly as the line from one leaf to the root does (Corollary 5.2).

use crate::catalogue::Catalogue;
use crate::parameter::{self, ParameterError};
use crate::single::Cache;

pub const MOST_LEVELS: u64 = 16;

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Level {
    /// The share of the requests reaching this level that it misses.
    pub local_miss: f64,
    /// The share of all requests that get past this level.
    pub global_miss: f64,
}

/// Feeds each cache the miss stream (10) of the one before. The first cache is the one that clients ask.
pub fn solve(caches: &[Cache], catalogue: &Catalogue) -> Result<Vec<Level>, ParameterError> {
    parameter::count_up_to("levels", caches.len() as u64, MOST_LEVELS)?;
    let (mut requests, mut global_miss) = (catalogue.clone(), 1.0);
    let level = |cache: &Cache| {
        let (local_miss, misses) = cache.filter(&requests);
        requests = misses;
        global_miss *= local_miss;
        Level { local_miss, global_miss }
    };
    Ok(caches.iter().map(level).collect())
}

//! The long-run solution. With v(i) the cached share while i nodes are up, and time in units of 1/μ:
//!
//! ```text
//! v(i) (ρ(N − i) + αγ + (γ + 1) i) = i v(i − 1) + ρ(N − i) kept(i + 1) v(i + 1) + γ i,    v(0) = 0
//! ```
//!
//! where kept(i) is the share of the cache that outlives a departure from i nodes.

use super::{HitProbability, Squirrel};
use crate::occupancy::{Occupancy, State};

pub(super) fn solve(model: &Squirrel) -> HitProbability {
    let occupancy = Occupancy::new(model.nodes, model.rho);
    let (mut by_time, mut by_request) = (0.0, 0.0);
    for class in model.popularity.classes() {
        let demand = model.gamma * class.request_share / class.object_share;
        for (state, cached) in occupancy.states.iter().zip(cached_shares(model, demand, &occupancy.states)) {
            let hits = class.request_share * state.probability * cached;
            by_time += hits;
            by_request += hits * state.up;
        }
    }
    // Rounding in the sums can pass 1 by a hair.
    HitProbability {
        over_time: (by_time * occupancy.some_up).clamp(0.0, 1.0),
        request_weighted: (by_request / occupancy.mean_up()).clamp(0.0, 1.0),
    }
}

/// v for each state, where one node asks for each object at the rate `demand`.
///
/// The forward sweep brings row i to v(i) = own + from_next · v(i + 1). It carries 1 − from_next along as
/// `leak`, so that nothing is ever subtracted: with many nodes and small γ the usual form cancels badly.
fn cached_shares(model: &Squirrel, demand: f64, states: &[State]) -> Vec<f64> {
    let expiry = model.alpha * model.gamma;
    let mut shares = Vec::with_capacity(states.len());
    let mut from_next = Vec::with_capacity(states.len());
    let (mut own, mut leak) = (0.0, 1.0);
    for &State { up, .. } in states {
        let joins = model.rho * (model.nodes as f64 - up);
        let lost = (1.0 - model.announced) / (up + 1.0);
        let carried = joins * (1.0 - lost);
        let drained = expiry + demand * up + joins * lost + up * leak;
        let scale = 1.0 / (carried + drained);
        own = up * (demand + own) * scale;
        leak = drained * scale;
        shares.push(own);
        from_next.push(carried * scale);
    }
    let mut next = 0.0;
    for (share, from_next) in shares.iter_mut().zip(from_next).rev() {
        *share += from_next * next;
        next = *share;
    }
    shares
}

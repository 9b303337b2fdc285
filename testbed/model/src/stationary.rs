//! The long-run solution of both fluid models. With v(i) the cached share while i nodes are up, v(0) = 0,
//! and time in units of 1/μ:
//!
//! ```text
//! v(i) (ρ(N − i) + i + filling + expiry) = filling + i Δu(i − 1) v(i − 1) + ρ(N − i) Δd(i + 1) v(i + 1)
//! ```
//!
//! where Δu and Δd are the shares of the cache that outlive a join and a departure.

use crate::occupancy::{Occupancy, State};

/// What fills and drains the cache in the state with i nodes up.
pub(crate) struct Flows {
    /// The rate at which one object is asked for.
    pub filling: f64,
    /// 1 − Δu(i − 1): by the join that leads to this state.
    pub lost_by_joining: f64,
    /// 1 − Δd(i + 1): by the departure that leads to this state.
    pub lost_by_leaving: f64,
}

impl Occupancy {
    /// v for each state.
    ///
    /// The forward sweep brings row i to v(i) = own + from_next · v(i + 1). It carries 1 − from_next along
    /// as `leak`, so that nothing is ever subtracted: with many nodes and small γ the usual form cancels badly.
    pub fn cached_shares(&self, expiry: f64, flows: impl Fn(f64) -> Flows) -> Vec<f64> {
        let mut shares = Vec::with_capacity(self.states.len());
        let mut from_next = Vec::with_capacity(self.states.len());
        let (mut own, mut leak) = (0.0, 1.0);
        for &State { up, .. } in &self.states {
            let Flows { filling, lost_by_joining, lost_by_leaving } = flows(up);
            let joins = self.rho * (self.nodes - up);
            let from_previous = up * (1.0 - lost_by_joining);
            let carried = joins * (1.0 - lost_by_leaving);
            let drained =
                expiry + filling + joins * lost_by_leaving + up * lost_by_joining + from_previous * leak;
            let scale = 1.0 / (carried + drained);
            own = (filling + from_previous * own) * scale;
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
}

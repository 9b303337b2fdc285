//! How many nodes are up, when each comes and goes on its own: Binomial(N, ρ/(1 + ρ)).

use std::iter::successors;

use crate::parameter::{self, Checked};

/// States this much rarer than the likeliest are left out. That keeps some 27 standard deviations,
/// so the work grows with the square root of the number of nodes.
const NEGLIGIBLE: f64 = 1e-40;

/// One value of the number of nodes that are up.
#[derive(Debug, Clone, Copy)]
pub(crate) struct State {
    pub up: f64,
    /// Given that some node is up.
    pub probability: f64,
}

pub(crate) struct Occupancy {
    pub nodes: f64,
    pub rho: f64,
    /// Consecutive and ascending, from 1 node or more.
    pub states: Vec<State>,
    /// The probability that at least one node is up.
    pub some_up: f64,
}

impl Occupancy {
    /// Walks outwards from the likeliest state by the ratios of neighbouring terms, since the binomial
    /// coefficients themselves overflow from about a thousand nodes on.
    pub fn new(nodes: u64, rho: f64) -> Self {
        let nodes = nodes as f64;
        let likeliest = ((nodes + 1.0) * (rho / (1.0 + rho))).floor().clamp(1.0, nodes);
        let counts = |&(up, weight): &(f64, f64)| up >= 1.0 && weight > NEGLIGIBLE;
        let fewer = |&(up, weight): &(f64, f64)| Some((up - 1.0, weight * up / (rho * (nodes - up + 1.0))));
        let more = |&(up, weight): &(f64, f64)| Some((up + 1.0, weight * rho * (nodes - up) / (up + 1.0)));

        let mut weights: Vec<_> = successors(Some((likeliest, 1.0)), fewer).take_while(counts).collect();
        weights.reverse();
        weights.extend(successors(Some((likeliest, 1.0)), more).skip(1).take_while(counts));
        let total: f64 = weights.iter().map(|(_, weight)| weight).sum();
        Self {
            nodes,
            rho,
            states: weights.iter().map(|&(up, weight)| State { up, probability: weight / total }).collect(),
            some_up: -(-nodes * rho.ln_1p()).exp_m1(),
        }
    }

    /// The mean number of nodes up, given that some are.
    pub fn mean_up(&self) -> f64 {
        self.states.iter().map(|state| state.up * state.probability).sum()
    }
}

/// The four parameters that both fluid models have.
pub(crate) fn check(nodes: u64, rho: f64, alpha: f64, gamma: f64) -> Checked {
    parameter::count("nodes", nodes)?;
    parameter::positive("rho", rho)?;
    parameter::non_negative("alpha", alpha)?;
    parameter::positive("gamma", gamma)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_mean_is_the_binomial_mean_at_every_scale() {
        for nodes in [1, 2, 10, 2_000, 1_000_000] {
            for rho in [1e-60, 0.01, 1.0, 50.0, 1e30] {
                let occupancy = Occupancy::new(nodes, rho);
                let expected = nodes as f64 * rho / (1.0 + rho);
                let mean = occupancy.mean_up() * occupancy.some_up;
                assert!((mean / expected - 1.0).abs() < 1e-9, "{nodes} nodes, rho {rho}: {mean}");
            }
        }
    }
}

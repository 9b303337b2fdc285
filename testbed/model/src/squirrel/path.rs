//! Equation (3), integrated along one given history of joins and crashes.

use std::ops::AddAssign;

/// The cached share of all objects as it moves through time. It starts empty.
#[derive(Debug, Clone)]
pub struct Fluid {
    request_rate: f64,
    expiry_rate: f64,
    nodes_up: u32,
    cached: f64,
}

/// What the model expects of a stretch of time, in units of one node's requests.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Demand {
    /// The integral of the number of nodes up.
    pub node_time: f64,
    /// The same, weighted by the cached share.
    pub hit_time: f64,
}

impl Fluid {
    /// `request_rate` is σ/c, one node's for one object; `expiry_rate` is θ. Any unit of time will do.
    pub fn new(request_rate: f64, expiry_rate: f64, nodes_up: u32) -> Self {
        Self { request_rate, expiry_rate, nodes_up, cached: 0.0 }
    }

    pub fn join(&mut self) {
        self.nodes_up = self.nodes_up.saturating_add(1);
    }

    pub fn crash(&mut self) {
        let before = self.nodes_up.max(1);
        self.nodes_up = before - 1;
        self.cached *= f64::from(self.nodes_up) / f64::from(before);
    }

    /// Lets time pass with no churn, in closed form.
    pub fn advance(&mut self, time: f64) -> Demand {
        let nodes = f64::from(self.nodes_up);
        let filling = self.request_rate * nodes;
        if filling <= 0.0 {
            return Demand::default();
        }
        let speed = filling + self.expiry_rate;
        let level = filling / speed;
        let moved = (level - self.cached) * -(-speed * time).exp_m1();
        self.cached += moved;
        Demand { node_time: nodes * time, hit_time: nodes * (level * time - moved / speed) }
    }
}

impl Demand {
    /// None while no node is up, when there are no requests.
    pub fn hit_ratio(self) -> Option<f64> {
        (self.node_time > 0.0).then(|| self.hit_time / self.node_time)
    }
}

impl AddAssign for Demand {
    fn add_assign(&mut self, other: Self) {
        self.node_time += other.node_time;
        self.hit_time += other.hit_time;
    }
}

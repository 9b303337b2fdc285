//! What follows from a run's joins and departures alone. Nothing that was counted comes in here.

use lanstash_model::squirrel::{Demand, Fluid};

use crate::churn::{Change, ChurnEvent};
use crate::scenario::Scenario;

pub struct Path {
    pub up_at_start: Vec<usize>,
    pub events: Vec<ChurnEvent>,
}

impl Path {
    /// The Squirrel model's equation, integrated from an empty cache, between each bound and the next. Where
    /// that model does not apply, only the node time has a meaning.
    pub fn demands(&self, scenario: &Scenario, bounds: &[f64]) -> Vec<Demand> {
        let request_rate = scenario.object_request_rate().unwrap_or(1.0);
        let mut fluid =
            Fluid::new(request_rate, scenario.lifetimes.expiry_rate(), self.up_at_start.len() as u32);
        let (mut events, mut now) = (self.events.iter().peekable(), 0.0);
        let mut until = |end: f64| {
            let mut demand = Demand::default();
            while let Some(event) = events.next_if(|event| event.time < end) {
                demand += fluid.advance(event.time - now);
                now = event.time;
                if event.change == Change::Join { fluid.join() } else { fluid.crash() }
            }
            demand += fluid.advance(end - now);
            now = end;
            demand
        };
        bounds.iter().map(|&bound| until(bound)).collect::<Vec<_>>().split_off(1)
    }

    /// Each node's time up from `start` to `end`.
    pub fn up_seconds(&self, nodes: usize, start: f64, end: f64) -> Vec<f64> {
        let mut seconds = vec![0.0; nodes];
        self.up_at_start.iter().for_each(|&node| seconds[node] = end - start);
        for event in &self.events {
            let rest = end - event.time.max(start).min(end);
            seconds[event.node] += if event.change == Change::Join { rest } else { -rest };
        }
        seconds.into_iter().map(|seconds| seconds.max(0.0)).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::churn::Schedule;
    use crate::measurement::prediction::predict;

    #[test]
    fn along_a_long_path_the_model_meets_its_stationary_solution() {
        const DAY: f64 = 86_400.0;
        for flags in ["", "--nodes 3 --gamma 2", "--rho 3 --alpha 0.5 --gamma 0.2"] {
            let scenario = Scenario::parse(flags).unwrap();
            let Schedule { up_at_start, events } = Schedule::new(&scenario);
            let path = Path { up_at_start, events: events.take_while(|event| event.time < DAY).collect() };
            let demand = path.demands(&scenario, &[100.0, DAY])[0];
            let (along_path, stationary) =
                (demand.hit_ratio().unwrap(), predict(&scenario).unwrap().stationary);
            assert!((along_path - stationary).abs() < 0.004, "{flags}: {along_path} against {stationary}");

            let node_time: f64 = path.up_seconds(scenario.nodes, 100.0, DAY).iter().sum();
            assert!((node_time / demand.node_time - 1.0).abs() < 1e-6);
        }
    }
}

use lanstash_model::Popularity;
use lanstash_model::squirrel::{Demand, Fluid, Squirrel};
use proptest::prelude::*;

use crate::{power_of_ten, seeded};

fn ordinary_model() -> impl Strategy<Value = Squirrel> {
    (2..300u64, power_of_ten(-1.0, 1.0), power_of_ten(-2.0, 2.0), power_of_ten(-2.0, 2.0))
        .prop_map(|(nodes, rho, alpha, gamma)| Squirrel::new(nodes, rho, alpha, gamma))
}

fn hits(model: Squirrel) -> f64 {
    model.hit_probability().unwrap().request_weighted
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn extreme_parameters_still_give_probabilities(
        nodes in 1..100_000u64,
        rho in power_of_ten(-300.0, 30.0),
        alpha in power_of_ten(-300.0, 30.0),
        gamma in power_of_ten(-300.0, 30.0),
        announced in prop_oneof![Just(1.0), 0.0..1.0],
    ) {
        let hit = Squirrel { announced, ..Squirrel::new(nodes, rho, alpha, gamma) }.hit_probability().unwrap();
        // What N nodes that never leave would reach.
        let ceiling = nodes as f64 / (nodes as f64 + alpha) + 1e-9;
        prop_assert!(0.0 <= hit.over_time && hit.over_time <= hit.request_weighted + 1e-9);
        prop_assert!(hit.request_weighted <= ceiling);
    }

    #[test]
    fn each_parameter_pulls_the_expected_way(model in ordinary_model()) {
        let better = [
            Squirrel { nodes: model.nodes * 2, ..model },
            Squirrel { alpha: model.alpha / 2.0, ..model },
            Squirrel { gamma: model.gamma * 2.0, ..model },
            Squirrel { announced: 0.5, ..model },
            Squirrel { popularity: Popularity::Zipf { exponent: 0.8, objects: 20 }, ..model },
        ];
        for changed in better {
            prop_assert!(hits(changed) > hits(model), "{changed:?}");
        }
    }

    #[test]
    fn uncacheable_requests_only_slow_the_filling(model in ordinary_model(), uncacheable in 0.0..0.99f64) {
        let cacheable = 1.0 - uncacheable;
        let slower = Squirrel { gamma: model.gamma * cacheable, alpha: model.alpha / cacheable, ..model };
        let diluted = Squirrel { uncacheable, ..model };
        prop_assert!((hits(diluted) - hits(slower)).abs() < 1e-12);
    }

    #[test]
    fn many_nodes_meet_their_limit(model in ordinary_model(), announced in 0.0..1.0f64) {
        let popularity = Popularity::Zipf { exponent: 0.8, objects: 50 };
        let (alpha, gamma) = (model.alpha * 1e5, model.gamma / 1e5);
        let large = Squirrel { nodes: 1_000_000, alpha, gamma, announced, popularity, ..model };
        prop_assert!((hits(large) - large.many_nodes_limit().unwrap()).abs() < 1e-5);
    }

    #[test]
    fn one_node_has_a_closed_form(model in ordinary_model()) {
        let expected = model.gamma / (model.gamma + model.alpha * model.gamma + 1.0);
        let alone = Squirrel { nodes: 1, ..model };
        prop_assert!((hits(alone) - expected).abs() < 1e-12);
    }

    #[test]
    fn a_path_follows_small_steps_of_the_equation(
        request_rate in 0.1..2.0f64,
        expiry_rate in 0.0..2.0f64,
        history in prop::collection::vec((0.01..1.0f64, any::<bool>()), 1..12),
    ) {
        const STEPS: u32 = 5_000;
        let (mut nodes, mut cached, mut hit_time) = (2.0, 0.0, 0.0);
        let mut fluid = Fluid::new(request_rate, expiry_rate, 2);
        let mut demand = Demand::default();
        for (time, crash) in history {
            demand += fluid.advance(time);
            let step = time / f64::from(STEPS);
            for _ in 0..STEPS {
                hit_time += nodes * cached * step;
                cached += (request_rate * nodes * (1.0 - cached) - expiry_rate * cached) * step;
            }
            if crash && nodes > 0.0 {
                fluid.crash();
                cached *= (nodes - 1.0) / nodes;
                nodes -= 1.0;
            } else {
                fluid.join();
                nodes += 1.0;
            }
        }
        prop_assert!((demand.hit_time - hit_time).abs() < 1e-3 * demand.node_time);
    }
}

#[test]
fn grouping_objects_into_classes_changes_no_printed_digit() {
    let (exponent, objects) = (0.8, 20_000);
    let model = Squirrel::new(10, 1.0, 1.0, 1.0);
    let weights: Vec<f64> = (1..=objects).map(|rank| (rank as f64).powf(-exponent)).collect();
    let total: f64 = weights.iter().sum();
    let one_by_one = weights.iter().map(|weight| {
        let demand = weight / total * objects as f64;
        weight / total * hits(Squirrel { gamma: demand, alpha: 1.0 / demand, ..model })
    });
    let grouped = hits(Squirrel { popularity: Popularity::Zipf { exponent, objects }, ..model });
    assert!((grouped - one_by_one.sum::<f64>()).abs() < 5e-8);
}

use lanstash_model::cluster::{Cluster, FiniteStorage, Fluid, Hashing};
use proptest::prelude::*;

use crate::{assert_near, power_of_ten, seeded};

fn ordinary_model() -> impl Strategy<Value = Cluster> {
    let hashing = prop_oneof![Just(Hashing::Winning), Just(Hashing::Partition)];
    (1..20u64, power_of_ten(-1.0, 1.5), 0.0..2.0, power_of_ten(-1.0, 1.5), hashing)
        .prop_map(|(nodes, rho, alpha, gamma, hashing)| Cluster { nodes, rho, alpha, gamma, hashing })
}

fn with_storage(model: &Cluster, storage: f64) -> f64 {
    FiniteStorage { storage, events: 100_000, seed: 1 }.solve(model, drop).unwrap().hit_probability
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn two_nodes_have_the_closed_form_of_section_5_1(model in ordinary_model()) {
        let Cluster { rho, alpha, gamma, .. } = model;
        let speed = gamma * (1.0 + alpha);
        let above = speed * (2.0 + rho) + rho * rho + 4.0 + 3.0 * rho;
        let below = 2.0 * speed * speed + speed * (6.0 + 2.0 * rho) + 4.0 + 3.0 * rho;
        let pair = Cluster { nodes: 2, hashing: Hashing::Winning, ..model };
        assert_near(pair.hit_probability().unwrap(), 2.0 * gamma * rho / (1.0 + rho).powi(2) * above / below, 1e-12);
    }

    #[test]
    fn ample_storage_meets_the_closed_form(model in ordinary_model()) {
        assert_near(with_storage(&model, 1.0), model.hit_probability().unwrap(), 0.01);
    }

    #[test]
    fn scarce_storage_is_always_full(model in ordinary_model()) {
        let storage = 1e-6;
        let mean_up = model.nodes as f64 * model.rho / (1.0 + model.rho);
        assert_near(with_storage(&model, storage) / (storage * mean_up), 1.0, 0.03);
    }

    #[test]
    fn a_path_follows_small_steps_up_to_the_storage(model in ordinary_model(), storage in 0.0..0.5f64) {
        const STEP: f64 = 1e-4;
        let (mut cached, mut integral) = (0.0, 0.0);
        for _ in 0..10_000 {
            integral += cached * STEP;
            cached = (2.0 * storage).min(cached + model.gamma * (1.0 - cached - model.alpha * cached) * STEP);
        }
        let mut fluid = Fluid::new(&model, storage, 2);
        assert_near(fluid.advance(0.3) + fluid.advance(0.7), integral, 1e-3);
    }

    #[test]
    fn extreme_parameters_still_give_probabilities(
        model in ordinary_model(),
        ratios in [power_of_ten(-300.0, 30.0), power_of_ten(-300.0, 30.0), power_of_ten(-300.0, 30.0)],
        storage in 0.0..1.0f64,
    ) {
        let [rho, alpha, gamma] = ratios;
        let model = Cluster { rho, alpha, gamma, ..model };
        let allowed = 0.0..=1.0 / (1.0 + alpha) + 1e-9;
        prop_assert!(allowed.contains(&model.hit_probability().unwrap()));
        prop_assert!(allowed.contains(&with_storage(&model, storage)));
    }
}

#[test]
fn the_margin_covers_the_true_value_for_most_seeds() {
    let model = Cluster { nodes: 10, rho: 1.0, alpha: 0.0, gamma: 2.0, hashing: Hashing::Winning };
    let covers = |&seed: &u64| {
        let estimate = FiniteStorage { storage: 1.0, events: 20_000, seed }.solve(&model, drop).unwrap();
        (estimate.hit_probability - model.hit_probability().unwrap()).abs() < estimate.margin
    };
    let covered = (0..200).filter(covers).count();
    assert!((180..199).contains(&covered), "{covered} of 200");
}

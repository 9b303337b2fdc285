use lanstash_model::optimal::{Object, Replication, zipf_objects};
use lanstash_model::plan::{Group, Lan};
use proptest::prelude::*;

use crate::{assert_near, power_of_ten, seeded};

/// The most hits of any replica counts that fit, by trying them all.
fn best_by_search(model: &Replication, objects: &[Object], free: f64) -> f64 {
    let Some((object, rest)) = objects.split_first() else { return 0.0 };
    (0..=model.nodes as i32)
        .map(|count| (count, free - object.size * f64::from(count)))
        .filter(|&(_, free)| free >= 0.0)
        .map(|(count, free)| {
            object.weight * (1.0 - (1.0 - model.up).powi(count)) + best_by_search(model, rest, free)
        })
        .fold(0.0, f64::max)
}

fn best_hit_probability(model: &Replication, objects: &[Object]) -> f64 {
    best_by_search(model, objects, (model.nodes * model.slots) as f64)
        / objects.iter().map(|object| object.weight).sum::<f64>()
}

fn few_objects(largest: u32) -> impl Strategy<Value = Vec<Object>> {
    let object = (1..6u32, 1..=largest)
        .prop_map(|(weight, size)| Object { weight: weight.pow(2).into(), size: size.into() });
    prop::collection::vec(object, 1..7)
}

fn up() -> impl Strategy<Value = f64> {
    prop_oneof![4 => 0.05..1.0, 1 => Just(1.0), 1 => Just(0.5)]
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn with_equal_sizes_no_placement_is_better(nodes in 1..5u64, slots in 1..4u64, up in up(), objects in few_objects(1)) {
        let model = Replication { nodes, slots, up };
        assert_near(model.optimum(&objects).unwrap().hit_probability, best_hit_probability(&model, &objects), 1e-12);
    }

    #[test]
    fn with_unequal_sizes_the_best_lies_under_the_bound(nodes in 1..5u64, up in up(), objects in few_objects(3)) {
        let model = Replication { nodes, slots: 3, up };
        let best = best_hit_probability(&model, &objects);
        prop_assert!(model.optimum(&objects).unwrap().hit_probability <= best + 1e-12);
        prop_assert!(best <= model.upper_bound(&objects).unwrap() + 1e-12);
    }

    #[test]
    fn replicas_fill_the_storage_and_fall_with_rank(
        nodes in 1..2_000u64,
        slots in 1..50u64,
        up in power_of_ten(-30.0, -0.01),
        exponent in 0.0..10.0f64,
    ) {
        let replicas = Replication { nodes, slots, up }.optimum(&zipf_objects(exponent, 500).unwrap()).unwrap().replicas;
        prop_assert_eq!(u64::from(replicas.iter().sum::<u32>()), nodes * slots);
        prop_assert!(u64::from(replicas[0]) <= nodes && replicas.is_sorted_by(|a, b| a >= b));
    }

    #[test]
    fn a_plan_without_expiry_is_the_optimum(machines in 1..30u64, up in up(), exponent in 0.0..1.5f64) {
        let objects = zipf_objects(exponent, 200).unwrap();
        let group = |object: &Object| Group { objects: 1, requests: object.weight, bytes: 1.0, reuse: 1.0 };
        let groups: Vec<_> = objects.iter().map(group).collect();
        let outcomes = Lan { machines, up }.outcomes(&groups, &[1.0, 4.0, 20.0]).unwrap();
        for (slots, outcome) in [1, 4, 20].into_iter().zip(outcomes) {
            let optimum = Replication { nodes: machines, slots, up }.optimum(&objects).unwrap();
            assert_near(outcome.hit_ratio, optimum.hit_probability, 1e-6);
        }
    }

    #[test]
    fn a_plan_with_expiry_follows_the_chain_of_copies(machines in 1..6u64, up in up(), reuse in 0.0..0.95f64) {
        // The law of the number of copies, stepped from request to request until it settles.
        let most = machines as usize;
        let all_off = |copies: usize| (1.0 - up).powi(copies as i32);
        let mut law = vec![0.0; most + 1];
        for _ in 0..1_000 {
            let mut next = vec![0.0; most + 1];
            next[0] = 1.0 - reuse;
            for (copies, chance) in law.iter().enumerate() {
                next[copies] += reuse * chance * (1.0 - all_off(copies));
                next[most.min(copies + 1)] += reuse * chance * all_off(copies);
            }
            law = next;
        }
        let expected = law.iter().enumerate().map(|(copies, chance)| chance * (1.0 - all_off(copies))).sum();
        let group = Group { objects: 10, requests: 1.0, bytes: 1.0, reuse };
        assert_near(Lan { machines, up }.outcomes(&[group], &[f64::INFINITY]).unwrap()[0].hit_ratio, expected, 1e-6);
    }
}

#[test]
fn a_plan_keeps_small_objects_first_and_counts_bytes_apart() {
    let group = |bytes| Group { objects: 10, requests: 1.0, bytes, reuse: 1.0 };
    let outcomes = Lan { machines: 2, up: 1.0 }.outcomes(&[group(9.0), group(1.0)], &[5.0, 27.5]).unwrap();
    for (outcome, expected) in outcomes.iter().zip([(0.5, 0.1), (0.75, 0.55)]) {
        assert_near(outcome.hit_ratio, expected.0, 1e-12);
        assert_near(outcome.byte_hit_ratio, expected.1, 1e-12);
    }
}

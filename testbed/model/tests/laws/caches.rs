use lanstash_model::asymptotic::Asymptotic;
use lanstash_model::single::Cache;
use lanstash_model::single::Eviction::{self, Fifo, Lru, Random};
use lanstash_model::{Catalogue, tandem};
use proptest::prelude::*;

use crate::{assert_near, power_of_ten, seeded};

fn miss(eviction: Eviction, slots: u64, catalogue: &Catalogue) -> f64 {
    Cache { eviction, slots }.miss_probability(catalogue)
}

/// Lemma 3.1 the slow way: G(k + 1)/G(k) for each k, adding one object at a time.
fn miss_by_recurrence(weights: &[f64], slots: usize) -> f64 {
    let mut ratios = vec![0.0; slots + 1];
    for (added, weight) in weights.iter().enumerate() {
        for k in (0..=slots.min(added)).rev() {
            ratios[k] = (ratios[k] + weight) / if k == 0 { 1.0 } else { 1.0 + weight / ratios[k - 1] };
        }
    }
    (slots + 1) as f64 * ratios[slots] / weights.iter().sum::<f64>()
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn random_eviction_agrees_with_the_recurrence(
        weights in prop::collection::vec(power_of_ten(-8.0, 0.0), 1..200),
        filled in 0.0..1.1f64,
    ) {
        let slots = (weights.len() as f64 * filled) as usize;
        let expected = miss_by_recurrence(&weights, slots);
        assert_near(miss(Random, slots as u64, &Catalogue::from_weights(&weights).unwrap()), expected, expected * 1e-9);
    }

    #[test]
    fn geometric_popularity_follows_corollary_3_4(kappa in 0.1..0.9f64, slots in 1..30i32) {
        let weights: Vec<_> = (0..240).map(|rank| kappa.powi(rank)).collect();
        let expected = (1.0 - kappa) / (1.0 - kappa.powi(slots + 1)) * f64::from(slots + 1) * kappa.powi(slots);
        assert_near(miss(Fifo, slots as u64, &Catalogue::from_weights(&weights).unwrap()) / expected, 1.0, 1e-8);
    }

    #[test]
    fn a_cache_holds_as_many_objects_as_it_has_slots(
        exponent in 0.0..10.0f64,
        objects in 2..3_000u64,
        filled in 0.0..1.0f64,
        eviction in prop_oneof![Just(Lru), Just(Random)],
    ) {
        let (catalogue, slots) = (Catalogue::zipf(exponent, objects).unwrap(), (objects as f64 * filled) as u64);
        let misses = Cache { eviction, slots }.misses_by_class(&catalogue);
        let held = catalogue.classes().iter().zip(misses).map(|(class, miss)| class.objects as f64 * (1.0 - miss));
        assert_near(held.sum(), slots as f64, 1e-6);
    }

    #[test]
    fn equally_popular_objects_miss_by_the_share_that_does_not_fit(
        sizes in prop::collection::vec((1..1_000u64, prop_oneof![Just(Lru), Just(Random)]), 1..4),
    ) {
        let caches: Vec<_> = sizes.iter().map(|&(slots, eviction)| Cache { eviction, slots }).collect();
        let levels = tandem::solve(&caches, &Catalogue::zipf(0.0, 1_000).unwrap()).unwrap();
        let expected = caches.iter().map(|cache| 1.0 - cache.slots as f64 / 1_000.0).product();
        assert_near(levels.last().unwrap().global_miss, expected, 1e-9);
    }
}

#[test]
fn even_exponents_follow_corollary_3_5() {
    for slots in [1, 25, 400] {
        let c = slots as f64;
        for (exponent, expected) in [
            (2.0, 3.0 / (2.0 * c + 3.0)),
            (4.0, 45.0 / ((4.0 * c + 3.0) * (4.0 * c + 5.0) * (2.0 * c + 3.0))),
            (
                6.0,
                840.0
                    / ((6.0 * c + 7.0)
                        * (6.0 * c + 5.0)
                        * (3.0 * c + 4.0)
                        * (3.0 * c + 2.0)
                        * (2.0 * c + 3.0)),
            ),
        ] {
            let found = miss(Random, slots, &Catalogue::zipf(exponent, 100_000_000).unwrap());
            assert_near(found / expected, 1.0, 1e-5);
        }
    }
}

#[test]
fn grouping_objects_into_classes_keeps_the_exact_value() {
    let weights: Vec<_> = (1..=20_000).map(|rank| f64::from(rank).powf(-0.8)).collect();
    let grouped = miss(Random, 3_000, &Catalogue::zipf(0.8, 20_000).unwrap());
    assert_near(grouped, miss_by_recurrence(&weights, 3_000), 2e-8);
}

#[test]
fn large_caches_meet_the_asymptotic_forms() {
    let (exponent, objects) = (2.5, 100_000_000);
    let (catalogue, asymptotic) =
        (Catalogue::zipf(exponent, objects).unwrap(), Asymptotic::new(exponent).unwrap());
    for eviction in [Lru, Random] {
        let cache = Cache { eviction, slots: 20_000 };
        assert_near(asymptotic.single(cache) / cache.miss_probability(&catalogue), 1.0, 1e-3);
    }
    // The paper sizes a later cache from the tail of its requests alone, which is right if it is much the larger.
    for evictions in [[Random, Random], [Random, Lru], [Lru, Random]] {
        let caches =
            [Cache { eviction: evictions[0], slots: 200 }, Cache { eviction: evictions[1], slots: 50_000 }];
        let fed = tandem::solve(&caches, &catalogue).unwrap()[1].global_miss;
        assert_near(asymptotic.line(&caches, objects).unwrap().unwrap() / fed, 1.0, 0.02);
    }
    assert_eq!(asymptotic.line(&[Cache { eviction: Lru, slots: 25 }; 2], objects), Ok(None));
}

#[test]
fn mixed_pairs_follow_proposition_7_1_for_each_object() {
    // At exponent 2, ρ = π²/4 and αλ = π.
    let (pi, asymptotic) = (std::f64::consts::PI, Asymptotic::new(2.0).unwrap());
    let (rho, rank, first, second) = (pi * pi / 4.0, 400.0, 625.0, 2_500.0);
    let pair = |a, b| {
        asymptotic.object_miss(&[Cache { eviction: a, slots: 25 }, Cache { eviction: b, slots: 50 }], 20.0)
    };
    let spread = rho * rank + first;
    assert_near(
        pair(Random, Lru).unwrap(),
        rho * rank / spread * (-rho * second / (pi * spread)).exp(),
        1e-12,
    );
    assert_near(
        pair(Lru, Fifo).unwrap(),
        rho * rank / (rho * rank * (first / (pi * rank)).exp() + second),
        1e-12,
    );
}

use lanstash_workload::{LruCurve, Request, shuffle};
use proptest::collection::vec;
use proptest::prelude::*;

fn lru_hit_ratio(objects: &[u64], slots: usize) -> f64 {
    let mut cache = Vec::new();
    let mut hits = 0;
    for object in objects {
        hits += usize::from(cache.contains(&object));
        cache.retain(|&kept| kept != object);
        cache.insert(0, object);
        cache.truncate(slots);
    }
    hits as f64 / objects.len() as f64
}

proptest! {
    #![proptest_config(crate::seeded())]

    #[test]
    fn the_curve_is_what_an_lru_cache_gets(objects in vec(0..20u64, 1..400), slots in 0..25usize, wanted in 0.0..1.0) {
        let curve = LruCurve::of(objects.iter().copied());
        prop_assert_eq!(curve.hit_ratio(slots), lru_hit_ratio(&objects, slots));
        prop_assert_eq!(curve.slots_for(wanted), (0..=20).find(|&slots| lru_hit_ratio(&objects, slots) >= wanted));
    }

    #[test]
    fn a_shuffle_stays_within_slices_and_leaves_the_times(slices in 1..6u64, length in 20..40u64, seed: u64) {
        let request = |object| Request { time: object as f64, object, size: Some(object), client: None };
        let mut requests: Vec<Request> = (0..slices * length).map(request).collect();
        shuffle(&mut requests, slices as usize, seed);
        for (place, request) in (0..).zip(&requests) {
            prop_assert_eq!((request.time, request.object / length), (place as f64, place / length));
            prop_assert_eq!(request.size, Some(request.object));
        }
        prop_assert!(requests.chunks(length as usize).all(|slice| !slice.is_sorted_by_key(|request| request.object)));
        prop_assert_eq!(LruCurve::of(requests.iter().map(|request| request.object)).objects(), requests.len());
    }
}

use lanstash_policy::Replication::{HomeStore, TopKLru, TopKMfr};
use lanstash_policy::Shelf::{Local, Shared};
use lanstash_policy::{Eviction, ItemId, Offer, Replication, Shelves, ShelvesConfig};

const FRAGMENT: u64 = (1 << 20) + 100;

fn config(replication: Replication, capacity: u64, local_share: f64) -> ShelvesConfig {
    ShelvesConfig { capacity, local_share, replication, eviction: Eviction::Lru, seed: 1 }
}

fn ask(shelves: &mut Shelves, id: ItemId, times: usize) {
    (0..times).for_each(|_| shelves.asked(id));
}

/// Full of items of one size, each asked for five times.
fn full(config: ShelvesConfig, size: u64) -> Shelves {
    let mut shelves = Shelves::new(config);
    for id in 0..ItemId::from(config.capacity / size) {
        ask(&mut shelves, id, 5);
        assert!(shelves.offer(id, size, Shared, false).kept);
    }
    shelves
}

#[test]
fn each_shelf_borrows_and_gives_back() {
    let mut shelves = full(config(HomeStore, 8, 0.25), 1);
    let evicted = [100, 101, 102].map(|id| shelves.offer(id, 1, Local, false).evicted);
    assert_eq!(evicted, [[0], [1], [100]]);

    let mut shelves = Shelves::new(config(HomeStore, 8, 0.25));
    (100..108).for_each(|id| assert!(shelves.offer(id, 1, Local, false).evicted.is_empty()));
    shelves.used_locally(100);
    let evicted: Vec<_> = (0..7).flat_map(|id| shelves.offer(id, 1, Shared, false).evicted).collect();
    assert_eq!(evicted, [101, 102, 103, 104, 105, 106, 0]);
}

#[test]
fn an_item_on_both_shelves_counts_once_and_outlives_a_release() {
    let mut shelves = Shelves::new(config(HomeStore, 100, 0.25));
    shelves.offer(1, 10, Shared, false);
    shelves.offer(1, 12, Local, false);
    assert_eq!(shelves.used(), 12);
    assert!(!shelves.release(1) && shelves.holds(1, Local) && !shelves.holds(1, Shared));
}

#[test]
fn a_shelf_can_be_turned_off() {
    assert!(!Shelves::new(config(HomeStore, 8, 0.0)).offer(1, 1, Local, false).kept);
    let mut alone = Shelves::new(config(Replication::None, 8, 0.0));
    assert!(!alone.wants(1, None) && !alone.offer(1, 1, Shared, true).kept);
    assert!(alone.offer(1, 8, Local, false).kept);
}

#[test]
fn a_request_saves_an_item_under_lru_but_not_under_fifo() {
    for (eviction, victim) in [(Eviction::Lru, 1), (Eviction::Fifo, 0)] {
        let mut shelves = full(ShelvesConfig { eviction, ..config(TopKLru, 3, 0.0) }, 1);
        shelves.asked(0);
        assert_eq!(shelves.most_used_first(), [0, 2, 1]);
        assert_eq!(shelves.offer(9, 1, Shared, false).evicted, [victim]);
    }
}

#[test]
fn random_eviction_is_even_and_spares_the_new_item() {
    let mut victims = [0; 4];
    for seed in 0..4000 {
        let mut shelves =
            full(ShelvesConfig { eviction: Eviction::Random, seed, ..config(TopKLru, 4, 0.0) }, 1);
        victims[shelves.offer(9, 1, Shared, false).evicted[0] as usize] += 1;
    }
    assert!(victims.iter().all(|times| (900..1100).contains(times)), "{victims:?}");
}

#[test]
fn mfr_weighs_requests_per_byte() {
    let mut shelves = full(config(TopKMfr, 1000, 0.0), 100);
    ask(&mut shelves, 99, 2);
    assert!(shelves.wants(99, Some(10)) && !shelves.wants(99, None));
    assert_eq!(shelves.offer(99, 300, Shared, false), Offer::default());
    ask(&mut shelves, 99, 6);
    assert!(shelves.wants(99, Some(100)) && !shelves.wants(99, None), "its size is remembered");
    ask(&mut shelves, 99, 10);
    assert_eq!(shelves.offer(99, 300, Shared, false).evicted.len(), 3);
}

#[test]
fn a_crowd_finds_room_in_a_full_store_and_what_it_wants_stays() {
    let mut shelves = full(config(TopKMfr, 64 << 20, 0.25), FRAGMENT);
    assert!(!shelves.wants(100, Some(FRAGMENT)));
    (100..104).for_each(|id| assert!(shelves.offer(id, FRAGMENT, Shared, true).kept));
    assert!((100..104).all(|id| shelves.holds(id, Shared)));

    ask(&mut shelves, 100, 30);
    (200..300).for_each(|id| assert!(shelves.offer(id, FRAGMENT, Shared, true).kept));
    assert!(shelves.holds(100, Shared) && !shelves.holds(101, Shared));
    assert!((0..64).filter(|&id| shelves.holds(id, Shared)).count() >= 56, "a scan takes only the window");
}

#[test]
fn a_window_smaller_than_the_item_admits_nothing() {
    assert!(!full(config(TopKMfr, 10, 0.0), 1).offer(99, 1, Shared, true).kept);
}

#[test]
fn counts_travel_and_outlast_the_item() {
    let mut shelves = full(config(TopKMfr, 10, 0.0), 1);
    [f32::NAN, f32::INFINITY, -1.0].into_iter().for_each(|nonsense| shelves.inherit(99, nonsense));
    assert!(!shelves.wants(99, Some(1)));
    shelves.inherit(99, 50.0);
    assert!(shelves.offer(99, 1, Shared, false).kept);
    assert_eq!(shelves.most_used_first()[0], 99);
    shelves.remove(99);
    assert!((shelves.popularity(99) - 50.0).abs() < 0.01);
}

#[test]
fn counts_stay_bounded_and_finite_however_many_ids_pass() {
    let mut shelves = full(config(TopKMfr, 10, 0.0), 1);
    for id in 100..100_000 {
        shelves.asked(id);
        shelves.asked(3);
    }
    assert!(shelves.save().len() < 32 << 10);
    assert!(shelves.popularity(3).is_finite() && shelves.most_used_first()[0] == 3);
}

#[test]
fn a_restart_keeps_the_order_and_trusts_the_disk() {
    let mut before = full(config(TopKLru, 4, 0.0), 1);
    before.asked(0);
    let on_disk = [9, 0, 1, 2].map(|id| (id, 1, Shared));
    let (mut after, dropped) = Shelves::restore(config(TopKLru, 3, 0.0), on_disk, Some(&before.save()));
    assert_eq!(dropped, [1]);
    assert_eq!(after.set_capacity(0), [2, 0, 9]);
}

use lanstash_policy::{Placement, Ranking};
use proptest::prelude::*;

const NAMES: [&str; 6] = ["ash", "birch", "cedar", "elm", "fir", "oak"];

fn winners(placement: Placement, nodes: &[(&'static str, u64)], key: u128, k: usize) -> Vec<&'static str> {
    let ranking = Ranking::new(placement, nodes.iter().map(|(name, disk)| (name.as_bytes(), *disk)));
    ranking.winners(key, k).into_iter().map(|index| nodes[index].0).collect()
}

fn with_disks(disks: [u64; 6]) -> Vec<(&'static str, u64)> {
    NAMES.into_iter().zip(disks).collect()
}

/// Members of different releases must agree, and an upgrade must find its objects where they were.
#[test]
fn rankings_never_change() {
    let nodes = with_disks([1 << 30, 2 << 30, 3 << 30, 4 << 30, 5 << 30, 6 << 30]);
    let keys = [0, 1, 0x0123_4567_89ab_cdef << 60];
    let ranked = |placement| keys.map(|key| winners(placement, &nodes, key, 3).join(" ")).join(", ");
    assert_eq!(ranked(Placement::Winning), "cedar oak fir, oak cedar fir, fir birch elm");
    assert_eq!(ranked(Placement::Kademlia), "ash birch fir, elm cedar oak, oak cedar elm");
    assert_eq!(ranked(Placement::Partition), "birch elm oak, oak cedar fir, oak cedar fir");
}

#[test]
fn consecutive_fragments_spread_in_proportion_to_the_disks() {
    for disks in [[1; 6], [1, 1, 2, 4, 4, 8]] {
        let ranking = Ranking::new(Placement::Winning, NAMES.map(str::as_bytes).into_iter().zip(disks));
        let mut won = [0.0; 6];
        (0..60_000).for_each(|fragment| won[ranking.winners(7 << 32 | fragment, 1)[0]] += 1.0);
        for (won, disk) in won.into_iter().zip(disks) {
            let fair = 60_000.0 * disk as f64 / disks.iter().sum::<u64>() as f64;
            assert!((won / fair - 1.0).abs() < 0.05, "{won} keys, not {fair}");
        }
    }
}

fn any_placement() -> impl Strategy<Value = Placement> {
    prop::sample::select(Placement::ALL)
}

#[test]
fn no_nodes_have_no_winners() {
    assert!(Placement::ALL.iter().all(|&placement| winners(placement, &[], 1, 5).is_empty()));
}

proptest! {
    #[test]
    fn the_order_given_does_not_matter(
        placement in any_placement(),
        mut nodes in any::<[u64; 6]>().prop_map(with_disks).prop_shuffle(),
        key: u128,
        k in 0..9usize,
    ) {
        let shuffled = winners(placement, &nodes, key, k);
        nodes.sort();
        let mut all = winners(placement, &nodes, key, usize::MAX);
        prop_assert_eq!(&shuffled, &all[..k.min(6)]);
        all.sort();
        prop_assert_eq!(all, NAMES);
    }

    #[test]
    fn a_departure_moves_only_its_own_keys(odd_disk: u64, key: u128) {
        let nodes = with_disks([odd_disk, 1 << 30, 1 << 30, 1 << 30, 1 << 30, 1 << 30]);
        for placement in [Placement::Winning, Placement::Kademlia] {
            let mut before = winners(placement, &nodes, key, 6);
            before.retain(|&name| name != NAMES[0]);
            prop_assert_eq!(before, winners(placement, &nodes[1..], key, 6));
        }
    }
}

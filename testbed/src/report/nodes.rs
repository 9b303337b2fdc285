//! How copies and load spread over the nodes.

use lanstash_model::optimal::{self, Optimum, Replication};
use lanstash_report::{Axis, Chart, Series};
use lanstash_sim::measurement::NodeLoad;
use lanstash_sim::scenario::{Disks, Scheme, Storage};
use lanstash_sim::{Measurement, Scenario};
use lanstash_workload::Workload;

/// Ranks are averaged in groups of this share of their rank, which keeps a long tail to few points.
const RANK_GROUP: f64 = 0.1;
const MOST_LOAD_POINTS: usize = 200;

/// The best fixed replica counts, for the scenarios that it is defined for.
pub(crate) fn optimum(scenario: &Scenario) -> Option<Optimum> {
    let Scenario { churn, experiment, .. } = scenario;
    let (Storage::Slots(slots), Some(exponent)) = (scenario.storage, zipf_exponent(scenario)) else {
        return None;
    };
    let is_cluster = experiment.scheme == Scheme::Cluster && experiment.tiers.is_empty();
    let keeps_disks = churn.office_hours.is_none() && (churn.up == 1.0 || churn.disks == Disks::Kept);
    let objects = scenario.objects().filter(|_| is_cluster && keeps_disks && scenario.local_share == 0.0)?;
    let replication = Replication { nodes: scenario.nodes as u64, slots, up: churn.up };
    replication.optimum(&optimal::zipf_objects(exponent, objects).ok()?).ok()
}

fn zipf_exponent(scenario: &Scenario) -> Option<f64> {
    match scenario.workload {
        Workload::Zipf(zipf) if zipf.replace_after.is_none() => Some(zipf.exponent),
        _ => None,
    }
}

/// The copies of each object at the end: by its rank where popularity is known, and otherwise most copies first.
pub(crate) fn copies(run: &Measurement) -> Vec<u32> {
    if zipf_exponent(&run.scenario).is_none() {
        let mut copies: Vec<_> = run.replicas.iter().map(|replicas| replicas.copies).collect();
        copies.sort_unstable_by(|one, other| other.cmp(one));
        return copies;
    }
    let mut copies =
        vec![0; run.replicas.iter().map(|replicas| replicas.object + 1).max().unwrap_or(0) as usize];
    run.replicas.iter().for_each(|replicas| copies[replicas.object as usize] = replicas.copies);
    copies
}

/// All `runs` are of one scenario, but for its policy.
pub(crate) fn replica_chart(title: &str, runs: &[(&str, &Measurement)]) -> Option<Chart> {
    let scenario = &runs.iter().find(|(_, run)| !run.replicas.is_empty())?.1.scenario;
    let order =
        if zipf_exponent(scenario).is_some() { "rank by popularity" } else { "objects, most copies first" };
    let held = runs.iter().map(|(name, run)| Series::line(*name, profile(&copies(run))));
    let best =
        optimum(scenario).map(|optimum| Series::dashed("optimum", profile(&optimum.replicas)).colour(4));
    Some(
        Chart::new(title, Axis::log(order), Axis::linear("copies, averaged over nearby ranks").from_zero())
            .with_all(held.chain(best)),
    )
}

fn profile(copies: &[u32]) -> Vec<(f64, f64)> {
    let (mut points, mut rank) = (Vec::new(), 1);
    while rank <= copies.len() {
        let width = ((rank as f64 * RANK_GROUP) as usize).max(1);
        let sum: f64 = copies[rank - 1..].iter().take(width).map(|&count| f64::from(count)).sum();
        points.push((rank as f64 + (width - 1) as f64 / 2.0, sum / width as f64));
        rank += width;
    }
    points
}

/// Each node's load over the mean of all, lightest first. Empty if no node had any.
pub(crate) fn relative_loads(run: &Measurement, load: fn(&NodeLoad) -> u64) -> Vec<f64> {
    let mut loads: Vec<_> = run.load.iter().map(|node| load(node) as f64).collect();
    let fair_share = loads.iter().sum::<f64>() / loads.len() as f64;
    loads.sort_by(f64::total_cmp);
    loads.iter().map(|load| load / fair_share).filter(|share| share.is_finite()).collect()
}

pub(crate) fn ninetieth_percentile(ascending: &[f64]) -> Option<f64> {
    ascending.get((ascending.len() * 9).div_ceil(10).checked_sub(1)?).copied()
}

pub(crate) fn load_chart(
    title: &str,
    runs: &[(&str, &Measurement)],
    load: fn(&NodeLoad) -> u64,
) -> Option<Chart> {
    let loads: Vec<_> = runs.iter().map(|(name, run)| (*name, relative_loads(run, load))).collect();
    let nodes = loads.iter().map(|(_, loads)| loads.len()).max().filter(|&nodes| nodes > 0)?;
    let series = loads.iter().map(|(name, loads)| {
        let busiest_first = (1..).map(f64::from).zip(loads.iter().rev().copied());
        let points = busiest_first.step_by(nodes.div_ceil(MOST_LOAD_POINTS));
        if nodes <= 20 { Series::bars(*name, points) } else { Series::line(*name, points) }
    });
    let y = Axis::linear("load over the fair share").from_zero();
    Some(Chart::new(title, Axis::count("nodes, busiest first"), y).with_all(series))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_profile_keeps_the_first_ranks_and_averages_the_tail() {
        let copies: Vec<u32> = [9, 7].into_iter().chain([1, 0].repeat(5_000)).collect();
        let points = profile(&copies);
        assert_eq!(points[..3], [(1.0, 9.0), (2.0, 7.0), (3.0, 1.0)]);
        assert!(points.len() < 100 && (points[points.len() - 2].1 - 0.5).abs() < 0.01, "{points:?}");
    }

    #[test]
    fn nine_nodes_in_ten_are_at_or_below_the_ninetieth_percentile() {
        let loads: Vec<_> = (1..=20).map(f64::from).collect();
        assert_eq!(
            [20, 1, 0].map(|nodes| ninetieth_percentile(&loads[..nodes])),
            [Some(18.0), Some(1.0), None]
        );
    }
}

//! Kangasharju, Ross and Turner: replica counts that follow demand come close to the best fixed ones.

mod hot_spots;

use anyhow::{Context, Result};
use lanstash_report::{Axis, Cell, Chart, Section, Series, Table};
use lanstash_sim::Measurement;

use super::comparison::{Comparisons, Method, Printed};
use super::study::{Study, extremes, points};
use crate::report::nodes;

const PAPER: &str =
    "Kangasharju, Ross and Turner, *Adaptive Content Management in Structured P2P Communities*.";

/// The Zipf exponent and the share of the time that a node is up.
const SETTINGS: [(f64, f64); 4] = [(0.8, 0.2), (0.8, 0.9), (1.2, 0.2), (1.2, 0.9)];
const SLOTS: [u32; 4] = [5, 10, 20, 30];
/// The place in `SLOTS` of the size that the paper looks at closely.
const DISCUSSED: usize = 1;

struct Policy {
    name: &'static str,
    flags: &'static str,
    /// For each slot of a node. MFR has counts to learn, and LRU only its stores to fill.
    requests: f64,
}

const POLICIES: [Policy; 5] = [
    Policy { name: "MFR, K = 5", flags: "", requests: 2e5 },
    Policy { name: "LRU, K = 5", flags: "--replication top-k-lru", requests: 3e4 },
    Policy { name: "MFR, K = 1", flags: "--winners 1", requests: 1e5 },
    Policy { name: "LRU, K = 1", flags: "--replication top-k-lru --winners 1", requests: 3e4 },
    Policy { name: "no cooperation", flags: "--replication none", requests: 3e4 },
];
const MFR: usize = 0;
const LRU: usize = 1;
const BASIC: usize = 3;

const VARIATIONS: [Policy; 3] = [
    Policy { name: "MFR, asked in parallel", flags: "--asking parallel", requests: 1e5 },
    Policy { name: "LRU, K = 10", flags: "--replication top-k-lru --winners 10", requests: 3e4 },
    Policy { name: "MFR, fast churn", flags: "--mean-uptime 100ms", requests: 1e5 },
];

/// One of `SETTINGS`, run in every way.
struct Runs {
    name: String,
    /// By policy, then by slots.
    by_storage: Vec<Vec<Measurement>>,
    /// By slots.
    optima: Vec<f64>,
    variations: Vec<Measurement>,
}

pub(super) fn reproduce(study: &Study, section: Section, found: &mut Comparisons) -> Result<Section> {
    let settings: Vec<_> =
        SETTINGS.iter().map(|&(zipf, up)| Runs::new(study, zipf, up)).collect::<Result<_>>()?;
    let over_settings = |figure: &dyn Fn(&Runs) -> f64| extremes(settings.iter().map(figure));
    let shares = extremes(settings.iter().flat_map(Runs::shares_of_optimum));
    let gain_over_lru = |variation: usize| {
        over_settings(&|runs| runs.variations[variation].hit_ratio.value - runs.hit_ratio(LRU))
    };
    let parallel = gain_over_lru(0);
    let hurried = over_settings(&|runs| 100.0 * runs.variations[2].hit_ratio.value / runs.optima[DISCUSSED]);
    let profiled = &settings[0];
    let (equal, near) = agreement(profiled.run(MFR))?;
    for (place, quantity, claim, ours, places) in [
        ("4.3, Figure 1", "MFR over the optimum in %, at its worst of 16 settings", "near 100", shares.0, 1),
        (
            "4.3, Figure 3",
            "Stored objects with the optimum's number of copies, % (Zipf 0.8, up 0.2)",
            "most",
            equal,
            1,
        ),
        ("4.3, Figure 3", "The same, within one copy", "all", near, 1),
        ("4.2", "Largest gain in LRU's hit ratio from K = 5 to K = 10", "negligible", gain_over_lru(1).1, 4),
        ("4.3", "Largest gain over LRU when MFR asks in parallel", "none", parallel.1, 4),
    ] {
        found.add(place, quantity, Printed::Claim(claim), ours).by(Method::Simulator).places(places);
    }

    let profiles = [profiled, &settings[3]].into_iter().filter_map(|runs| {
        let sides = [MFR, BASIC].map(|policy| (POLICIES[policy].name, runs.run(policy)));
        nodes::replica_chart(&format!("Replica profile ({}, 10 slots)", runs.name), &sides)
    });
    let section = section
        .prose(PAPER)
        .prose(
            "100 nodes hold 10,000 objects of one size and keep their disks while down. A request asks up \
             to K of the object's winners in turn. Under LRU the first winner keeps whatever passes; under \
             MFR each winner keeps what it is asked for most. The simulator runs the daemon's own policy \
             code, whose counts fade with time.  The paper gives no formula for its optimum; that and the \
             shares of time up are *ours*.",
        )
        .charts(settings.iter().map(Runs::storage_chart))
        .table(table(&settings))
        .charts(profiles)
        .heading("Where a real system differs")
        .prose(format!(
            "MFR reaches {:.1}% to {:.1}% of the optimum. It can pass it, since the optimum never moves a \
             copy and MFR makes new ones when the holders are down. With stays of only 100 requests it has \
             {:.1}% to {:.1}% at 10 slots. Its copies agree with the optimum's less well than the paper's \
             do: {equal:.0}% of the stored objects have the same number. These are counts at one moment, \
             where the paper's are means over time, and counts that fade keep the copies moving.",
            shares.0, shares.1, hurried.0, hurried.1
        ))
        .prose(format!(
            "MFR that asks in parallel differs from LRU by {:+.3} to {:+.3}. Every winner then counts \
             every request, so an object that is kept at all tends to get K copies. That can help where \
             nodes are mostly down, and wastes room where they are mostly up.",
            parallel.0, parallel.1
        ));
    hot_spots::reproduce(study, section, found)
}

impl Runs {
    fn new(study: &Study, zipf: f64, up: f64) -> Result<Self> {
        let name = format!("Zipf {zipf}, up {up}");
        let simulate = |policy: &Policy, &slots: &u32| {
            let requests = study.length(policy.requests * f64::from(slots.clamp(10, 15)));
            study.simulate(format!(
                "steady --zipf {zipf} --up {up} --slots {slots} --requests {requests} {}",
                policy.flags
            ))
        };
        let by_storage = study.grid(&name, &POLICIES, &SLOTS, simulate)?;
        let variations =
            study.each("its variations", &VARIATIONS, |policy| simulate(policy, &SLOTS[DISCUSSED]))?;
        let optima = by_storage[MFR]
            .iter()
            .map(|run| run.model_hit_ratio().context("no optimum was found"))
            .collect::<Result<_>>()?;
        Ok(Self { name, by_storage, optima, variations })
    }

    fn run(&self, policy: usize) -> &Measurement {
        &self.by_storage[policy][DISCUSSED]
    }

    fn hit_ratio(&self, policy: usize) -> f64 {
        self.run(policy).hit_ratio.value
    }

    fn shares_of_optimum(&self) -> impl Iterator<Item = f64> {
        self.by_storage[MFR]
            .iter()
            .zip(&self.optima)
            .map(|(run, optimum)| 100.0 * run.hit_ratio.value / optimum)
    }

    fn storage_chart(&self) -> Chart {
        let slots = SLOTS.map(f64::from);
        let policies =
            POLICIES.iter().zip(&self.by_storage).zip([0, 1, 2, 3, 5]).map(|((policy, runs), colour)| {
                let estimates: Vec<_> = runs.iter().map(|run| run.hit_ratio).collect();
                Series::joined(policy.name, points(slots, &estimates)).colour(colour)
            });
        let title = format!("Hit ratio against storage ({})", self.name);
        Chart::new(title, Axis::linear("slots on each of 100 nodes"), Axis::linear("hit ratio").from_zero())
            .with_all(policies)
            .with(
                Series::dashed(
                    "optimum for fixed copies",
                    slots.into_iter().zip(self.optima.iter().copied()),
                )
                .colour(4),
            )
    }
}

fn table(settings: &[Runs]) -> Table {
    let names = POLICIES.iter().chain(&VARIATIONS).map(|policy| policy.name);
    let mut table =
        Table::new("Hit ratios with 10 slots a node", ["setting", "optimum"].into_iter().chain(names));
    for runs in settings {
        let all = (0..POLICIES.len()).map(|policy| runs.run(policy)).chain(&runs.variations);
        let values = std::iter::once(runs.optima[DISCUSSED]).chain(all.map(|run| run.hit_ratio.value));
        table.push(
            std::iter::once(runs.name.as_str().into()).chain(values.map(|value| Cell::number(value, 3))),
        );
    }
    table
}

/// Of the objects that the run or the optimum stores, the percentages with equal copies, and within one copy.
fn agreement(run: &Measurement) -> Result<(f64, f64)> {
    let best = nodes::optimum(&run.scenario).context("no optimum was found")?.replicas;
    let pairs = best.into_iter().zip(nodes::copies(run).into_iter().chain(std::iter::repeat(0)));
    let gaps: Vec<_> = pairs.filter(|&pair| pair != (0, 0)).map(|(best, held)| best.abs_diff(held)).collect();
    let within = |most| 100.0 * gaps.iter().filter(|&&gap| gap <= most).count() as f64 / gaps.len() as f64;
    Ok((within(0), within(1)))
}

//! Gallo and others: evicting at random costs little against LRU, alone or in a pair of caches.

use anyhow::Result;
use lanstash_model::asymptotic::Asymptotic;
use lanstash_model::single::Eviction::{Lru, Random};
use lanstash_model::single::{Cache, Eviction};
use lanstash_model::{Catalogue, tandem};
use lanstash_report::{Axis, Cell, Chart, Section, Series};
use lanstash_sim::measurement::Estimate;

use super::comparison::{Comparisons, Method, Printed};
use super::study::{Study, curve, extremes, points};

const PAPER: &str = "Gallo, Kauffmann, Muscariello, Simonian and Tanguy, *Performance Evaluation of the Random \
    Replacement Policy for Networks of Caches*.";

const ZIPF: f64 = 1.7;
const OBJECTS: u64 = 20_000;
const SLOTS: [u64; 5] = [5, 10, 25, 50, 100];
/// The place in `SLOTS` of the size that the paper's text discusses.
const DISCUSSED: usize = 2;
const ALONE: [&[Eviction]; 2] = [&[Random], &[Lru]];
const PAIRS: [&[Eviction]; 4] = [&[Random, Random], &[Lru, Lru], &[Random, Lru], &[Lru, Random]];

pub(super) fn reproduce(study: &Study, section: Section, found: &mut Comparisons) -> Result<Section> {
    let (catalogue, asymptotic) = (Catalogue::zipf(ZIPF, OBJECTS)?, Asymptotic::new(ZIPF)?);
    let simulate = |line: &&[Eviction], slots: &u64| {
        // The paper's pairs are trees of two leaves and a root.
        let levels = line.iter().zip((1..=line.len()).rev());
        let tiers: Vec<_> =
            levels.map(|(&eviction, caches)| format!("{caches}x{slots}:{}", flag(eviction))).collect();
        let (tiers, requests) = (tiers.join(","), study.length(2e6));
        let hits = study.hit_ratio(format!(
            "steady --objects {OBJECTS} --zipf {ZIPF} --tiers {tiers} --requests {requests} --warm-up 5%"
        ))?;
        Ok(Estimate { value: 1.0 - hits.value, ..hits })
    };
    let alone = study.grid("single caches", &ALONE, &SLOTS, simulate)?;
    let pairs = study.grid("pairs", &PAIRS, &SLOTS, simulate)?;
    let modelled = |line: &[Eviction], slots: u64| -> Result<f64> {
        Ok(tandem::solve(&caches(line, slots), &catalogue)?.last().map_or(1.0, |level| level.global_miss))
    };

    let [random, lru] = [modelled(&[Random], SLOTS[DISCUSSED])?, modelled(&[Lru], SLOTS[DISCUSSED])?];
    for (name, printed, ours, simulated) in
        [("random", 0.147, random, &alone[0]), ("LRU", 0.108, lru, &alone[1])]
    {
        let quantity = format!("Miss probability of {name} with 25 slots");
        found.add("4", quantity, Printed::Value(printed), ours);
        let Estimate { value, margin } = simulated[DISCUSSED];
        found
            .add("4", "The same, simulated", Printed::Value(printed), value)
            .by(Method::Simulator)
            .margin(margin);
    }
    found
        .add("4", "Random less LRU, in percentage points", Printed::Value(4.0), 100.0 * (random - lru))
        .places(2);

    let quantity = "Misses of LRU then random, less those of LRU twice (25 slots each)";
    let (both_lru, mixed) = (&pairs[1][DISCUSSED], &pairs[3][DISCUSSED]);
    found
        .add("7.2", quantity, Printed::Claim("slightly below 0"), mixed.value - both_lru.value)
        .by(Method::Simulator);
    compare_constants(found)?;

    let chart = |title: &str, lines: &[&[Eviction]], simulated: &[Vec<Estimate>]| -> Result<Chart> {
        let mut chart = Chart::new(title, Axis::log("slots in each cache"), Axis::log("miss probability"));
        for (colour, (line, simulated)) in lines.iter().zip(simulated).enumerate() {
            let model = SLOTS.iter().map(|&slots| Ok((slots as f64, modelled(line, slots)?)));
            chart = chart
                .with(
                    Series::line(format!("{}, model", name(line)), model.collect::<Result<Vec<_>>>()?)
                        .colour(colour),
                )
                .with(
                    Series::points(
                        format!("{}, simulator", name(line)),
                        points(SLOTS.map(|slots| slots as f64), simulated),
                    )
                    .colour(colour),
                );
        }
        Ok(chart)
    };
    let large_cache_forms = ALONE.into_iter().enumerate().map(|(colour, line)| {
        let miss = |slots| (slots as f64, asymptotic.single(Cache { eviction: line[0], slots }));
        Series::dashed(format!("{}, asymptotic", name(line)), SLOTS.map(miss)).colour(colour)
    });
    let excess = |lines: &[&[Eviction]], simulated: &[Vec<Estimate>]| -> Result<(f64, f64)> {
        let cases = lines
            .iter()
            .zip(simulated)
            .flat_map(|(line, row)| SLOTS.iter().zip(row).map(move |case| (line, case)));
        let percents =
            cases.map(|(line, (&slots, ours))| Ok(100.0 * (ours.value / modelled(line, slots)? - 1.0)));
        Ok(extremes(percents.collect::<Result<Vec<_>>>()?))
    };
    let (single, paired) = (excess(&ALONE, &alone)?, excess(&PAIRS, &pairs)?);
    let objects = Cell::Count(OBJECTS);
    let asymptotic_excess =
        asymptotic.single(Cache { eviction: Random, slots: SLOTS[DISCUSSED] }) / random - 1.0;
    Ok(section
        .prose(PAPER)
        .prose(format!(
            "Requests are independent and follow Zipf {ZIPF} over {objects} objects. The model is exact \
             for one random cache. For LRU it is Che's approximation, which is not in the paper. A pair is \
             two leaves that pass their misses to one root."
        ))
        .chart(chart("Random against LRU: one cache", &ALONE, &alone)?.with_all(large_cache_forms))
        .chart(chart("Random against LRU: in pairs", &PAIRS, &pairs)?)
        .chart(by_rank(&asymptotic, &catalogue))
        .heading("Where a real system differs")
        .prose(format!(
            "Against the model, the simulated misses of one cache are {:+.1}% to {:+.1}%, and those of a \
             pair {:+.1}% to {:+.1}%. The model of a pair takes the first cache's misses as independent \
             requests. They are not: an object that has just missed is now in the first cache, and cannot \
             miss again for a while, which leaves the second cache fewer quick repeats. The asymptotic \
             form is for large caches and endlessly many objects, and at 25 slots is {:.1}% above the \
             exact figure.",
            single.0,
            single.1,
            paired.0,
            paired.1,
            100.0 * asymptotic_excess
        )))
}

fn caches(line: &[Eviction], slots: u64) -> Vec<Cache> {
    line.iter().map(|&eviction| Cache { eviction, slots }).collect()
}

fn flag(eviction: Eviction) -> &'static str {
    if eviction == Lru { "lru" } else { "random" }
}

fn name(line: &[Eviction]) -> String {
    line.iter().map(|&eviction| flag(eviction).replace("lru", "LRU")).collect::<Vec<_>>().join(" → ")
}

/// The most popular objects are each a class of their own.
fn by_rank(asymptotic: &Asymptotic, catalogue: &Catalogue) -> Chart {
    let ranks = || (1..=50).map(f64::from);
    let title = "Misses by popularity, with 25 slots";
    let chart = Chart::new(
        title,
        Axis::linear("rank").from_zero(),
        Axis::linear("miss probability").between(0.0, 1.0),
    );
    chart.with_all(ALONE.into_iter().enumerate().flat_map(|(colour, line)| {
        let cache = Cache { eviction: line[0], slots: SLOTS[DISCUSSED] };
        let large = ranks().filter_map(|rank| Some((rank, asymptotic.object_miss(&[cache], rank)?)));
        [
            Series::line(format!("{}, model", name(line)), ranks().zip(cache.misses_by_class(catalogue)))
                .colour(colour),
            Series::dashed(format!("{}, asymptotic", name(line)), large).colour(colour),
        ]
    }))
}

fn compare_constants(found: &mut Comparisons) -> Result<()> {
    let slots = 3.0;
    let closed_forms = [
        (2.0, 3.0 / (2.0 * slots + 3.0)),
        (4.0, 45.0 / ((4.0 * slots + 3.0) * (4.0 * slots + 5.0) * (2.0 * slots + 3.0))),
        (
            6.0,
            840.0
                / ((6.0 * slots + 7.0)
                    * (6.0 * slots + 5.0)
                    * (3.0 * slots + 4.0)
                    * (3.0 * slots + 2.0)
                    * (2.0 * slots + 3.0)),
        ),
    ];
    for (exponent, printed) in closed_forms {
        let ours = Cache { eviction: Random, slots: slots as u64 }
            .miss_probability(&Catalogue::zipf(exponent, 1_000_000)?);
        let quantity = format!("The closed form for random at Zipf {exponent}, with {slots} slots");
        found.add("Corollary 3.5", quantity, Printed::Value(printed), ours).places(6);
    }

    // The coefficient of (22) is what remains of a large cache's miss probability without its power of the size.
    let large = Cache { eviction: Random, slots: 1000 };
    let coefficient = |exponent: f64| {
        Ok(Asymptotic::new(exponent)?.single(large) * (large.slots as f64).powf(exponent - 1.0))
    };
    let mut peak = (f64::NAN, 0.0);
    let mut range = (1.1, 10.0);
    for _ in 0..3 {
        peak = curve(range.0, range.1, coefficient)?
            .into_iter()
            .fold(peak, |best, next| if next.1 > best.1 { next } else { best });
        let reach = (range.1 / range.0).powf(1.0 / 24.0);
        range = (peak.0 / reach, peak.0 * reach);
    }
    found.add("Remark 3.1", "The largest coefficient of (22)", Printed::Value(1.503), peak.1);
    found.add("Remark 3.1", "The Zipf exponent at which it lies", Printed::Value(2.172), peak.0);
    Ok(())
}

//! Traverso and others: what shuffling a trace does to the cache that it seems to need.

use anyhow::Result;
use lanstash_report::{Axis, Chart, Section, Series};
use lanstash_workload::{LruCurve, Measured, Profile, Request, ShotNoise, Workload, shuffle};

use super::comparison::{Comparisons, Method, Printed};
use super::study::{Study, extremes};

const PAPER: &str = "Traverso and others, *Temporal Locality in Today's Content Caching: Why it Matters and \
    How to Model it*.";

/// Popularity is heavy-tailed, so one trace can be far from the next.
const TRACES: usize = 9;
/// The paper's plots end at a hit ratio of 0.25.
const HIT_RATIOS: [f64; 9] = [0.05, 0.075, 0.1, 0.125, 0.15, 0.175, 0.2, 0.225, 0.25];
/// Trace 1 in Table 2, classes 1 to 5, in the order of `TABLE_2_COLUMNS`.
const TABLE_2: [[f64; 4]; 5] = [
    [9.15, 3.17, 1.14, 86.4],
    [6.80, 4.9, 3.36, 41.9],
    [5.87, 2.95, 6.40, 59.5],
    [5.49, 4.45, 10.53, 36.9],
    [72.69, 84.58, 24.61, 25.7],
];
const TABLE_2_COLUMNS: [&str; 4] =
    ["% of requests", "% of objects", "mean life-span in days", "requests per object"];

/// What is made of the source trace.
#[derive(Clone, Copy)]
enum Variant {
    Original,
    Shuffled,
    SlicesOfHours(f64),
    Fitted(Profile),
    FittedWithNights,
}

const VARIANTS: [(&str, Variant); 8] = [
    ("original (synthetic)", Variant::Original),
    ("shuffled whole", Variant::Shuffled),
    ("shuffled within weeks", Variant::SlicesOfHours(7.0 * 24.0)),
    ("shuffled within days", Variant::SlicesOfHours(24.0)),
    ("shuffled within 6 hours", Variant::SlicesOfHours(6.0)),
    ("fitted, exponential", Variant::Fitted(Profile::Exponential)),
    ("fitted, uniform", Variant::Fitted(Profile::Uniform)),
    ("fitted, day and night", Variant::FittedWithNights),
];

struct Analysis {
    classes: [Measured; 6],
    /// For each of `VARIANTS`, the slots needed for each of `HIT_RATIOS`.
    slots: Vec<[f64; HIT_RATIOS.len()]>,
}

pub(super) fn reproduce(study: &Study, section: Section, found: &mut Comparisons) -> Result<Section> {
    let source = ShotNoise { scale: if study.quick { 0.05 } else { 1.0 }, ..ShotNoise::default() };
    let seeds: Vec<_> = (0..TRACES).map(|trace| study.seed_of(trace)).collect();
    let traces = study.each("traces", &seeds, |&seed| analyse(&source, seed))?;

    let over_traces = |figure: &dyn Fn(&Analysis) -> f64| median(traces.iter().map(figure));
    let needed = |variant: usize, at: usize| over_traces(&|trace| trace.slots[variant][at]);
    let factor =
        |variant: usize, at: usize| over_traces(&|trace| trace.slots[variant][at] / trace.slots[0][at]);
    let factors = |variant| extremes((0..HIT_RATIOS.len()).map(|at| factor(variant, at)));
    let furthest_from_one = |variant| {
        let (least, most) = factors(variant);
        if most * least > 1.0 { most } else { least }
    };

    let (least, most) = factors(1);
    let close = Printed::Claim("close to 1");
    for (place, quantity, printed, ours) in [
        (
            "2.2",
            "Slots needed when shuffled whole, over the original's: least",
            Printed::Range(2.0, 10.0),
            least,
        ),
        ("2.2", "The same: most", Printed::Range(2.0, 10.0), most),
        ("2.2", "The same when shuffled within 6 hours: furthest from 1", close, furthest_from_one(4)),
        ("4.2", "The same when fitted, exponential profile", close, furthest_from_one(5)),
        ("4.2", "The same when fitted, uniform profile", close, furthest_from_one(6)),
        ("4.2", "The same when fitted, with day and night", close, furthest_from_one(7)),
    ] {
        found.add(place, quantity, printed, ours).by(Method::SyntheticTrace).places(2);
    }
    for (class, printed) in (1..).zip(TABLE_2) {
        for (column, name) in TABLE_2_COLUMNS.into_iter().enumerate() {
            let ours = over_traces(&|trace| table_2_row(&trace.classes, class)[column]);
            let quantity = format!("Class {class}: {name}");
            found
                .add("Table 2, Trace 1", quantity, Printed::Value(printed[column]), ours)
                .by(Method::SyntheticTrace)
                .places(2);
        }
    }

    let chart = |title: &str, variants: &[usize]| {
        let series = variants.iter().map(|&variant| {
            let points = HIT_RATIOS.into_iter().enumerate().map(|(at, ratio)| (ratio, needed(variant, at)));
            Series::joined(VARIANTS[variant].0, points).colour(variant)
        });
        Chart::new(title, Axis::linear("hit ratio"), Axis::log("slots that LRU needs")).with_all(series)
    };
    Ok(section
        .prose(PAPER)
        .prose(format!(
            "The authors' traces are not public, so the original here is *synthetic*: shot noise with the \
             classes of Trace 1 in their Table 2. *Ours* are the Pareto law of requests per object and the \
             size of class 0. Each figure is the median over {TRACES} such traces. A fit to a trace that \
             is shot noise already shows that the method works, and not that real traffic is shot noise; \
             `lanstash testbed trace` does the same for a log of your own."
        ))
        .chart(chart("Cache size needed: original, shuffled and fitted traces", &[0, 1, 5, 6, 7]))
        .chart(chart("Cache size needed when shuffled in slices", &[0, 1, 2, 3, 4]))
        .prose(format!(
            "A shuffled trace, which is what a model of independent requests sees, needs {least:.1} to \
             {most:.1} times the cache for the same hit ratio. The rows for Table 2 are what the fit finds \
             in the synthetic trace, so they check the generator and the fit together. They do not return \
             to the printed values: an object that draws under 10 requests drops to class 0, the trace's \
             ends cut life-spans short, and a sample of a Pareto law mostly falls below its mean."
        )))
}

fn analyse(source: &ShotNoise, seed: u64) -> Result<Analysis> {
    let original = generate(source.clone(), seed)?;
    let fit = ShotNoise::fit(&original)?;
    let shuffled = |slices: f64| {
        let mut requests = original.clone();
        shuffle(&mut requests, slices as usize, seed);
        requests
    };
    let slots_needed = |&(_, variant): &(&str, Variant)| {
        let requests = match variant {
            Variant::Original => original.clone(),
            Variant::Shuffled => shuffled(1.0),
            Variant::SlicesOfHours(hours) => shuffled(source.days * 24.0 / hours),
            Variant::Fitted(profile) => generate(ShotNoise { profile, ..fit.model.clone() }, !seed)?,
            Variant::FittedWithNights => {
                generate(ShotNoise { day_and_night: true, ..fit.model.clone() }, !seed)?
            }
        };
        let curve = LruCurve::of(requests.iter().map(|request| request.object));
        Ok(HIT_RATIOS.map(|ratio| curve.slots_for(ratio).map_or(f64::NAN, |slots| slots as f64)))
    };
    Ok(Analysis { classes: fit.classes, slots: VARIANTS.iter().map(slots_needed).collect::<Result<_>>()? })
}

fn generate(model: ShotNoise, seed: u64) -> Result<Vec<Request>> {
    let rate = model.natural_rate();
    Ok(Workload::ShotNoise(model).requests(seed, rate)?.collect::<Result<_, _>>()?)
}

/// The percentages leave out class 0, as the paper's do.
fn table_2_row(classes: &[Measured; 6], class: usize) -> [f64; 4] {
    let own = &classes[class];
    let percent = |count: fn(&Measured) -> u64| {
        100.0 * count(own) as f64 / classes[1..].iter().map(count).sum::<u64>() as f64
    };
    let [life_span, requests] =
        [own.mean_life_span_days, own.mean_requests].map(|mean| mean.unwrap_or(f64::NAN));
    [percent(|class| class.requests), percent(|class| class.objects), life_span, requests]
}

fn median(values: impl Iterator<Item = f64>) -> f64 {
    let mut values: Vec<_> = values.filter(|value| value.is_finite()).collect();
    values.sort_by(f64::total_cmp);
    values.get(values.len() / 2).copied().unwrap_or(f64::NAN)
}

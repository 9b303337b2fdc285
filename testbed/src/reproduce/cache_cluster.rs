//! Clévenot, Nain and Ross: what a cluster loses when a change of members misplaces its objects.

use anyhow::Result;
use lanstash_model::cluster::{Cluster, FiniteStorage, Hashing};
use lanstash_report::{Axis, Cell, Chart, Section, Series, Table};

use super::comparison::{Comparisons, Method, Printed};
use super::study::{Study, curve, extremes, points};

const PAPER: &str = "Clévenot, Nain and Ross, *Stochastic Fluid Models for Cache Clusters*.";

const HASHINGS: [(&str, Hashing); 2] = [("winning", Hashing::Winning), ("partition", Hashing::Partition)];
const GAMMAS: [f64; 5] = [0.3, 1.0, 3.0, 10.0, 30.0];
const OBJECTS: f64 = 400.0;
/// The mean storage of the nodes that are up, over the size of all objects.
const STORAGES: [f64; 8] = [0.1, 0.25, 0.5, 0.75, 1.0, 1.5, 2.0, 3.0];

const TABLE_1_MODEL: Cluster =
    Cluster { nodes: 10, rho: 1.0, alpha: 0.0, gamma: 2.0, hashing: Hashing::Winning };
/// Objects, requests a second, and the simulated hit rate in percent with its margin.
const TABLE_1: [(u32, f64, f64, f64); 6] = [
    (2_000, 0.2, 50.0, 1.5),
    (2_000, 2.0, 50.8, 1.9),
    (2_000, 20.0, 51.8, 1.7),
    (20_000, 0.2, 51.0, 1.2),
    (20_000, 2.0, 50.3, 2.4),
    (20_000, 20.0, 50.4, 1.9),
];

const FATES: [(&str, &str); 3] = [
    ("new identity at each return", "--disks lost"),
    ("same identity", ""),
    ("misplaced copies kept", "--misplaced kept"),
];

pub(super) fn reproduce(study: &Study, section: Section, found: &mut Comparisons) -> Result<Section> {
    compare_closed_forms(found)?;
    repeat_table_1(study, found)?;
    let section = section
        .prose(PAPER)
        .prose(
            "Here γ and α are of the whole cluster, one winner is asked, and nothing is handed over. A \
             join or a crash misplaces one node's share under winning hashing, and about half of \
             everything under partition hashing.",
        )
        .chart(hashing_chart(study)?)
        .chart(finite_storage(study, found)?);
    differences(study, section)
}

fn figure_3(hashing: Hashing, gamma: f64) -> Cluster {
    Cluster { nodes: 4, rho: 50.0, alpha: 0.0, gamma, hashing }
}

fn arguments(study: &Study, model: Cluster) -> String {
    let Cluster { nodes, rho, gamma, hashing, .. } = model;
    let placement = if hashing == Hashing::Winning { "winning" } else { "partition" };
    let seconds = study.length(20_000.0 / (gamma / 3.0).max(1.0)).ceil();
    format!(
        "cache-cluster --nodes {nodes} --rho {rho} --gamma {gamma} --placement {placement} --duration {seconds}s"
    )
}

fn compare_closed_forms(found: &mut Comparisons) -> Result<()> {
    let percent = |model: Cluster| Ok::<_, anyhow::Error>(100.0 * model.hit_probability()?);
    let [winning, partition] =
        [percent(figure_3(Hashing::Winning, 1.0))?, percent(figure_3(Hashing::Partition, 1.0))?];
    for (place, quantity, printed, ours) in [
        ("5.2", "Hit rate in %, winning hashing (N = 4, ρ = 50, γ = 1)", 36.0, winning),
        ("5.2", "The same, partition hashing", 24.0, partition),
        ("5.2", "Winning over partition hashing, % more", 50.0, 100.0 * (winning / partition - 1.0)),
        ("Table 1", "Hit rate in %, fluid model (N = 10, ρ = 1, γ = 2)", 50.9, percent(TABLE_1_MODEL)?),
    ] {
        found.add(place, quantity, Printed::Value(printed), ours).places(2);
    }
    let two = Cluster { nodes: 2, rho: 3.0, alpha: 1.0, gamma: 2.0, hashing: Hashing::Winning };
    let quantity = "The closed form for two nodes, at ρ = 3, α = 1, γ = 2";
    found.add("5.1", quantity, Printed::Value(closed_form_for_two(two)), two.hit_probability()?);
    Ok(())
}

/// Section 5.1, with its terms gathered in g = γ(1 + α).
fn closed_form_for_two(Cluster { rho, alpha, gamma, .. }: Cluster) -> f64 {
    let g = gamma * (1.0 + alpha);
    let above = (2.0 + rho) * g + rho * rho + 3.0 * rho + 4.0;
    let below = 2.0 * g * g + (6.0 + 2.0 * rho) * g + 3.0 * rho + 4.0;
    2.0 * gamma * rho / (1.0 + rho).powi(2) * above / below
}

fn repeat_table_1(study: &Study, found: &mut Comparisons) -> Result<()> {
    let cases: Vec<_> = TABLE_1.into_iter().enumerate().collect();
    let simulated = study.each("Table 1", &cases, |&(number, (objects, rate, ..))| {
        let uptime = TABLE_1_MODEL.gamma * f64::from(objects) / rate;
        let requests = study.length(6e6);
        // The rate only changes the unit of time, so with one seed three columns would be one run.
        let study = Study { seed: study.seed_of(number), ..*study };
        study.hit_ratio(format!(
            "cache-cluster --objects {objects} --rate {rate} --mean-uptime {uptime}s --requests {requests}"
        ))
    })?;
    for ((objects, rate, printed, margin), ours) in TABLE_1.into_iter().zip(simulated) {
        let quantity = format!("Simulated hit rate in %: c = {objects}, σ = {rate}");
        let row = found.add("Table 1", quantity, Printed::Interval(printed, margin), 100.0 * ours.value);
        row.by(Method::Simulator).margin(ours.margin.map(|margin| 100.0 * margin)).places(2);
    }
    Ok(())
}

fn hashing_chart(study: &Study) -> Result<Chart> {
    let simulated = study.grid("hashing", &HASHINGS, &GAMMAS, |&(_, hashing), &gamma| {
        study.hit_ratio(arguments(study, figure_3(hashing, gamma)))
    })?;
    let title = "Winning against partition hashing (N = 4, ρ = 50, α = 0)";
    let mut chart = Chart::new(title, Axis::log("γ"), Axis::linear("hit ratio").between(0.0, 1.0));
    for (colour, ((name, hashing), simulated)) in HASHINGS.into_iter().zip(simulated).enumerate() {
        let modelled = curve(0.2, 50.0, |gamma| Ok(figure_3(hashing, gamma).hit_probability()?))?;
        chart = chart
            .with(Series::line(format!("{name}, model"), modelled).colour(colour))
            .with(Series::points(format!("{name}, simulator"), points(GAMMAS, &simulated)).colour(colour));
    }
    Ok(chart)
}

fn finite_storage(study: &Study, found: &mut Comparisons) -> Result<Chart> {
    let model = Cluster { gamma: 1.0, ..TABLE_1_MODEL };
    let mean_up = model.nodes as f64 * model.rho / (1.0 + model.rho);
    let results = study.each("finite storage", &STORAGES, |storage| {
        let share = storage / mean_up;
        let events = study.length(FiniteStorage::DEFAULT_EVENTS as f64) as u64;
        let fluid = FiniteStorage { storage: share, events, seed: study.seed }.solve(&model, |_| ())?;
        let slots = (share * OBJECTS).round();
        Ok((
            fluid.hit_probability,
            study.hit_ratio(format!("{} --objects {OBJECTS} --slots {slots}", arguments(study, model)))?,
        ))
    })?;
    let (fluid, simulated): (Vec<_>, Vec<_>) = results.into_iter().unzip();
    let unlimited = model.hit_probability()?;
    let enough = STORAGES.into_iter().zip(&fluid).find(|(_, fluid)| **fluid >= 0.99 * unlimited);
    let quantity =
        "Storage, over c, past which the hit rate is flat (ours: the first step within 1% of unlimited)";
    found
        .add("6.2", quantity, Printed::Value(1.5), enough.map_or(f64::NAN, |(storage, _)| storage))
        .places(2);

    let x = Axis::linear("mean storage of the nodes up, over all objects").from_zero();
    Ok(Chart::new("Finite storage (N = 10, ρ = 1, α = 0, γ = 1)", x, Axis::linear("hit ratio").from_zero())
        .with(Series::line("model", STORAGES.into_iter().zip(fluid)))
        .with(Series::points("simulator", points(STORAGES, &simulated)))
        .with(Series::dashed("model, unlimited", [(0.0, unlimited), (3.0, unlimited)]).colour(4)))
}

fn differences(study: &Study, section: Section) -> Result<Section> {
    let cases = [
        ("N = 10, ρ = 1, γ = 2, winning", TABLE_1_MODEL),
        ("N = 4, ρ = 50, γ = 1, winning", figure_3(Hashing::Winning, 1.0)),
        ("N = 4, ρ = 50, γ = 1, partition", figure_3(Hashing::Partition, 1.0)),
    ];
    let simulated = study.grid("departures from the model", &cases, &FATES, |&(_, model), (_, flags)| {
        study.hit_ratio(format!("{} {flags}", arguments(study, model)))
    })?;
    let columns = ["setting", "model"].into_iter().chain(FATES.map(|(name, _)| name));
    let mut table = Table::new("The model beside the simulator, by what a change of members does", columns);
    let mut gaps = Vec::new();
    for ((name, model), simulated) in cases.into_iter().zip(simulated) {
        let modelled = model.hit_probability()?;
        let values = std::iter::once(modelled).chain(simulated.iter().map(|estimate| estimate.value));
        table.push(std::iter::once(name.into()).chain(values.map(|value| Cell::number(value, 3))));
        gaps.push(simulated.iter().map(|estimate| estimate.value - modelled).collect::<Vec<_>>());
    }
    let [same, kept] = [1, 2].map(|fate| extremes(gaps.iter().map(|gaps| gaps[fate])));
    Ok(section
        .heading("Where a real system differs")
        .prose(format!(
            "The simulator lies {:.3} to {:.3} above the model. The model takes each loss as independent \
             of the last, but a node that returns wins back the very keys that were just lost, so its join \
             costs little. That matters most where nodes are down only briefly. A real node also keeps a \
             misplaced copy, which serves again when the members change back; the gap is then {:.3} to \
             {:.3}. The plots and Table 1 use the same identity and drop misplaced copies.",
            same.0, same.1, kept.0, kept.1
        ))
        .table(table))
}

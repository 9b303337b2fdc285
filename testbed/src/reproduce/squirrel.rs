//! Clévenot and Nain: one copy of each object, on nodes that crash.

use std::time::Duration;

use anyhow::Result;
use lanstash_model::squirrel::{Latency, Squirrel};
use lanstash_report::{Axis, Cell, Chart, Section, Series, Table};

use super::comparison::{Comparisons, Method, Printed};
use super::study::{Study, curve, extremes, points};

const PAPER: &str = "Clévenot and Nain, *A Simple Fluid Model for the Analysis of SQUIRREL*.";

const GAMMAS: [f64; 5] = [0.1, 0.3, 1.0, 3.0, 10.0];
const RHOS: [f64; 5] = [0.1, 0.3, 1.0, 3.0, 10.0];
const ALPHAS: [f64; 5] = [0.1, 0.3, 1.0, 3.0, 10.0];

/// From the model's assumptions to a real node. Each step keeps the flags of those before it.
const STEPS: [(&str, &str); 4] = [
    ("simulated as the model assumes", ""),
    ("+ one fixed lifetime, as in the paper's simulation", "--fixed-lifetime"),
    ("+ half of the departures announced", "--announced 50%"),
    ("+ disks survive a crash", "--disks kept"),
];

pub(super) fn reproduce(study: &Study, section: Section, found: &mut Comparisons) -> Result<Section> {
    let simulate = |model: Squirrel, flags: &str| {
        let Squirrel { nodes, rho, alpha, gamma, .. } = model;
        // Few requests fall in a node's stay where γ is small, so more stays are affordable.
        let seconds = study.length(20_000.0 / gamma.max(0.5)).ceil();
        let parameters = format!("--nodes {nodes} --rho {rho} --alpha {alpha} --gamma {gamma}");
        study.hit_ratio(format!(
            "squirrel {parameters} --objects 100 --duration {seconds}s --warm-up 2% {flags}"
        ))
    };
    let with_gamma = |gamma| Squirrel::new(10, 1.0, 1.0, gamma);
    let with_rho = |rho| Squirrel::new(3, rho, 1.0, 2.0);
    let with_alpha = |alpha| Squirrel::new(3, 1.0, alpha, 2.0);
    let steps: Vec<_> = (1..=STEPS.len())
        .map(|taken| STEPS[..taken].iter().map(|step| step.1).collect::<Vec<_>>().join(" "))
        .collect();
    let by_gamma = study.grid("γ", &steps, &GAMMAS, |flags, &gamma| simulate(with_gamma(gamma), flags))?;
    let by_rho = study.each("ρ", &RHOS, |&rho| simulate(with_rho(rho), ""))?;
    let by_alpha = study.each("α", &ALPHAS, |&alpha| simulate(with_alpha(alpha), ""))?;

    let mut features = Table::new(
        "What each feature of a real node adds (N = 10, ρ = 1, α = 1)",
        std::iter::once(String::new()).chain(GAMMAS.map(|gamma| format!("γ = {gamma}"))),
    );
    let modelled: Vec<_> =
        GAMMAS.iter().map(|&gamma| by_request(with_gamma(gamma))).collect::<Result<_>>()?;
    let mut row = |name: &str, values: Vec<f64>| {
        features
            .push(std::iter::once(name.into()).chain(values.into_iter().map(|value| Cell::number(value, 3))))
    };
    row("model, by request", modelled.clone());
    for ((name, _), simulated) in STEPS.iter().zip(&by_gamma) {
        row(name, simulated.iter().map(|estimate| estimate.value).collect());
    }
    let gaps =
        |step: usize| extremes(by_gamma[step].iter().zip(&modelled).map(|(ours, model)| ours.value - model));
    let (assumed, fixed, real) = (gaps(0), gaps(1), gaps(3));
    let assumed = assumed.1.max(-assumed.0);

    let close = Printed::Claim("close to 0");
    found
        .add("6, Figure 4", "Largest gap from model to simulation, exponential lifetimes", close, assumed)
        .by(Method::Simulator);
    found
        .add("6, Figure 4", "The same with the paper's one fixed lifetime", close, fixed.1)
        .by(Method::Simulator);
    let ample_demand = over_time(Squirrel::new(3, 1.0, 0.0, 100.0))?;
    found.add(
        "5, Figure 3",
        "Hit probability at α = 0 and γ = 100 (N = 3, so no node is up an eighth of the time)",
        Printed::Claim("near 1"),
        ample_demand,
    );
    let rise = over_time(with_rho(100.0))? - over_time(with_rho(1.0))?;
    found.add(
        "5, Figure 2",
        "Rise in hit probability from ρ = 1 to ρ = 100 (N = 3 again)",
        Printed::Claim("small"),
        rise,
    );

    let against = |title: &str, name: &str, model: &dyn Fn(f64) -> Squirrel, simulated| -> Result<Chart> {
        Ok(Chart::new(title, Axis::log(name), Axis::linear("hit ratio").between(0.0, 1.0))
            .with(Series::line(
                "model, by request (ours)",
                curve(0.05, 20.0, |value| by_request(model(value)))?,
            ))
            .with(
                Series::dashed("model, over time", curve(0.05, 20.0, |value| over_time(model(value)))?)
                    .colour(4),
            )
            .with(Series::points("simulator", simulated).colour(1)))
    };
    Ok(section
        .prose(PAPER)
        .prose(
            "Each of N nodes is up ρ times as long as it is down. During one stay it asks for each object \
             γ times, and an object expires α times between two of those requests. The paper gives the hit \
             probability at a random moment. A cache counts requests, and more of those come while more \
             nodes are up, so the simulator is to be compared with the curve by request, which is *ours*. \
             The paper prints its results only as plots, so the table below has its claims in words.",
        )
        .chart(against(
            "Squirrel against γ (N = 10, ρ = 1, α = 1)",
            "γ",
            &with_gamma,
            points(GAMMAS, &by_gamma[0]),
        )?)
        .chart(against("Squirrel against ρ (N = 3, α = 1, γ = 2)", "ρ", &with_rho, points(RHOS, &by_rho))?)
        .chart(against(
            "Squirrel against α (N = 3, ρ = 1, γ = 2)",
            "α",
            &with_alpha,
            points(ALPHAS, &by_alpha),
        )?)
        .chart(large_network()?)
        .heading("Where a real system differs")
        .prose(format!(
            "With the model's own assumptions the simulator is within {assumed:.3} of it. The equation \
             implies exponential lifetimes. One fixed lifetime of the same mean adds {:.3} to {:.3}, \
             because no copy then expires early, and the long lives that make up for those are the ones \
             that a crash cuts short. With hand-overs and disks that survive a crash too, a cluster is \
             {:.3} to {:.3} above the model, and most where churn is fast.",
            fixed.0, fixed.1, real.0, real.1
        ))
        .table(features)
        .prose(latency_estimate()?))
}

fn over_time(model: Squirrel) -> Result<f64> {
    Ok(model.hit_probability()?.over_time)
}

fn by_request(model: Squirrel) -> Result<f64> {
    Ok(model.hit_probability()?.request_weighted)
}

fn large_network() -> Result<Chart> {
    let model = |gamma| Squirrel::new(2000, 1.0, 1000.0, gamma);
    let limit = curve(1e-5, 1.0, |gamma| Ok(model(gamma).many_nodes_limit()?))?;
    Ok(Chart::new(
        "A large network (N = 2,000, ρ = 1, α = 1,000)",
        Axis::log("γ"),
        Axis::linear("hit ratio").between(0.0, 1.0),
    )
    .with(Series::line("model, over time", curve(1e-5, 1.0, |gamma| over_time(model(gamma)))?))
    .with(Series::points("limit for many nodes (ours)", limit.into_iter().step_by(4)).colour(2)))
}

/// Sections 4.2 and 4.4 quote two measurements by others, as inputs.
fn latency_estimate() -> Result<String> {
    let latency = Latency { internal: Duration::from_millis(12), external: Duration::from_millis(88) };
    let model = Squirrel::new(10, 1.0, 1.0, 1.0);
    let [all, some] = [over_time(model)?, over_time(Squirrel { uncacheable: 0.28, ..model })?];
    Ok(format!(
        "The paper quotes 88% of a request's latency as lying outside the LAN, and 28% of objects as \
         uncacheable. At γ = 1 the first makes the hit probability of {all:.3} save {:.0}% of the wait. \
         The second lowers the hit probability to {some:.3} by equation (21), which only slows the filling \
         of the cache.",
        100.0 * latency.reduction(all)
    ))
}

//! `trace fit`: a trace's shot-noise classes, and how well they stand in for it.

use std::path::PathBuf;

use anyhow::{Result, ensure};
use clap::Args;
use lanstash_workload::{LruCurve, Profile, ShotNoise, Workload, shuffle};
use serde::Serialize;
use serde_json::json;

use super::output::Output;
use super::sizing::{Sizing, curve};
use super::{Answer, Input, hold};

#[derive(Debug, Args)]
pub(super) struct Fit {
    /// Write the result as a scenario's [workload] table
    #[arg(long, value_name = "FILE.toml")]
    out: Option<PathBuf>,
    /// How a fitted object's requests are spread after its birth
    #[arg(long, default_value = "exponential")]
    profile: Profile,
    /// For the shuffled and the fitted trace that the original is compared with
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    #[command(flatten)]
    input: Input,
}

#[derive(Serialize)]
struct Fitted<'a> {
    workload: &'a Workload,
}

impl Fit {
    pub fn run(self) -> Result<Answer> {
        let mut reader = self.input.open()?;
        ensure!(
            reader.reading().timed,
            "a fit needs times, and this trace has none; name their column with --time-column"
        );
        let output = self.out.as_ref().map(|out| Output::create(out, Some(&self.input.trace))).transpose()?;
        let mut requests = hold(&mut reader)?;
        let fit = ShotNoise::fit(&requests)?;
        let rate = fit.model.natural_rate();
        let workload = Workload::ShotNoise(ShotNoise { profile: self.profile, ..fit.model.clone() });

        let original = curve(&requests);
        shuffle(&mut requests, 1, self.seed);
        let fitted = workload.requests(self.seed, rate)?.map(|request| request.map(|request| request.object));
        let fitted = LruCurve::of(fitted.collect::<Result<Vec<_>, _>>()?);
        let sizing = Sizing(vec![("original", original), ("shuffled", curve(&requests)), ("fitted", fitted)]);

        if let Some(output) = output {
            let table = toml::to_string(&Fitted { workload: &workload })?;
            output.fill(|out| Ok(write!(out, "# The trace had {rate:.4} requests a second.\n{table}")?))?;
        }
        let ending = match &self.out {
            Some(out) => format!("Wrote {out:?}."),
            None => "Add --out FILE.toml to keep the fit as a scenario's workload.".into(),
        };
        Ok(Answer {
            text: format!("{}\n\n{}\n\n{}\n\n{ending}", reader.reading(), classes(&fit), sizing.text()),
            json: json!({
                "requests": requests.len(), "trace": reader.reading(), "rate": rate, "classes": fit.classes,
                "life_span_limits_days": fit.limits, "workload": workload, "seed": self.seed,
                "lru_slots": sizing.json(), "out": self.out.as_ref().map(|out| out.to_string_lossy()),
            }),
        })
    }
}

fn classes(fit: &lanstash_workload::Fit) -> String {
    let figure =
        |value: Option<f64>, places: usize| value.map_or("-".into(), |value| format!("{value:.places$}"));
    let mut table =
        format!("class  {:<22}   objects  requests  mean requests  mean life-span, days", "holds");
    for (number, class) in fit.classes.iter().enumerate() {
        let holds = match number.checked_sub(1).map(|index| fit.limits.get(index)) {
            None => "under 10 requests".into(),
            Some(Some(limit)) => format!("up to {limit:.3} days"),
            Some(None) => "longer lives".into(),
        };
        let (mean, life_span) = (figure(class.mean_requests, 1), figure(class.mean_life_span_days, 3));
        table += &format!(
            "\n{number:<7}{holds:<22}{:>10}{:>10}{mean:>15}{life_span:>22}",
            class.objects, class.requests
        );
    }
    table
}

//! `lanstash model`: the command line of the analytic models.

use std::io::Write;

use anyhow::{Result, anyhow};
use clap::{Args, Subcommand};
use lanstash_model::Popularity;
use lanstash_model::squirrel::{HitProbability, Squirrel};
use serde::Serialize;

#[derive(Debug, Args)]
pub struct ModelArgs {
    #[command(subcommand)]
    command: Command,
}

#[derive(Debug, Subcommand)]
enum Command {
    /// The hit probability of a cooperative cache whose nodes come and go (Clévenot and Nain's fluid model)
    #[command(allow_negative_numbers = true)]
    Squirrel(SquirrelArgs),
}

#[derive(Debug, Args, Serialize)]
struct SquirrelArgs {
    /// How many nodes there are, up or down
    #[arg(long, value_name = "N", value_parser = count)]
    nodes: u64,
    /// A node's mean time up over its mean time down (λ/μ)
    #[arg(long)]
    rho: f64,
    /// How often an object expires for each time that one node asks for it (θc/σ); 0 for never
    #[arg(long)]
    alpha: f64,
    /// How often a node asks for each object during one stay (σ/μc)
    #[arg(long)]
    gamma: f64,
    /// The share of departures, 0 to 1, that hand their objects over (our addition to the paper's model)
    #[arg(long, value_name = "SHARE", default_value_t = 0.0)]
    announced: f64,
    /// Give the objects Zipf popularity with this exponent, instead of equal popularity
    #[arg(long, value_name = "EXPONENT", requires = "objects")]
    zipf: Option<f64>,
    /// How many objects the Zipf law ranks
    #[arg(long, value_name = "N", value_parser = count, requires = "zipf")]
    objects: Option<u64>,
}

#[derive(Serialize)]
struct Answer<'a> {
    hit_probability: f64,
    request_weighted: f64,
    #[serde(flatten)]
    parameters: &'a SquirrelArgs,
}

/// Solves one model and writes the answer to `out`.
pub fn run(args: ModelArgs, json: bool, out: &mut dyn Write) -> Result<()> {
    let Command::Squirrel(parameters) = args.command;
    let HitProbability { over_time, request_weighted } = solve(&parameters.model())?;
    if json {
        let answer = Answer { hit_probability: over_time, request_weighted, parameters: &parameters };
        writeln!(out, "{}", serde_json::to_string_pretty(&answer)?)?;
        return Ok(());
    }
    writeln!(out, "hit probability   {over_time:.6}  at a random moment, as the paper defines it")?;
    writeln!(out, "request-weighted  {request_weighted:.6}  for a random request, as a cache counts it")?;
    if parameters.announced > 0.0 {
        writeln!(out, "The term for announced departures is lanstash's own, not the paper's.")?;
    }
    Ok(())
}

/// Names a parameter that is out of range by its flag.
pub(crate) fn solve(model: &Squirrel) -> Result<HitProbability> {
    model.hit_probability().map_err(|error| anyhow!("--{error}"))
}

fn count(text: &str) -> Result<u64, &'static str> {
    text.parse().map_err(|_| "write a whole number from 1 up, in plain digits")
}

impl SquirrelArgs {
    fn model(&self) -> Squirrel {
        let popularity = match self.zipf.zip(self.objects) {
            Some((exponent, objects)) => Popularity::Zipf { exponent, objects },
            None => Popularity::Uniform,
        };
        Squirrel {
            announced: self.announced,
            popularity,
            ..Squirrel::new(self.nodes, self.rho, self.alpha, self.gamma)
        }
    }
}

//! A scenario while its settings come in. Some of them only have a meaning once all are known.

use std::path::Path;

use anyhow::{Context, Result, anyhow, bail, ensure};
use lanstash_policy::Replication;
use lanstash_workload::{Recorded, Sizes, Uniform, Workload, Zipf};

use super::settings::{self, RIVALS};
use super::values::number;
use super::{Asking, Clients, Disks, Experiment, HopModel, Length, Misplaced, Scenario, Scheme, Storage};
use crate::churn::{Churn, OfficeHours};
use crate::{Lifetimes, footprint};

const HOUR: f64 = 3600.0;
const USUAL_REQUESTS: u64 = 2_000_000;
/// Unless a mean uptime is given, one node's state is as good as redrawn after this many requests.
const REQUESTS_PER_REDRAW: f64 = 20.0;
/// Unless a size is given, slots add up to this. A real node's index blurs the count of smaller ones.
const USUAL_STORE: u64 = 4 << 20;

/// One setting, as it was written.
pub struct Given {
    pub name: &'static str,
    /// Names it and its place in a message.
    pub label: String,
    pub text: String,
}

pub struct Draft {
    pub scenario: Scenario,
    pub length: Option<Length>,
    pub rate: Option<f64>,
    pub gamma: Option<f64>,
    pub sizes: Option<Sizes>,
    pub lifetime: Option<f64>,
    pub alpha: Option<f64>,
    pub fixed_lifetime: bool,
    pub mean_uptime: Option<f64>,
    pub office_hours: Option<(f64, f64)>,
    pub day_seconds: f64,
}

impl Default for Draft {
    fn default() -> Self {
        let scenario = Scenario {
            name: String::new(),
            arguments: String::new(),
            seed: 1,
            length: Length::Whole,
            warm_up: 0.5,
            nodes: 10,
            storage: Storage::Ample,
            local_share: 0.0,
            replication: Default::default(),
            winners: 5,
            placement: Default::default(),
            eviction: Default::default(),
            workload: Workload::zipf(10_000, 0.8),
            rate: 1000.0,
            clients: Clients::AnyNode,
            sizes: Sizes::default(),
            lifetimes: Lifetimes::Endless,
            churn: Churn {
                up: 1.0,
                mean_uptime_seconds: 8.0 * HOUR,
                announced: 0.0,
                disks: Disks::Kept,
                office_hours: None,
            },
            experiment: Experiment {
                scheme: Scheme::Cluster,
                asking: Asking::InTurn,
                misplaced: Misplaced::Kept,
                fragments: None,
                refusing_nodes: 0.0,
                refused_share: 0.9,
                tiers: Vec::new(),
            },
            hops: HopModel { lan_seconds: 0.001, origin_seconds: 0.1 },
            faults: Vec::new(),
        };
        Self {
            scenario,
            length: None,
            rate: None,
            gamma: None,
            sizes: None,
            lifetime: None,
            alpha: None,
            fixed_lifetime: false,
            mean_uptime: None,
            office_hours: None,
            day_seconds: 24.0 * HOUR,
        }
    }
}

impl Draft {
    /// One layer: a file's settings, or the flags.
    pub fn apply(&mut self, layer: &[Given]) -> Result<()> {
        let find = |name| layer.iter().find(|given| given.name == name);
        for [one, other] in RIVALS {
            if let (Some(one), Some(other)) = (find(one), find(other)) {
                bail!("{} and {} set the same thing; give only one", one.label, other.label);
            }
        }
        for setting in settings::all() {
            if let Some(Given { label, text, .. }) = find(setting.name) {
                (setting.apply)(self, text.trim()).map_err(|cause| anyhow!("{label} {cause}"))?;
            }
        }
        Ok(())
    }

    pub fn set_workload(&mut self, mut workload: Workload, directory: &Path) {
        workload.resolve_paths(directory);
        if matches!(workload, Workload::Trace(_)) {
            (self.length, self.scenario.warm_up) = (None, 0.0);
            (self.rate, self.gamma, self.alpha) = (None, None, None);
        }
        self.scenario.workload = workload;
    }

    pub fn set_trace(&mut self, path: &str) -> Result<()> {
        let options = self.trace().map(|earlier| earlier.options.clone()).unwrap_or_default();
        self.set_workload(Workload::trace(path, options), Path::new(""));
        Ok(())
    }

    pub fn set_speed(&mut self, text: &str) -> Result<()> {
        self.trace().context("applies only to a trace")?.speed = Some(number(text, 1e-6..=1e9)?);
        Ok(())
    }

    pub fn trace(&mut self) -> Option<&mut Recorded> {
        match self.usual_traffic() {
            Workload::Trace(trace) => Some(trace),
            _ => None,
        }
    }

    /// The workload, less any flash crowd.
    fn usual_traffic(&mut self) -> &mut Workload {
        match &mut self.scenario.workload {
            Workload::FlashCrowd(crowd) => &mut crowd.background,
            other => other,
        }
    }

    pub fn set_objects(&mut self, text: &str) -> Result<()> {
        let count = number(text, 1..=20_000_000)?;
        self.change_catalogue(|zipf| zipf.objects = count)
    }

    pub fn set_zipf(&mut self, text: &str) -> Result<()> {
        let exponent = number(text, 0.0..=10.0)?;
        self.change_catalogue(|zipf| zipf.exponent = exponent)
    }

    fn change_catalogue(&mut self, change: impl FnOnce(&mut Zipf)) -> Result<()> {
        let workload = self.usual_traffic();
        let mut zipf = match *workload {
            Workload::Uniform(Uniform { objects }) => Zipf { objects, exponent: 0.0, replace_after: None },
            Workload::Zipf(zipf) => zipf,
            _ => bail!("applies only to a uniform or Zipf workload"),
        };
        change(&mut zipf);
        let is_uniform = zipf.exponent == 0.0 && zipf.replace_after.is_none();
        *workload = if is_uniform { Workload::uniform(zipf.objects) } else { Workload::Zipf(zipf) };
        Ok(())
    }

    pub fn finish(mut self) -> Result<Scenario> {
        let Scenario { clients, replication, ref experiment, .. } = self.scenario;
        let needs_own_node = match experiment.scheme {
            Scheme::Cluster => replication == Replication::None,
            Scheme::Central => false,
            Scheme::Directory => true,
        };
        ensure!(
            clients != Clients::Outside || !needs_own_node,
            "--clients outside leaves nobody to keep a copy, since here each client's own node does"
        );
        let (rate, mean_uptime) = self.pace()?;
        (self.scenario.rate, self.scenario.churn.mean_uptime_seconds) = (rate, mean_uptime);
        self.scenario.lifetimes = self.lifetimes()?;
        self.scenario.sizes = self.sizes()?;
        let Self { mut scenario, length, office_hours, day_seconds, .. } = self;
        scenario.churn.office_hours =
            office_hours.map(|(opens, closes)| OfficeHours { opens, closes, day_seconds });
        let usual = if scenario.workload.ends() { Length::Whole } else { Length::Requests(USUAL_REQUESTS) };
        scenario.length = length.unwrap_or(usual);
        Ok(scenario)
    }

    /// The request rate and the mean uptime. Either may follow from the other.
    fn pace(&self) -> Result<(f64, f64)> {
        let Scenario { workload, nodes, churn, .. } = &self.scenario;
        if let Some(gamma) = self.gamma {
            let objects =
                self.scenario.objects().context("--gamma needs a fixed set of objects; use --rate")?;
            let uptime = self.mean_uptime.context("--gamma needs --mean-uptime")?;
            return Ok((gamma * objects as f64 * self.scenario.askers() / uptime, uptime));
        }
        let rate = self.rate.unwrap_or(match workload {
            Workload::ShotNoise(shots) => shots.natural_rate(),
            _ => self.scenario.rate,
        });
        // Only opened if it matters, since a pipe can be read just once.
        let has_own_times = matches!(workload, Workload::Trace(_))
            && (self.rate.is_some() || (churn.up < 1.0 && self.mean_uptime.is_none()))
            && workload.requests(0, rate)?.reading().is_some_and(|reading| reading.timed);
        ensure!(
            !has_own_times || self.rate.is_none(),
            "this trace has its own times, so use --speed instead of --rate"
        );
        let by_requests = REQUESTS_PER_REDRAW * *nodes as f64 / rate / (1.0 - churn.up);
        let usual = if has_own_times || churn.up == 1.0 { churn.mean_uptime_seconds } else { by_requests };
        Ok((rate, self.mean_uptime.unwrap_or(usual)))
    }

    fn lifetimes(&self) -> Result<Lifetimes> {
        let asked = self
            .scenario
            .object_request_rate()
            .context("--alpha needs a fixed set of objects; use --lifetime");
        let mean = match self.alpha {
            Some(alpha) if alpha > 0.0 => Some((alpha * asked?).recip()),
            Some(_) => None,
            None => self.lifetime,
        };
        Ok(mean.map_or(
            Lifetimes::Endless,
            if self.fixed_lifetime { Lifetimes::Fixed } else { Lifetimes::Exponential },
        ))
    }

    fn sizes(&self) -> Result<Sizes> {
        let sizes = match (self.sizes, self.scenario.storage) {
            (Some(sizes @ Sizes::Fixed { .. }), _) => sizes,
            (Some(_), Storage::Slots(_)) => {
                bail!("--slots needs objects of one size; use --disk-size, or --object-size")
            }
            (Some(sizes), _) => sizes,
            (None, Storage::Slots(slots)) => {
                Sizes::Fixed { size: (USUAL_STORE / slots / 4096 * 4096).clamp(8192, footprint::FRAGMENT) }
            }
            (None, _) => Sizes::Fixed { size: 4096 },
        };
        sizes.check()?;
        Ok(sizes)
    }
}

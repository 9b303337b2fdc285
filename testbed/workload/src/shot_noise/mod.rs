//! The shot-noise model of Traverso and others (2013): objects are born, draw their requests, and fade.

mod daylight;
mod fit;
mod stream;

use serde::{Deserialize, Serialize};

use crate::error::{Result, require, within};
use crate::zipf::MOST_OBJECTS;
pub use fit::{Fit, Measured};

const DAY: f64 = 86_400.0;

/// With fewer requests than this, an object's life-span cannot be told.
const FEWEST_TO_MEASURE: u64 = 10;

/// The most requests that one object draws.
const LARGEST_VOLUME: f64 = 1e9;

/// A stream that ends after `days`. Its request rate only sets how fast those days pass.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(default, rename_all = "kebab-case", deny_unknown_fields)]
pub struct ShotNoise {
    pub days: f64,
    /// Multiplies the number of objects in each class.
    pub scale: f64,
    pub profile: Profile,
    /// Makes the request rate follow 1 + sin 2πt, with t in days.
    pub day_and_night: bool,
    pub classes: Vec<Class>,
}

/// How an object's requests are spread after its birth.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub enum Profile {
    Uniform,
    Exponential,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case", deny_unknown_fields)]
pub struct Class {
    /// How many are born within `days`.
    pub objects: u64,
    /// The days between 10% and 90% of an object's requests. Without it, the class is stationary.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub life_span_days: Option<f64>,
    /// The mean of V, where an object draws a Poisson number of requests with mean V. Above 10, V is Pareto from
    /// 10 up; otherwise it is the same for all.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub mean_requests: Option<f64>,
    /// Instead of a mean, what a trace showed: pairs of a number of requests and how many objects had it.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub volumes: Vec<(u64, u64)>,
}

/// Trace 1 of the paper's Table 2, with 10,000 objects in classes 1 to 5. Class 0 is ours.
impl Default for ShotNoise {
    fn default() -> Self {
        let classes = [
            (10_000, None, 3.0),
            (317, Some(1.14), 86.4),
            (490, Some(3.36), 41.9),
            (295, Some(6.40), 59.5),
            (445, Some(10.53), 36.9),
            (8_458, None, 25.7),
        ]
        .map(|(objects, life_span_days, mean)| Class {
            objects,
            life_span_days,
            mean_requests: Some(mean),
            volumes: Vec::new(),
        });
        Self {
            days: 35.0,
            scale: 1.0,
            profile: Profile::Exponential,
            day_and_night: false,
            classes: classes.into(),
        }
    }
}

impl ShotNoise {
    /// The requests a second at which a day of the model lasts about a day.
    pub fn natural_rate(&self) -> f64 {
        let requests: f64 = self.classes.iter().map(|class| class.objects as f64 * class.mean()).sum();
        requests * self.scale / (self.days * DAY)
    }

    pub(crate) fn check(&self) -> Result<()> {
        within("days", self.days, 1e-9..=36_500.0)?;
        within("scale", self.scale, 1e-6..=1e6)?;
        self.classes.iter().try_for_each(Class::check)?;
        let objects: f64 = self.classes.iter().map(|class| self.mean_objects(class)).sum();
        require((1.0..=MOST_OBJECTS as f64).contains(&objects), || {
            format!(
                "`classes` and `scale` make {objects:.1} objects, but there must be from 1 to {MOST_OBJECTS}"
            )
        })
    }

    /// Objects born this many days before the start still draw requests after it.
    fn lead(&self, class: &Class) -> f64 {
        class.life_span_days.map_or(0.0, |life_span| life_span * self.profile.age_at(0.999))
    }

    fn mean_objects(&self, class: &Class) -> f64 {
        class.objects as f64 * self.scale * (1.0 + self.lead(class) / self.days)
    }
}

impl Class {
    /// Requests per object.
    pub fn mean(&self) -> f64 {
        let requests: f64 =
            self.volumes.iter().map(|&(requests, objects)| requests as f64 * objects as f64).sum();
        let objects: f64 = self.volumes.iter().map(|&(_, objects)| objects as f64).sum();
        self.mean_requests.unwrap_or(requests / objects)
    }

    fn check(&self) -> Result<()> {
        require(self.mean_requests.is_some() == self.volumes.is_empty(), || {
            "each class needs either `mean-requests` or `volumes`".into()
        })?;
        self.life_span_days.map_or(Ok(()), |days| within("life-span-days", days, 0.0..=36_500.0))?;
        self.mean_requests.map_or(Ok(()), |mean| within("mean-requests", mean, 0.001..=LARGEST_VOLUME))?;
        self.volumes
            .iter()
            .flat_map(|&(requests, objects)| [requests, objects])
            .try_for_each(|number| within("volumes", number, 1..=LARGEST_VOLUME as u64))
    }
}

/// Ages are in life-spans.
impl Profile {
    /// The age at which `share` of the requests have come.
    fn age_at(self, share: f64) -> f64 {
        match self {
            Self::Uniform => share / 0.8,
            Self::Exponential => -(1.0 - share).max(f64::MIN_POSITIVE).ln() / 9f64.ln(),
        }
    }

    fn share_by(self, age: f64) -> f64 {
        match self {
            Self::Uniform => (age * 0.8).clamp(0.0, 1.0),
            Self::Exponential => 1.0 - 9f64.powf(-age.max(0.0)),
        }
    }
}

//! A rush for a few new objects, on top of other traffic.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::error::{Result, require, within};
use crate::{Draws, Request, Uniform, Workload, random, spelled};

/// The crowd's objects have the lowest ids, and the background's follow.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct FlashCrowd {
    #[serde(with = "spelled::duration")]
    pub at: Duration,
    #[serde(with = "spelled::duration")]
    pub lasts: Duration,
    /// The crowd's own request rate, as a multiple of the usual one.
    pub surge: f64,
    #[serde(default = "one")]
    pub objects: u64,
    #[serde(default, deserialize_with = "spelled::size::optional", skip_serializing_if = "Option::is_none")]
    pub size: Option<u64>,
    pub background: Box<Workload>,
}

fn one() -> u64 {
    1
}

impl FlashCrowd {
    pub(crate) fn check(&self) -> Result<()> {
        Uniform { objects: self.objects }.check()?;
        within("surge", self.surge, 0.001..=1e6)?;
        require(!self.lasts.is_zero(), || "`lasts` must be more than zero".into())?;
        require(self.size != Some(0), || "`size` must be more than zero".into())?;
        require(!matches!(*self.background, Workload::FlashCrowd(_)), || {
            "a flash crowd's `background` cannot be another flash crowd".into()
        })?;
        self.background.check()
    }

    /// The crowd alone.
    pub(crate) fn stream(&self, seed: u64, rate: f64) -> impl Iterator<Item = Request> + use<> {
        let (at, lasts, size) = (self.at.as_secs_f64(), self.lasts.as_secs_f64(), self.size);
        Uniform { objects: self.objects }
            .stream(random(seed, Draws::Crowd), rate * self.surge)
            .take_while(move |request| request.time < lasts)
            .map(move |request| Request { time: at + request.time, size, ..request })
    }
}

//! The `[[faults]]` of a scenario file. Only real nodes play them, so the fault itself stays text here.

use anyhow::{Context, Result, anyhow};
use serde::{Deserialize, Serialize};
use toml::Value;

use super::values::{period, seconds};

#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct ScheduledFault {
    /// Seconds from the start.
    pub at: f64,
    /// From 1.
    pub node: usize,
    /// As `ctl fault` spells it.
    pub fault: String,
    /// Seconds. Without it, until the end of the run.
    pub duration: Option<f64>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Written {
    at: String,
    node: usize,
    fault: String,
    duration: Option<String>,
}

pub(super) fn read(tables: Value) -> Result<Vec<ScheduledFault>> {
    let tables = tables.as_array().context("write [[faults]] above each fault")?;
    let read = |table: &Value| {
        let Written { at, node, fault, duration } =
            table.clone().try_into().map_err(|error: toml::de::Error| anyhow!("{}", error.message()))?;
        let at = seconds(&at).map_err(|cause| anyhow!("at {cause}"))?;
        let duration =
            duration.as_deref().map(period).transpose().map_err(|cause| anyhow!("duration {cause}"))?;
        anyhow::Ok(ScheduledFault { at, node, fault, duration })
    };
    let numbered = tables.iter().zip(1..);
    numbered
        .map(|(table, number)| read(table).map_err(|cause| anyhow!("in number {number}, {cause}")))
        .collect()
}

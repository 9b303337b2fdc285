//! Each reply, for people and as JSON. Scripts rely on the JSON names.

mod contents;
mod doctor;
mod faults;
mod locate;
mod peers;
mod purge;
mod savings;
mod settings;
mod stats;
mod status;

use lanstash_proto::control::StoreUse;
use serde_json::{Value, json};

use crate::text::printable;

pub(crate) trait Report {
    fn json(&self) -> Value;

    /// With no newline at the end.
    fn text(&self) -> String;
    /// A failure to end with, once the report is printed.
    fn verdict(&self) -> anyhow::Result<()> {
        Ok(())
    }
}

fn store_json(store: Option<StoreUse>) -> Value {
    let StoreUse { objects, fragments, used_bytes, capacity_bytes, evictions, pinned_bytes } =
        store.unwrap_or_default();
    json!({
        "objects": objects, "fragments": fragments, "used_bytes": used_bytes, "capacity_bytes": capacity_bytes,
        "evictions": evictions, "pinned_bytes": pinned_bytes,
    })
}

/// A closing paragraph that names the members who did not answer; empty if all did.
fn unanswered_note(members: &[String], consequence: &str) -> String {
    if members.is_empty() {
        return String::new();
    }
    let list: String = members.iter().map(|id| format!("\n  {}", printable(id))).collect();
    format!("\n\nThese members did not answer, {consequence}:{list}")
}

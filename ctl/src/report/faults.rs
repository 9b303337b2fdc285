use std::time::Duration;

use humantime::format_duration;
use lanstash_proto::control::{Fault, fault::Kind};
use serde_json::{Value, json};

use super::Report;
use crate::fault::Faulted;
use crate::text::{Table, counted, size};

impl Report for Faulted {
    fn json(&self) -> Value {
        let describe = |fault: &Fault| {
            let seconds_left = fault.duration_millis.map(|millis| millis as f64 / 1000.0);
            json!({ "kind": fault.kind.as_ref().map(Kind::name), "setting": setting(fault), "seconds_left": seconds_left })
        };
        json!({ "faults": self.reply.active.iter().map(describe).collect::<Value>(), "affected": self.reply.affected })
    }

    fn text(&self) -> String {
        let done = match self.action {
            "crash" => return "The node is crashing.".to_owned(),
            "clear" => format!("Cleared {}.\n", counted(self.reply.affected, "fault", "faults")),
            "corrupt" | "wipe" => format!("Damaged {}.\n", counted(self.reply.affected, "item", "items")),
            _ => String::new(),
        };
        if self.reply.active.is_empty() {
            return done + "No fault is in force.";
        }
        let mut table = Table::new();
        table.row(["FAULT", "SETTING", "LEFT"]);
        for fault in &self.reply.active {
            let left = fault.duration_millis.map_or("until cleared".to_owned(), millis);
            table.row([fault.kind.as_ref().map_or("unknown", Kind::name), &setting(fault), &left]);
        }
        done + &table.render()
    }
}

fn millis(millis: u64) -> String {
    format_duration(Duration::from_millis(millis)).to_string()
}

fn setting(fault: &Fault) -> String {
    match &fault.kind {
        Some(Kind::DelayMillis(delay)) => millis(*delay),
        Some(Kind::DropShare(share) | Kind::DiskErrorShare(share)) => {
            format!("{}%", (share * 1e6).round() / 1e4)
        }
        Some(Kind::ThrottleBytesPerSecond(rate)) => format!("{}/s", size(*rate)),
        Some(Kind::Partition(partition)) => partition.peers.join(" "),
        Some(Kind::CorruptUrl(url)) => url.clone(),
        Some(Kind::ClockSkewMillis(skew)) => {
            format!("{}{}", if *skew < 0 { '-' } else { '+' }, millis(skew.unsigned_abs()))
        }
        _ => String::new(),
    }
}

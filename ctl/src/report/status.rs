use std::time::Duration;

use lanstash_proto::control::{Route, StatusReply};
use serde_json::{Value, json};

use super::{Report, store_json};
use crate::text::{Table, counted, size};

impl Report for StatusReply {
    fn json(&self) -> Value {
        json!({
            "id": self.id,
            "members": self.members,
            "version": self.version,
            "uptime_seconds": self.uptime_seconds,
            "proxy_address": self.proxy_address,
            "control_address": self.control_address,
            "peer_address": self.peer_address,
            "data_dir": self.data_dir,
            "cluster_key_file": self.cluster_key_file,
            "replication": self.replication,
            "placement": self.placement,
            "winners": self.winners,
            "store": store_json(self.store),
            "draining": self.draining,
            "routes": self.routes.iter().map(route_json).collect::<Value>(),
            "intercepted_hosts": self.intercepted_hosts,
            "warnings": self.warnings,
        })
    }

    fn text(&self) -> String {
        let store = self.store.unwrap_or_default();
        let uptime = humantime::format_duration(Duration::from_secs(self.uptime_seconds));
        let mut table = Table::new();
        table
            .row(["id", &self.id])
            .row(["members", &format!("{}, this node included", self.members)])
            .row(["version", &self.version])
            .row(["uptime", &uptime.to_string()])
            .row(["proxy address", &self.proxy_address])
            .row(["control address", &self.control_address])
            .row(["peer address", &self.peer_address])
            .row(["data directory", &self.data_dir])
            .row(["cluster key", &self.cluster_key_file])
            .row(["replication", &self.replication])
            .row([
                "placement",
                &format!("{}, {}", self.placement, counted(self.winners.into(), "winner", "winners")),
            ])
            .row([
                "stored",
                &format!(
                    "{}, {}",
                    counted(store.objects, "object", "objects"),
                    counted(store.fragments, "fragment", "fragments")
                ),
            ])
            .row(["disk", &format!("{} of {}", size(store.used_bytes), size(store.capacity_bytes))]);
        for Route { name, kind, upstream, path, share_private } in &self.routes {
            let sharing = if *share_private { ", sharing private files" } else { "" };
            table.row(["route", &format!("{name}: {path} is {upstream} ({kind}{sharing})")]);
        }
        if !self.intercepted_hosts.is_empty() {
            table.row(["intercepted", &self.intercepted_hosts.join(", ")]);
        }
        if self.draining {
            table.row(["drained", "it wins no keys until it restarts"]);
        }
        for warning in &self.warnings {
            table.row(["warning", warning]);
        }
        table.render()
    }
}

fn route_json(Route { name, kind, upstream, path, share_private }: &Route) -> Value {
    json!({ "name": name, "kind": kind, "upstream": upstream, "path": path, "share_private": share_private })
}

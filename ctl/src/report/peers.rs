use lanstash_proto::control::{Peer, PeersReply};
use serde_json::{Value, json};

use super::Report;
use crate::text::{Table, size};

impl Report for PeersReply {
    fn json(&self) -> Value {
        let describe = |peer: &Peer| json!({ "id": peer.id, "address": peer.address, "alive": peer.alive, "disk_bytes": peer.disk_bytes });
        json!({ "peers": self.peers.iter().map(describe).collect::<Value>() })
    }

    fn text(&self) -> String {
        if self.peers.is_empty() {
            return "This node knows no other member. `lanstash ctl doctor` looks for the reason.".into();
        }
        let mut table = Table::new();
        table.row(["ID", "ADDRESS", "STATE", "DISK"]);
        for peer in &self.peers {
            table.row([
                peer.id.as_str(),
                &peer.address,
                if peer.alive { "alive" } else { "down" },
                &size(peer.disk_bytes),
            ]);
        }
        table.render()
    }
}

//! The replies about what the cache holds: `list`, `pin`, `unpin` and `drain`.

use std::time::Duration;

use humantime::format_duration;
use lanstash_proto::control::{DrainReply, ListPinsReply, ListReply, ListedObject, PinReply, PinRequest};
use serde_json::{Value, json};

use super::{Report, unanswered_note};
use crate::text::{Table, counted, printable, size};

impl Report for ListReply {
    fn json(&self) -> Value {
        let describe = |object: &ListedObject| {
            let ListedObject {
                url,
                version,
                status,
                length,
                age_seconds,
                ttl_seconds,
                shared,
                local,
                pinned,
            } = object;
            json!({
                "url": url, "version": version, "status": status, "length": length,
                "age_seconds": age_seconds, "ttl_seconds": ttl_seconds,
                "shared": shared, "local": local, "pinned": pinned,
            })
        };
        let next_page = Some(&self.next_page_token).filter(|token| !token.is_empty());
        json!({ "objects": self.objects.iter().map(describe).collect::<Value>(), "next_page": next_page })
    }

    fn text(&self) -> String {
        if self.objects.is_empty() {
            return "This node holds no such object.".to_owned();
        }
        let mut table = Table::new();
        table.row(["STATUS", "SIZE", "FRESH FOR", "KEPT", "URL"]);
        for object in &self.objects {
            let places = [
                (object.pinned, "pinned"),
                (object.shared && !object.pinned, "shared"),
                (object.local, "local"),
            ];
            let places: Vec<_> =
                places.into_iter().filter_map(|(is_there, place)| is_there.then_some(place)).collect();
            table.row([
                object.status.to_string(),
                object.length.map_or("arriving".to_owned(), size),
                match object.ttl_seconds {
                    ..=0 => "stale".to_owned(),
                    seconds => format_duration(Duration::from_secs(seconds.unsigned_abs())).to_string(),
                },
                places.join(","),
                object.url.clone(),
            ]);
        }
        match self.next_page_token.as_str() {
            "" => table.render(),
            token => format!("{}\n\nFor more, add --page {}", table.render(), printable(token)),
        }
    }
}

/// With the replicas that were asked for: 0 for `unpin`.
impl Report for (PinReply, u32) {
    fn json(&self) -> Value {
        json!({ "was_pinned": self.0.was_pinned, "replicas": self.0.replicas, "unanswered": self.0.unanswered })
    }

    fn text(&self) -> String {
        let (reply, asked) = self;
        let done = match (*asked, reply.was_pinned) {
            (0, true) => "Unpinned.".to_owned(),
            (0, false) => "It was not pinned.".to_owned(),
            _ if reply.replicas >= *asked => {
                format!("Pinned, with {}.", counted(reply.replicas.into(), "replica", "replicas"))
            }
            _ => format!(
                "Pinned, with {} of {asked} replicas so far. The rest follow when enough members are up and have room.",
                reply.replicas
            ),
        };
        done + &unanswered_note(&reply.unanswered, "and are told when they return")
    }

    fn verdict(&self) -> anyhow::Result<()> {
        anyhow::ensure!(
            self.1 == 0 || self.0.replicas > 0,
            "no whole replica is confirmed: its winners are silent, drained or out of room, since pins may take only \
             half of --disk-size; it is tried again until `lanstash ctl unpin`"
        );
        Ok(())
    }
}

impl Report for ListPinsReply {
    fn json(&self) -> Value {
        let describe = |pin: &PinRequest| json!({ "url": pin.url, "replicas": pin.replicas });
        json!({ "pins": self.pins.iter().map(describe).collect::<Value>() })
    }

    fn text(&self) -> String {
        if self.pins.is_empty() {
            return "Nothing is pinned.".to_owned();
        }
        let mut table = Table::new();
        table.row(["REPLICAS", "URL"]);
        for pin in &self.pins {
            table.row([&pin.replicas.to_string(), &pin.url]);
        }
        table.render()
    }
}

impl Report for DrainReply {
    fn json(&self) -> Value {
        json!({ "items": self.items, "handed_over": self.handed_over })
    }

    fn text(&self) -> String {
        format!(
            "Other members kept {} of {}. Until it restarts, this node serves only its own clients.",
            self.handed_over,
            counted(self.items, "item", "items")
        )
    }
}

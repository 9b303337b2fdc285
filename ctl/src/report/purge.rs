use lanstash_proto::control::PurgeReply;
use serde_json::{Value, json};

use super::{Report, unanswered_note};
use crate::text::counted;

impl Report for PurgeReply {
    fn json(&self) -> Value {
        json!({ "purged": self.purged, "unanswered": self.unanswered })
    }

    fn text(&self) -> String {
        let note = unanswered_note(&self.unanswered, "and are told when they return");
        format!("Purged {}.{note}", counted(self.purged, "copy", "copies"))
    }
}

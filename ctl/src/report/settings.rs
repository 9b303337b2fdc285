use lanstash_proto::control::{ReloadReply, Setting, SettingsReply};
use serde_json::{Value, json};

use super::Report;
use crate::text::Table;

impl Report for SettingsReply {
    fn json(&self) -> Value {
        let describe = |Setting { name, value, source }: &Setting| json!({ "name": name, "value": value, "source": source });
        json!({ "settings": self.settings.iter().map(describe).collect::<Value>() })
    }

    fn text(&self) -> String {
        let mut table = Table::new();
        table.row(["SETTING", "VALUE", "FROM"]);
        for Setting { name, value, source } in &self.settings {
            table.row([name.as_str(), if value.is_empty() { "-" } else { value }, source]);
        }
        table.render()
    }
}

impl Report for ReloadReply {
    fn json(&self) -> Value {
        json!({ "key_changed": self.key_changed })
    }

    fn text(&self) -> String {
        let key =
            if self.key_changed { "is new: the node looks for those who have it" } else { "is the same" };
        format!("Reloaded. The cluster key {key}. Other settings change at a restart.")
    }
}

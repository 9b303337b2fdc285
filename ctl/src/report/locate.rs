use lanstash_proto::control::{FragmentHolder, FragmentRun, LocateReply, LocatedObject};
use serde_json::{Value, json};

use super::{Report, unanswered_note};
use crate::text::{Table, counted, printable, size};

impl Report for LocateReply {
    fn json(&self) -> Value {
        json!({
            "winners": self.winners,
            "holders": self.holders,
            "objects": self.objects.iter().map(object_json).collect::<Value>(),
            "unanswered": self.unanswered,
        })
    }

    fn text(&self) -> String {
        let mut table = Table::new();
        table.row(["RANK", "MEMBER", "HOLDS IT"]);
        for (rank, id) in (1..).zip(&self.winners) {
            let rank = if rank == 1 { "1 (home)".to_owned() } else { rank.to_string() };
            table.row([rank.as_str(), id, if self.holders.contains(id) { "yes" } else { "no" }]);
        }
        for id in self.holders.iter().filter(|id| !self.winners.contains(id)) {
            table.row(["-", id, "yes"]);
        }
        let mut paragraphs = vec![table.render()];
        paragraphs.extend(self.objects.iter().map(object_text));
        paragraphs.join("\n\n") + &unanswered_note(&self.unanswered, "and may hold it too")
    }
}

fn object_json(object: &LocatedObject) -> Value {
    let run = |run: &FragmentRun| json!({ "first": run.first, "last": run.last });
    let holder = |holder: &FragmentHolder| json!({ "id": holder.id, "runs": holder.runs.iter().map(run).collect::<Value>() });
    json!({
        "version": object.version,
        "length": object.length,
        "shared_holders": object.shared_holders,
        "local_holders": object.local_holders,
        "fragment_count": object.fragment_count,
        "fragment_holders": object.fragment_holders.iter().map(holder).collect::<Value>(),
    })
}

fn object_text(object: &LocatedObject) -> String {
    let mut extent = object.length.map_or_else(|| "still arriving".to_owned(), size);
    if object.fragment_count > 0 {
        extent += &format!(" in {}", counted(object.fragment_count.into(), "fragment", "fragments"));
    }
    let mut table = Table::new();
    for (place, holders) in [("shared store", &object.shared_holders), ("local cache", &object.local_holders)]
    {
        for id in holders {
            table.row([place, id]);
        }
    }
    for holder in &object.fragment_holders {
        let runs: Vec<_> = holder.runs.iter().map(run_text).collect();
        table.row(["fragments", &holder.id, &runs.join(", ")]);
    }
    format!("Version {}, {extent}\n{}", printable(&object.version), table.render())
}

fn run_text(&FragmentRun { first, last }: &FragmentRun) -> String {
    if first == last { first.to_string() } else { format!("{first}-{last}") }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn winners_other_holders_and_fragments_are_all_shown() {
        let runs = vec![FragmentRun { first: 0, last: 1 }, FragmentRun { first: 3, last: 3 }];
        let reply = LocateReply {
            winners: vec!["a".into(), "b".into()],
            holders: vec!["a".into(), "c".into()],
            objects: vec![LocatedObject {
                version: "ff\u{1b}".into(),
                length: Some(4 << 20),
                shared_holders: vec!["a".into()],
                local_holders: vec!["c".into()],
                fragment_count: 4,
                fragment_holders: vec![FragmentHolder { id: "a".into(), runs }],
            }],
            unanswered: vec!["d\r".into()],
        };
        let expected = r"RANK      MEMBER  HOLDS IT
1 (home)  a       yes
2         b       no
-         c       yes

Version ff\u{1b}, 4.0 MiB in 4 fragments
shared store  a
local cache   c
fragments     a  0-1, 3

These members did not answer, and may hold it too:
  d\r";
        assert_eq!(reply.text(), expected);
    }
}

use anyhow::{Result, ensure};
use lanstash_proto::control::{DoctorReply, Finding};
use serde_json::{Value, json};

use super::Report;
use crate::text::{Table, counted};

fn problems(reply: &DoctorReply) -> u64 {
    reply.findings.iter().filter(|finding| finding.is_problem).count() as u64
}

impl Report for DoctorReply {
    fn json(&self) -> Value {
        let describe = |Finding { check, is_problem, message, cure }: &Finding| json!({ "check": check, "is_problem": is_problem, "message": message, "cure": cure });
        json!({ "problems": problems(self), "findings": self.findings.iter().map(describe).collect::<Value>() })
    }

    fn text(&self) -> String {
        let mut table = Table::new();
        for Finding { check, is_problem, message, cure } in &self.findings {
            let mark = match (is_problem, cure.is_empty()) {
                (true, _) => "PROBLEM",
                (false, false) => "note",
                (false, true) => "ok",
            };
            table.row([mark, check, message]);
            if !cure.is_empty() {
                table.row(["", "", cure]);
            }
        }
        table.render()
    }

    fn verdict(&self) -> Result<()> {
        let count = problems(self);
        ensure!(count == 0, "found {}, described above", counted(count, "problem", "problems"));
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_problem_is_a_failure() {
        let finding =
            |is_problem, cure: &str| Finding { is_problem, cure: cure.into(), ..Finding::default() };
        let mut reply = DoctorReply { findings: vec![finding(false, ""), finding(false, "Perhaps wait.")] };
        assert!(reply.verdict().is_ok() && !reply.text().contains("PROBLEM"));

        reply.findings.push(finding(true, "Open the port."));
        assert!(reply.verdict().is_err() && reply.text().contains("Open the port."));
        assert_eq!(reply.json()["problems"], 1);
    }
}

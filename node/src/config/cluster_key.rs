//! The secret that makes a machine a member.

use std::fmt;
use std::path::{Path, PathBuf};

use anyhow::{anyhow, bail, ensure};

use super::text;

const WAY_OUT: &str = "copy the key file from a member, or start a new cluster with `lanstash keygen`";

#[derive(Clone)]
pub struct ClusterKey {
    pub bytes: [u8; 32],
    pub path: PathBuf,
    /// Made at this start, so no other machine has it yet.
    pub created: bool,
}

/// A new secret, as 64 hexadecimal digits.
pub fn keygen() -> String {
    hex::encode(rand::random::<[u8; 32]>())
}

impl ClusterKey {
    pub(super) fn read(path: &Path) -> anyhow::Result<Self> {
        let file = path.display();
        let text = text::read(path).map_err(|cause| match cause.kind() {
            std::io::ErrorKind::PermissionDenied => {
                anyhow!("cannot read the cluster key {file}: {cause}; let the node's user read it")
            }
            _ => anyhow!("cannot read the cluster key {file}: {cause}; {WAY_OUT}"),
        })?;
        let bytes =
            parse(&text).map_err(|cause| anyhow!("{file} is not a cluster key: {cause}; {WAY_OUT}"))?;
        Ok(Self { bytes, path: path.to_owned(), created: false })
    }
}

/// Errors never quote the text: a mistyped key is still nearly the key.
fn parse(text: &str) -> anyhow::Result<[u8; 32]> {
    let mut digits = String::new();
    for (number, line) in (1..).zip(text.lines()) {
        let uncommented = line.split('#').next().unwrap_or_default();
        digits.extend(uncommented.trim().trim_matches(['"', '\'']).split_whitespace());
        ensure!(
            digits.chars().all(|c| c.is_ascii_hexdigit()),
            "line {number} has more than hexadecimal digits"
        );
    }
    let mut bytes = [0; 32];
    if hex::decode_to_slice(&digits, &mut bytes).is_err() {
        bail!("it has {} hexadecimal digits, and a key has 64", digits.len());
    }
    Ok(bytes)
}

impl fmt::Debug for ClusterKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ClusterKey").field("path", &self.path).finish_non_exhaustive()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_key_survives_being_pasted() {
        let key = keygen();
        let (front, back) = key.split_at(32);
        for text in
            [key.to_uppercase(), format!("# office\n\n\"{key}\"\n"), format!("{front}\n {back} # new")]
        {
            assert_eq!(hex::encode(parse(&text).unwrap()), key);
        }
    }

    #[test]
    fn a_damaged_key_is_described_and_not_quoted() {
        let key = keygen();
        let cases = [
            (String::new(), "has 0 "),
            (key[1..].to_owned(), "has 63 "),
            (format!("{key}\n{key}"), "has 128 "),
            (format!("\nkey={key}"), "line 2"),
        ];
        for (text, expected) in cases {
            let message = parse(&text).unwrap_err().to_string();
            assert!(message.contains(expected) && !message.contains(&key[8..24]), "{message}");
        }
    }
}

//! A cluster key, however it was pasted.

use anyhow::{bail, ensure};

/// Errors never quote the text: a mistyped key is still nearly the key.
pub fn parse(text: &str) -> anyhow::Result<[u8; 32]> {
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_key_survives_being_pasted() {
        let key = "0123456789abcdef".repeat(4);
        let (front, back) = key.split_at(32);
        for text in
            [key.to_uppercase(), format!("# office\n\n\"{key}\"\n"), format!("{front}\n {back} # new")]
        {
            assert_eq!(hex::encode(parse(&text).unwrap()), key);
        }
    }

    #[test]
    fn a_damaged_key_is_described_and_not_quoted() {
        let key = "0123456789abcdef".repeat(4);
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

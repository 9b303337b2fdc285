//! Text for a terminal. Ids, addresses and messages come from other machines, so all of it is escaped.

use bytesize::ByteSize;
use comfy_table::{CellAlignment, presets};

/// Spells out whatever a terminal would act on instead of showing.
pub(crate) fn printable(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    for character in text.chars() {
        let reorders = matches!(character, '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
        if character.is_control() || reorders {
            shown.extend(character.escape_default());
        } else {
            shown.push(character);
        }
    }
    shown
}

pub(crate) fn size(bytes: u64) -> String {
    ByteSize(bytes).display().iec().to_string()
}

pub(crate) fn counted(count: u64, one: &str, many: &str) -> String {
    format!("{count} {}", if count == 1 { one } else { many })
}

/// Columns without rules, which `grep` and `awk` can read too.
pub(crate) struct Table(comfy_table::Table);

impl Table {
    pub fn new() -> Self {
        let mut table = comfy_table::Table::new();
        table.load_preset(presets::NOTHING);
        Self(table)
    }

    pub fn row(&mut self, cells: impl IntoIterator<Item = impl AsRef<str>>) -> &mut Self {
        self.0.add_row(cells.into_iter().map(|cell| printable(cell.as_ref())));
        self
    }

    /// Aligns all columns but the first to the right.
    pub fn of_numbers(&mut self) -> &mut Self {
        for column in self.0.column_iter_mut().skip(1) {
            column.set_cell_alignment(CellAlignment::Right);
        }
        self
    }

    pub fn render(&mut self) -> String {
        for column in self.0.column_iter_mut() {
            column.set_padding((0, 2));
        }
        self.0.trim_fmt()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;
    use proptest::test_runner::{Config, RngSeed};

    #[test]
    fn escapes_are_spelled_out_and_other_text_is_kept() {
        assert_eq!(printable("\u{1b}[2J\n\u{9b}\u{202e}"), r"\u{1b}[2J\n\u{9b}\u{202e}");
        assert_eq!(printable("Zoë's 缓存 \"a\\b\""), "Zoë's 缓存 \"a\\b\"");
    }

    proptest! {
        #![proptest_config(Config { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

        #[test]
        fn a_row_stays_one_line_of_text(cell in prop::collection::vec(any::<char>(), 0..20)) {
            let shown = Table::new().row(["id", &String::from_iter(cell)]).render();
            prop_assert!(!shown.contains(char::is_control), "{shown:?}");
        }
    }
}

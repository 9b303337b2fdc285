//! A cluster key on its way from the operator to a data directory.

use std::fs::{self, DirBuilder, OpenOptions};
use std::io::{self, IsTerminal, Read, Write};
use std::os::unix::fs::{DirBuilderExt, MetadataExt, OpenOptionsExt, fchown};
use std::path::{Path, PathBuf};

use anyhow::{Result, anyhow};
use lanstash_proto::defaults::KEY_FILE;
use lanstash_spelling::{key, text};

use crate::text::printable;

const LONGEST_INPUT: u64 = 1 << 20;

pub(super) struct Key([u8; 32]);

impl Key {
    pub fn read(argument: Option<&Path>) -> Result<Self> {
        let Some(file) = argument.filter(|&file| file != Path::new("-")) else {
            let text = standard_input().map_err(|cause| anyhow!("cannot read standard input: {cause}"))?;
            return Self::parse(&text, "the input");
        };
        let spelled = file.to_string_lossy();
        // A mistyped key is still nearly the key, so it is not quoted as a file's name.
        let is_key =
            spelled.chars().filter(char::is_ascii_hexdigit).count() >= 32 && !spelled.contains(['/', '.']);
        if is_key && !file.exists() {
            return Self::parse(&text::decode(spelled.as_bytes()), "the argument");
        }
        let name = printable(&spelled);
        let text = text::read(file).map_err(|cause| {
            anyhow!("cannot read {name}: {cause}; name a copy of a member's {KEY_FILE}, or no file to paste the key")
        })?;
        Self::parse(&text, &name)
    }

    fn parse(text: &str, source: &str) -> Result<Self> {
        key::parse(text).map(Self).map_err(|cause| {
            anyhow!(
                "{source} is not a cluster key: {cause}; copy {KEY_FILE} from a member's data directory, \
                 or make a new key with `lanstash keygen`"
            )
        })
    }

    pub fn save_in(&self, dir: &Path) -> Result<PathBuf> {
        let file = dir.join(KEY_FILE);
        let draft = dir.join(format!("{KEY_FILE}.{}", std::process::id()));
        // Neither making a new file nor renaming follows a link that the directory's owner may have left.
        let save = || {
            DirBuilder::new().recursive(true).mode(0o700).create(dir)?;
            let owner = dir.metadata()?;
            let _ = fs::remove_file(&draft);
            let mut opened = OpenOptions::new().write(true).create_new(true).mode(0o600).open(&draft)?;
            if opened.metadata()?.uid() != owner.uid() {
                fchown(&opened, Some(owner.uid()), Some(owner.gid()))?;
            }
            writeln!(opened, "{}", self.0.map(|byte| format!("{byte:02x}")).concat())?;
            opened.sync_all()?;
            fs::rename(&draft, &file)
        };
        save().map_err(|cause| {
            let _ = fs::remove_file(&draft);
            let way_out = match cause.kind() {
                io::ErrorKind::PermissionDenied => "run this as root or as the node's user",
                _ => "the key is unchanged",
            };
            anyhow!("cannot write {}: {cause}; {way_out}", file.display())
        })?;
        Ok(file)
    }
}

fn standard_input() -> io::Result<String> {
    let mut bytes = Vec::new();
    if io::stdin().is_terminal() {
        write!(io::stderr(), "Paste the cluster key: ")?;
        let mut line = String::new();
        io::stdin().read_line(&mut line)?;
        bytes = line.into_bytes();
    } else {
        io::stdin().take(LONGEST_INPUT).read_to_end(&mut bytes)?;
    }
    Ok(text::decode(&bytes))
}

#[cfg(test)]
mod tests {
    use super::*;
    use tempfile::TempDir;

    #[test]
    fn a_key_is_taken_from_a_file_or_the_argument() {
        let (dir, digits) = (TempDir::new().unwrap(), "Ab".repeat(32));
        let file = dir.path().join("notepad.txt");
        let utf16 = format!("\u{feff}# office\r\n {digits} \r\n");
        fs::write(&file, utf16.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>()).unwrap();
        for argument in [&file, Path::new(&digits)] {
            assert_eq!(Key::read(Some(argument)).unwrap().0, [0xab; 32]);
        }
    }

    #[test]
    fn a_mistyped_key_is_not_quoted() {
        let digits = "ab".repeat(31);
        for argument in [digits.clone(), format!("{digits}xy")] {
            let message = Key::read(Some(Path::new(&argument))).err().unwrap().to_string();
            assert!(message.contains("not a cluster key") && !message.contains("abab"), "{message}");
        }
    }

    #[test]
    fn a_link_is_replaced_and_its_target_left_alone() {
        let dir = TempDir::new().unwrap();
        let other = dir.path().join("other");
        fs::write(&other, "untouched").unwrap();
        std::os::unix::fs::symlink(&other, dir.path().join(KEY_FILE)).unwrap();

        let file = Key([7; 32]).save_in(dir.path()).unwrap();
        assert_eq!(fs::read_to_string(&other).unwrap(), "untouched");
        assert_eq!(fs::read_to_string(&file).unwrap(), "07".repeat(32) + "\n");
        assert_eq!(file.symlink_metadata().unwrap().mode() & 0o777, 0o600);
        assert_eq!(dir.path().read_dir().unwrap().count(), 2);
    }
}

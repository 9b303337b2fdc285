//! A file that appears whole or not at all, gzipped if its name says so.

use std::fs::{self, File, Permissions};
use std::io::{self, Write};
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use flate2::Compression;
use flate2::write::GzEncoder;
use tempfile::TempPath;

pub(super) struct Output {
    path: PathBuf,
    file: File,
    draft: Option<TempPath>,
}

impl Output {
    pub fn create(path: &Path, input: Option<&Path>) -> Result<Self> {
        let identity = |path: &Path| fs::metadata(path).ok().map(|file| (file.dev(), file.ino()));
        let is_input = input.and_then(identity).is_some_and(|input| identity(path) == Some(input));
        ensure!(!is_input, "{path:?} is the file being read; give another --out");
        let (file, draft) = open(path).with_context(|| format!("cannot write {path:?}"))?;
        Ok(Self { path: path.into(), file, draft })
    }

    pub fn fill<T>(mut self, write: impl FnOnce(&mut dyn Write) -> Result<T>) -> Result<T> {
        let fill = || -> Result<T> {
            if self.path.extension().is_none_or(|extension| extension != "gz") {
                return write(&mut self.file);
            }
            let mut packed = GzEncoder::new(&mut self.file, Compression::fast());
            let written = write(&mut packed)?;
            packed.finish()?;
            Ok(written)
        };
        let written = fill().and_then(|written| {
            self.draft.map(|draft| draft.persist(&self.path).map_err(io::Error::from)).transpose()?;
            Ok(written)
        });
        written.map_err(|error| {
            if error.is::<io::Error>() {
                error.context(format!("cannot write {:?}", self.path))
            } else {
                error
            }
        })
    }
}

fn open(path: &Path) -> io::Result<(File, Option<TempPath>)> {
    // A link, a pipe or a device is written to, not replaced.
    if fs::symlink_metadata(path).is_ok_and(|there| !there.is_file()) {
        return Ok((File::create(path)?, None));
    }
    let directory = path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."));
    fs::metadata(directory)?;
    let (file, draft) = tempfile::Builder::new()
        .permissions(Permissions::from_mode(0o666))
        .tempfile_in(directory)?
        .into_parts();
    Ok((file, Some(draft)))
}

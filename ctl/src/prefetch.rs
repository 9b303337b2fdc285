//! `ctl prefetch`: has the node fetch URLs, a few at a time, and shows how far it is.

use std::collections::BTreeMap;
use std::io::{self, IsTerminal, Write};
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use clap::Args;
use futures::{StreamExt, stream};
use indicatif::ProgressBar;
use lanstash_proto::control::PrefetchProgress;
use serde_json::{Value, json};

use crate::Connection;
use crate::report::Report;
use crate::text::{counted, printable, size};

const AT_ONCE: usize = 4;

#[derive(Debug, Args)]
pub(crate) struct PrefetchArgs {
    #[arg(value_name = "URL", required_unless_present = "file")]
    urls: Vec<String>,
    /// A file with one URL a line; blank lines and # comments are skipped
    #[arg(long, value_name = "FILE")]
    file: Option<PathBuf>,
}

pub(crate) struct Prefetched(Vec<(String, Result<PrefetchProgress>)>);

impl PrefetchArgs {
    pub async fn run(self, node: &Connection) -> Result<Prefetched> {
        let mut urls = self.urls;
        if let Some(file) = self.file {
            let text = lanstash_spelling::text::read(&file)
                .with_context(|| format!("cannot read {}", file.display()))?;
            urls.extend(listed_urls(&text).with_context(|| file.display().to_string())?);
        }
        let (bar, count) = (ProgressBar::new_spinner(), urls.len());
        let fetch = async |(number, url): (usize, String)| {
            let name = format!("{}/{count} {}", number + 1, shown(&url));
            let on_progress = |progress: &PrefetchProgress| {
                let length =
                    progress.length.map(|length| format!(" of {}", size(length))).unwrap_or_default();
                bar.set_message(format!("{name}: {}{length}", size(progress.bytes)));
            };
            let result = node.prefetch(url.clone(), on_progress).await;
            let line = match &result {
                Ok(done) => format!("{name}: {} ({})", size(done.bytes), printable(&done.cache_status)),
                Err(error) => format!("{name}: failed: {error}"),
            };
            // The bar draws, and so prints, only on a terminal.
            if io::stderr().is_terminal() {
                bar.println(line);
            } else {
                let _ = writeln!(io::stderr(), "{line}");
            }
            (number, (url, result))
        };
        // Unordered, so that one large file does not hold up the small ones behind it.
        let fetches = stream::iter(urls.into_iter().enumerate()).map(fetch).buffer_unordered(AT_ONCE);
        let results: BTreeMap<_, _> = fetches.collect().await;
        bar.finish_and_clear();
        Ok(Prefetched(results.into_values().collect()))
    }
}

fn listed_urls(text: &str) -> Result<Vec<String>> {
    let lines = text.split(['\n', '\r']).map(|line| line.trim().trim_matches('"'));
    let mut urls = Vec::new();
    for line in lines.filter(|line| !line.is_empty() && !line.starts_with('#')) {
        let is_one_url = line.contains("://") && !line.contains(char::is_whitespace);
        ensure!(
            is_one_url,
            "'{}' is not one URL; write one a line, as in http://example.org/file",
            shown(line)
        );
        urls.push(line.to_owned());
    }
    ensure!(!urls.is_empty(), "it lists no URL");
    Ok(urls)
}

/// Without a user and password.
fn shown(url: &str) -> String {
    let hidden = url.split_once("://").and_then(|(scheme, rest)| {
        let at = rest.split('/').next()?.rfind('@')?;
        Some(format!("{scheme}://{}", &rest[at + 1..]))
    });
    printable(hidden.as_deref().unwrap_or(url))
}

impl Prefetched {
    fn done(&self) -> impl Iterator<Item = &PrefetchProgress> {
        self.0.iter().filter_map(|(_, result)| result.as_ref().ok())
    }

    fn bytes(&self) -> u64 {
        self.done().map(|done| done.bytes).fold(0, u64::saturating_add)
    }
}

impl Report for Prefetched {
    fn json(&self) -> Value {
        let describe = |(url, result): &(String, Result<PrefetchProgress>)| match result {
            Ok(done) => json!({ "url": shown(url), "bytes": done.bytes, "cache_status": done.cache_status }),
            Err(error) => json!({ "url": shown(url), "error": error.to_string() }),
        };
        let fetched = self.done().count();
        json!({
            "fetched": fetched, "failed": self.0.len() - fetched, "bytes": self.bytes(),
            "urls": self.0.iter().map(describe).collect::<Value>(),
        })
    }

    fn text(&self) -> String {
        format!(
            "Fetched {}, {} in all.",
            counted(self.done().count() as u64, "URL", "URLs"),
            size(self.bytes())
        )
    }

    fn verdict(&self) -> Result<()> {
        let failed = self.0.len() - self.done().count();
        ensure!(failed == 0, "{failed} of {} URLs failed, for the reasons above", self.0.len());
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_list_has_one_url_a_line() {
        let list = "# today\r\n\r\n  http://example.org/a#b \r\"http://example.org/c\"\n";
        assert_eq!(listed_urls(list).unwrap(), ["http://example.org/a#b", "http://example.org/c"]);
        for wrong in ["", "url\nhttp://example.org/a", "http://example.org/a http://example.org/b"] {
            assert!(listed_urls(wrong).is_err(), "{wrong}");
        }
    }

    #[test]
    fn a_password_is_not_shown() {
        assert_eq!(shown("http://me:secret@example.org/a@b"), "http://example.org/a@b");
        assert_eq!(shown("http://example.org/a@b"), "http://example.org/a@b");
    }
}

//! Progress on standard error: a bar on a terminal, and elsewhere a line now and then.

use std::sync::Arc;
use std::time::Duration;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use super::Run;
use crate::tell;

const BAR_INTERVAL: Duration = Duration::from_millis(250);
const LINE_INTERVAL: Duration = Duration::from_secs(10);

/// Runs until it is dropped.
pub(super) async fn show(run: Arc<Run>) {
    let total = run.scenario.duration.as_secs();
    let style =
        ProgressStyle::with_template("{bar:20} {wide_msg}").unwrap_or_else(|_| ProgressStyle::default_bar());
    let bar = ProgressBar::new(total).with_style(style).with_finish(ProgressFinish::AndClear);
    loop {
        tokio::time::sleep(if bar.is_hidden() { LINE_INTERVAL } else { BAR_INTERVAL }).await;
        let elapsed = run.started.elapsed().as_secs().min(total);
        let nodes = run.clients.lock().len();
        let counts = run.measurement.lock().totals();
        let hit_ratio = counts.hit_ratio().map_or("-".into(), |ratio| format!("{ratio:.3}"));
        let line =
            format!("{elapsed}/{total} s, {nodes} up, {} requests, hit ratio {hit_ratio}", counts.requests);
        if bar.is_hidden() {
            tell(line);
        } else {
            bar.set_position(elapsed);
            bar.set_message(line);
        }
    }
}

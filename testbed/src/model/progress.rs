//! Progress on standard error, for the answers that take a while.

use std::cell::Cell;
use std::io::{IsTerminal, stderr};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

const REDRAW: Duration = Duration::from_millis(200);

/// Between lines, where standard error is no terminal.
const QUIET_TIME: Duration = Duration::from_secs(2);

pub(super) struct Progress {
    bar: ProgressBar,
    answers: usize,
    finished: Cell<usize>,
    last_line: Cell<Instant>,
}

impl Progress {
    pub fn new(answers: usize) -> Self {
        let style = ProgressStyle::with_template("{spinner} {elapsed} {msg}");
        let bar = ProgressBar::new_spinner()
            .with_style(style.unwrap_or_else(|_| ProgressStyle::default_spinner()))
            .with_finish(ProgressFinish::AndClear);
        bar.enable_steady_tick(REDRAW);
        Self { bar, answers, finished: Cell::new(0), last_line: Cell::new(Instant::now()) }
    }

    /// The answer being worked on has come this far, from 0 to 1.
    pub fn reach(&self, share: f64) {
        let done = (self.finished.get() as f64 + share) / self.answers as f64;
        self.say(format!("{:.0}% solved", 100.0 * done));
    }

    pub fn finish_answer(&self) {
        self.reach(1.0);
        self.finished.set(self.finished.get() + 1);
    }

    /// Only for the first answer, since a sweep would repeat them at every point.
    pub fn warn(&self, notes: Vec<String>) {
        if self.finished.get() == 0 {
            self.bar.suspend(|| notes.iter().for_each(|note| crate::tell(format_args!("note: {note}"))));
        }
    }

    pub fn say(&self, message: String) {
        if stderr().is_terminal() {
            self.bar.set_message(message);
        } else if self.last_line.get().elapsed() >= QUIET_TIME {
            self.last_line.set(Instant::now());
            crate::tell(message);
        }
    }
}

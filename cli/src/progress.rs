//! Progress on stderr.

use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use viriya_ledger::Height;

use crate::report::note;

const LINE_INTERVAL: Duration = Duration::from_secs(2);

/// For work whose end is not known. Off a terminal it writes a line now and then, since it may take long and be run by a service.
pub struct Tally {
    doing: String,
    bar: ProgressBar,
    written: Option<Instant>,
}

impl Tally {
    pub fn new(doing: String) -> Self {
        Self { doing, bar: ProgressBar::new_spinner().with_finish(ProgressFinish::AndClear), written: None }
    }

    pub fn show(&mut self, reached: String) {
        let line = format!("{}: {reached}", self.doing);
        if !self.bar.is_hidden() {
            self.bar.set_message(line);
        } else if self.written.is_none_or(|written| written.elapsed() >= LINE_INTERVAL) {
            self.written = Some(Instant::now());
            note(&line);
        }
    }
}

/// A bar, on a terminal alone.
pub struct Progress(ProgressBar);

impl Progress {
    /// It is cleared when it is dropped.
    pub fn new(doing: &'static str) -> Self {
        let style = ProgressStyle::with_template("{msg} {wide_bar} block {human_pos} of {human_len}, {eta} left");
        let bar = ProgressBar::new(0).with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()));
        Self(bar.with_message(doing).with_finish(ProgressFinish::AndClear))
    }

    pub fn reach(&self, height: Height, last: Height) {
        if self.0.length() != Some(last.0) {
            self.0.set_length(last.0);
        }
        self.0.set_position(height.0);
    }
}

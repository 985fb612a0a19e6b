//! A progress bar on stderr, if that is a terminal.

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use viriya_ledger::Height;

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

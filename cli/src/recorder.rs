//! `--trace` and `--profile`.

use std::fmt::Write as _;
use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::PathBuf;

use serde_json::{Value, json};
use viriya_node::api::{Page, Refusal, Share, TraceLine, Traced, grouped};

use crate::args::Watch;
use crate::connection::Connection;
use crate::failure::Failure;
use crate::report::note;
use crate::source::refuse_to_overwrite;

/// Where a run's trace and profile go.
#[derive(Default)]
pub struct Recorder {
    /// The file becomes the first error, once there is one.
    trace: Option<(PathBuf, io::Result<BufWriter<File>>)>,
    wants_profile: bool,
    pub profile: Vec<Share>,
}

impl Recorder {
    /// `inputs` are the files that a trace must not replace.
    pub fn new(watch: &Watch, inputs: &[PathBuf]) -> Result<Self, Failure> {
        let mut recorder = Self { wants_profile: watch.profile, ..Self::default() };
        if let Some(path) = &watch.trace {
            refuse_to_overwrite(path, inputs)?;
            let file = File::create(path).map_err(|error| Failure::unwritable(path, error))?;
            recorder.trace = Some((path.clone(), Ok(BufWriter::new(file))));
        }
        Ok(recorder)
    }

    pub fn wants_lines(&self) -> bool {
        self.trace.is_some()
    }

    pub fn is_watching(&self) -> bool {
        self.wants_lines() || self.wants_profile
    }

    pub fn write(&mut self, line: &TraceLine) {
        if let Some((_, outcome)) = &mut self.trace
            && let Ok(file) = outcome
            && let Err(error) = writeln!(file, "{}", json!(line))
        {
            *outcome = Err(error);
        }
    }

    /// Executes the run of `call` again, if anything is wanted of it.
    pub fn record<M: Traced>(&mut self, chain: &Connection, call: M) -> Result<(), Refusal> {
        if self.wants_lines() {
            self.profile = chain.trace(call, |line| {
                self.write(line);
                true
            })?;
        } else if self.wants_profile {
            self.profile = chain.page(call, Page::PROFILE)?.profile;
        }
        Ok(())
    }

    /// The profile is added to `report` if that is given, and otherwise printed.
    pub fn finish(self, report: Option<&mut Value>) -> Result<(), Failure> {
        if let Some((path, file)) = self.trace {
            file.and_then(|mut file| file.flush()).map_err(|error| Failure::unwritable(&path, error))?;
        }
        match report {
            Some(report) if self.wants_profile => report["profile"] = json!(self.profile),
            None if self.wants_profile => note(&table(&self.profile)),
            _ => {}
        }
        Ok(())
    }
}

fn table(shares: &[Share]) -> String {
    let total: f64 = shares.iter().map(|share| share.eo.0 as f64).sum();
    let mut text = format!("{:>16}  {:>6}  {:>12}  function", "EO", "share", "calls");
    for Share { function, calls, eo } in shares {
        let percent = 100.0 * eo.0 as f64 / total.max(1.0);
        let calls = if *calls == 0 { String::new() } else { grouped(*calls) };
        let _ = write!(text, "\n{:>16}  {percent:>5.1}%  {calls:>12}  {function}", grouped(eo.0));
    }
    text
}

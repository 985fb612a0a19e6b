//! `--trace` and `--profile`.

use std::collections::BTreeMap;
use std::fmt::Write as _;
use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::PathBuf;

use serde_json::{Value, json};
use viriya_runtime::{Eo, Observer, Rule, Transition};

use crate::args::Watch;
use crate::failure::Failure;
use crate::report::{grouped, merged, note};
use crate::source::refuse_to_overwrite;

struct Trace {
    path: PathBuf,
    /// The first error, once there is one.
    file: io::Result<BufWriter<File>>,
}

#[derive(Default)]
struct Share {
    calls: u64,
    eo: u64,
}

#[derive(Default)]
pub struct Watcher {
    trace: Option<Trace>,
    profile: Option<BTreeMap<String, Share>>,
    /// The EOs that transitions have accounted for.
    seen: u64,
}

impl Trace {
    fn write(&mut self, line: &Value) {
        if let Ok(file) = &mut self.file
            && let Err(error) = writeln!(file, "{line}")
        {
            self.file = Err(error);
        }
    }
}

impl Observer for Watcher {
    fn transition(&mut self, transition: &Transition<'_>) {
        let charged = transition.cost.0 + transition.surcharge.0;
        self.seen += charged;
        if let Some(trace) = &mut self.trace {
            trace.write(&json!({
                "step": transition.step,
                "rule": transition.rule.to_string(),
                "redex": transition.redex(),
                "cost": transition.cost.to_string(),
                "surcharge": transition.surcharge.to_string(),
                "remaining": transition.remaining.map(|remaining| remaining.to_string()),
            }));
        }
        if let Some(profile) = &mut self.profile {
            let name = match (transition.function, transition.rule) {
                (_, Rule::Output) => "(output)",
                (Some(function), _) => function.name(),
                (None, Rule::AddAtom1) => "(adding atoms)",
                (None, _) => "(top level)",
            };
            if !profile.contains_key(name) {
                profile.insert(name.to_owned(), Share::default());
            }
            if let Some(share) = profile.get_mut(name) {
                share.calls += u64::from(matches!(transition.rule, Rule::Query | Rule::Chain));
                share.eo += charged;
            }
        }
    }
}

impl Watcher {
    /// `inputs` are the files that a trace must not replace.
    pub fn new(watch: &Watch, inputs: &[PathBuf]) -> Result<Self, Failure> {
        let mut watcher = Self { profile: watch.profile.then(BTreeMap::new), ..Self::default() };
        if let Some(path) = &watch.trace {
            refuse_to_overwrite(path, inputs)?;
            let file = File::create(path).map_err(|error| Failure::unwritable(path, error))?;
            watcher.trace = Some(Trace { path: path.clone(), file: Ok(BufWriter::new(file)) });
        }
        Ok(watcher)
    }

    pub fn observer(&mut self) -> Option<&mut dyn Observer> {
        if self.trace.is_some() || self.profile.is_some() { Some(self) } else { None }
    }

    /// Accounts for the rest of `eo_used`, so that the lines add up to it. The profile is added to
    /// `report` if that is given, and otherwise printed.
    pub fn finish(mut self, eo_used: Eo, report: Option<&mut Value>) -> Result<(), Failure> {
        let rest = eo_used.0.saturating_sub(self.seen);
        if let Some(mut trace) = self.trace {
            if rest > 0 {
                trace.write(&json!({"cost": "0", "surcharge": rest.to_string()}));
            }
            trace.file.and_then(|mut file| file.flush()).map_err(|error| Failure::unwritable(&trace.path, error))?;
        }
        let Some(mut profile) = self.profile.take() else { return Ok(()) };
        if rest > 0 {
            profile.insert("(after the last transition)".to_owned(), Share { calls: 0, eo: rest });
        }
        let mut shares: Vec<_> = profile.into_iter().collect();
        shares.sort_by_key(|(_, share)| std::cmp::Reverse(share.eo));
        match report {
            Some(report) => {
                let row = |(name, share): &(String, Share)| json!({"function": name, "calls": share.calls, "eo": share.eo.to_string()});
                *report = merged(report.take(), json!({"profile": shares.iter().map(row).collect::<Vec<_>>()}));
            }
            None => note(&table(&shares, eo_used)),
        }
        Ok(())
    }
}

fn table(shares: &[(String, Share)], total: Eo) -> String {
    let mut text = format!("{:>16}  {:>6}  {:>12}  function", "EO", "share", "calls");
    for (name, share) in shares {
        let percent = 100.0 * share.eo as f64 / total.0.max(1) as f64;
        let calls = if share.calls == 0 { String::new() } else { grouped(share.calls) };
        let _ = write!(text, "\n{:>16}  {percent:>5.1}%  {calls:>12}  {name}", grouped(share.eo));
    }
    text
}

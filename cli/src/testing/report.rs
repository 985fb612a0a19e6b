//! What `test` prints: for people each test as it ends, or else one JSON object.

use serde_json::{Value, json};
use viriya_node::api::eo;

use super::trail::Explanation;
use crate::code::Code;
use crate::failure::{Exit, Failure, Outcome};
use crate::report::{Console, print};

#[derive(Clone)]
pub struct Verdict {
    /// What its deployments paid, without those of the set-up or of an invariant that held.
    pub eo_used: u64,
    pub notes: Vec<String>,
    pub failure: Option<Explanation>,
}

pub struct Report {
    console: Console,
    tests: Vec<Value>,
    failed: usize,
}

fn indented(text: &str, by: usize) -> String {
    text.lines().map(|line| format!("{:by$}{line}\n", "")).collect()
}

fn failure_text(failure: &Explanation) -> String {
    let values = [("expected", &failure.expected), ("actual", &failure.actual)];
    let mut text = indented(&failure.pointer, 4);
    text.extend(values.iter().filter_map(|(label, value)| Some(format!("    {label:8}  {}\n", value.as_ref()?))));
    for (heading, lines) in [("steps", &failure.steps), ("calls", &failure.calls), ("log", &failure.log)] {
        text.extend((!lines.is_empty()).then(|| format!("    {heading}:\n{}", indented(&lines.join("\n"), 6))));
    }
    text
}

impl Report {
    pub fn new(console: Console) -> Self {
        Self { console, tests: Vec::new(), failed: 0 }
    }

    fn say(&self, text: impl FnOnce() -> String) -> Result<(), Failure> {
        if self.console.json { Ok(()) } else { print(&text()) }
    }

    pub fn begin(&self, file: &str, setup: u64) -> Result<(), Failure> {
        self.say(|| if setup > 0 { format!("{file} (set-up {})\n", eo(setup)) } else { format!("{file}\n") })
    }

    pub fn add(&mut self, file: &str, name: &str, Verdict { eo_used, notes, failure }: Verdict) -> Result<(), Failure> {
        self.say(|| {
            let (word, details) =
                failure.as_ref().map_or(("ok  ", String::new()), |failure| ("FAIL", failure_text(failure)));
            format!("  {word}  {name} ({})\n{}{details}", eo(eo_used), indented(&notes.join("\n"), 8))
        })?;
        self.failed += usize::from(failure.is_some());
        let (passed, eo_used) = (failure.is_none(), eo_used.to_string());
        self.tests.push(json!({"file": file, "name": name, "passed": passed, "eo_used": eo_used, "notes": notes, "failure": failure}));
        Ok(())
    }

    pub fn finish(self) -> Outcome {
        if self.tests.is_empty() {
            return Err(Failure::usage(Code::Usage, "there is no test to run; one is written (test \"NAME\" STEP…)"));
        }
        let (passed, failed) = (self.tests.len() - self.failed, self.failed);
        let report = json!({"passed": passed, "failed": failed, "tests": self.tests});
        self.console.show(&report, |_| format!("{passed} passed, {failed} failed\n"))?;
        Ok(if failed == 0 { Exit::Success } else { Exit::No })
    }
}

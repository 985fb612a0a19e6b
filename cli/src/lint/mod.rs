//! `lint`: finding mistakes in a program without running it.
//!
//! Any term is valid data in MeTTa, so no finding is certain. Each check keeps quiet where the program gives a sign that it means what it says.

mod calls;
mod chain;
mod contracts;
mod definitions;
mod findings;
mod sites;
mod types;
mod variables;

use std::path::PathBuf;

pub use chain::warn_before_deploying;
use definitions::Definitions;
use findings::{Findings, Located, Written};
use serde_json::json;
use viriya_runtime::{Input, syntax};

use crate::failure::{Exit, Outcome};
use crate::report::{Console, counted, note};
use crate::source::{self, Loader};

/// Each input of each file that `loader` has read.
fn written(loader: &Loader) -> Vec<Written<'_>> {
    let mut names = std::collections::BTreeSet::new();
    let sources = loader.sources.iter().filter(|source| names.insert(&source.name));
    sources
        .flat_map(|source| {
            syntax::parse(&source.text).into_iter().flatten().map(move |parsed| Written { source, parsed })
        })
        .collect()
}

/// `stored` is what the space has already, and `is_whole` whether that is all of its code.
fn check<'w>(program: &'w [Written<'w>], stored: &[Input], is_whole: bool, findings: &mut Findings<'w>) {
    let inputs = || program.iter().map(|written| &written.parsed.input).chain(stored);
    let known = Definitions::of(inputs, is_whole);
    let (mut names, mut types) = (calls::Checker::new(&known), types::Checker::new(inputs()));
    for written in program {
        let sites = sites::of(&written.parsed.input, &known);
        names.check(written, &sites, findings);
        types.check(written, &sites, &known, findings);
        variables::check(written, &sites, &known, findings);
    }
    contracts::check(program, stored, &known, findings);
}

pub fn lint(files: &[PathBuf], console: Console) -> Outcome {
    let (mut found, mut left_out) = (Vec::<Located>::new(), 0);
    for file in files {
        let (_, loader) = source::load(std::slice::from_ref(file))?;
        let (program, mut findings) = (written(&loader), Findings::default());
        check(&program, &[], true, &mut findings);
        let (located, more) = findings.located();
        // Two of the files may import a third.
        let new: Vec<_> = located.into_iter().filter(|finding| !found.contains(finding)).collect();
        found.extend(new);
        left_out += more;
    }
    console.show(&json!({"findings": found, "left_out": left_out}), |_| {
        found.iter().map(|it| format!("{}\n", it.pointer)).collect()
    })?;
    if !console.json && !found.is_empty() {
        let more = if left_out > 0 { format!(", and {left_out} more that are not shown") } else { String::new() };
        note(&format!("{}{more}; `; lint: allow CODE` silences one", counted(found.len() as u64, "finding")));
    }
    Ok(if found.is_empty() { Exit::Success } else { Exit::No })
}

//! `test`: tests of contracts, written in MeTTa, each on a chain of its own in memory.

mod invariants;
mod random;
mod report;
mod scratch;
mod script;
mod steps;
mod trail;

use std::fs;
use std::path::{Path, PathBuf};

use report::{Report, Verdict};
use script::{Script, Step};
use steps::Session;

use crate::args::Test;
use crate::code::Code;
use crate::failure::{Failure, Outcome};
use crate::report::Console;

const ENDING: &str = ".test.metta";

pub fn test(args: &Test, console: Console) -> Outcome {
    let mut report = Report::new(console);
    for file in files(&args.files)? {
        let script = Script::read(&file)?;
        let chosen: Vec<_> = script.tests.iter().filter(|test| test.name.contains(&args.filter)).collect();
        if chosen.is_empty() {
            continue;
        }
        let mut base = Session::new(&script, args)?;
        let setup = run(&mut base, &script.setup)?;
        report.begin(&script.source.name, setup.eo_used)?;
        for test in chosen {
            let verdict = match setup.failure {
                Some(_) => Verdict { eo_used: 0, ..setup.clone() },
                None => run(&mut base.clone(), &test.steps)?,
            };
            report.add(&script.source.name, &test.name, verdict)?;
        }
    }
    report.finish()
}

/// Stops at the first that fails.
fn run(session: &mut Session<'_>, steps: &[Step]) -> Result<Verdict, Failure> {
    session.eo_used = 0;
    let mut failure = None;
    for step in steps {
        if let Err(miss) = session.perform(step)? {
            failure = Some(session.explain(step, miss));
            break;
        }
    }
    Ok(Verdict { eo_used: session.eo_used, notes: std::mem::take(&mut session.notes), failure })
}

/// Hidden folders and links to folders are left out.
fn files(given: &[PathBuf]) -> Result<Vec<PathBuf>, Failure> {
    let (mut files, mut pending) = (Vec::new(), Vec::from_iter(given.iter().rev().cloned()));
    while let Some(path) = pending.pop() {
        if !path.is_dir() {
            files.push(path);
            continue;
        }
        let entries = fs::read_dir(&path).and_then(Iterator::collect::<Result<Vec<_>, _>>);
        let mut inside = Vec::from_iter(
            entries
                .map_err(|error| Failure::unreadable(&path, error))?
                .iter()
                .map(fs::DirEntry::path)
                .filter(|it| is_searched(it)),
        );
        inside.sort();
        pending.extend(inside.into_iter().rev());
    }
    if files.is_empty() {
        Err(Failure::usage(Code::Usage, format!("no file there has a name that ends in {ENDING}")))
    } else {
        Ok(files)
    }
}

fn is_searched(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    !name.starts_with('.') && if path.is_dir() { !path.is_symlink() } else { name.ends_with(ENDING) }
}

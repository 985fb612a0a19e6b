use std::path::{Path, PathBuf};

use viriya_runtime::syntax::parse_program;
use viriya_runtime::{Answers, Budget, Ending, Eo, Machine, Protocol, Run, Setup, Transition};

pub fn repository() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("..")
}

pub fn run_with(source: &str, budget: Budget) -> Run {
    let program = parse_program(source).unwrap_or_else(|error| panic!("{error} in {source}"));
    Machine::evaluate(Setup::standalone(budget), program).unwrap()
}

pub fn run(source: &str) -> Run {
    run_with(source, Budget::Uncapped)
}

pub fn capped(source: &str, e: u64) -> Run {
    run_with(source, Budget::Capped(Eo(e)))
}

pub fn line(answers: &Answers) -> String {
    format!("[{}]", answers.printed().join(", "))
}

/// The results of the last query, as `run` prints them.
pub fn last(source: &str) -> String {
    line(run(source).output.queries.last().unwrap())
}

/// Each program runs to its end, and its last query gives these results.
#[track_caller]
pub fn expect(table: &[(&str, &str)]) {
    for (source, results) in table {
        let run = run(source);
        assert_eq!(line(run.output.queries.last().unwrap()), *results, "{source}");
        assert_eq!(run.ending == Ending::Error, results.starts_with("[(Error"), "{source}");
    }
}

/// Each transition's rule and cost.
pub fn steps(source: &str) -> Vec<String> {
    steps_under(Protocol::LATEST, source)
}

pub fn steps_under(protocol: &'static Protocol, source: &str) -> Vec<String> {
    let mut steps = Vec::new();
    let mut observer = |transition: &Transition<'_>| steps.push(format!("{} {}", transition.rule, transition.cost));
    let setup = Setup { protocol, observer: Some(&mut observer), ..Setup::standalone(Budget::Uncapped) };
    Machine::evaluate(setup, parse_program(source).unwrap()).unwrap();
    steps
}

/// The `.metta` files of a folder of fixtures.
pub fn fixtures(folder: &str) -> Vec<PathBuf> {
    let entries = std::fs::read_dir(repository().join("fixtures").join(folder)).unwrap();
    let mut paths: Vec<_> = entries.map(|entry| entry.unwrap().path()).collect();
    paths.retain(|path| path.extension().is_some_and(|extension| extension == "metta"));
    paths.sort();
    assert!(!paths.is_empty());
    paths
}

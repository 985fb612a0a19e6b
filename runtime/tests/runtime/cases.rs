//! The fixtures: results worked out from the paper, and results that Hyperon 0.2.10 gives.

use std::fs::read_to_string;

use viriya_runtime::{Budget, Ending, Eo, Protocol};

use crate::support::{capped, fixtures, run, run_with, steps_under};

fn check(folder: &str) {
    for path in fixtures(folder) {
        let source = read_to_string(&path).unwrap();
        let expected = read_to_string(path.with_extension("expected")).unwrap();
        let expected: Vec<Vec<String>> = expected.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
        let run = run(&source);
        let mut results: Vec<_> = run.output.queries.iter().map(|answers| answers.printed()).collect();
        results.iter_mut().for_each(|results| results.sort());
        assert_eq!((&run.ending, results), (&Ending::Ok, expected), "{path:?}");

        assert_eq!(capped(&source, run.eo_used.0).ending, Ending::OutOfEo, "{path:?}");
        assert_eq!(capped(&source, run.eo_used.0 + 1), run, "{path:?}");
        let unmetered = run_with(&source, Budget::Unmetered);
        assert_eq!((unmetered.output, unmetered.changes, unmetered.eo_used), (run.output, run.changes, Eo(0)));

        if folder == "paper-cases" {
            for (protocol, extension) in Protocol::ALL.iter().zip(["steps", "2.steps"]) {
                let expected = read_to_string(path.with_extension(extension)).unwrap();
                assert_eq!(steps_under(protocol, &source), expected.lines().collect::<Vec<_>>(), "{path:?}");
            }
        }
    }
}

#[test]
fn paper_cases() {
    check("paper-cases");
}

#[test]
fn conformance() {
    check("conformance");
}

#[test]
fn programs_in_many_styles() {
    check("programs");
}

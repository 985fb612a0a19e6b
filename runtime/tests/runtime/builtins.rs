//! What holds for every entry of the builtin table.

use std::collections::BTreeSet;

use viriya_runtime::builtins;
use viriya_runtime::syntax::parse_term;
use viriya_runtime::{Ending, Term};

use crate::support::{capped, expect};

#[test]
fn every_builtin_has_one_entry_and_its_example_runs() {
    let names: BTreeSet<_> = builtins::all().map(|builtin| builtin.name).collect();
    assert_eq!(names.len(), builtins::all().count());
    for builtin in builtins::all() {
        let is_internal = builtin.name.starts_with('|') || builtin.rule.starts_with("Misfit");
        assert!(!builtin.rule.is_empty() && (is_internal || builtin.example.is_some()), "{}", builtin.name);
        expect(builtin.example.as_slice());
    }
}

#[rustfmt::skip]
const SHAPES: [&str; 24] = [
    "0", "-1", "-9223372036854775808", "18446744073709551615u", "NaN", "1e300", "True", "\"{}\"", "`u`", "a", "$x",
    "&self", "cell", "vir1typo", "Empty", "()", "(a)", "(1 2)", "((a b) ($x 1))", "{a $x}", "(Error a b)", "(quote a)",
    "((<- ($x (space &self))))", "(-> a)",
];

/// Every pair of shapes in the first two places, and the rest by rotation.
#[test]
fn every_builtin_takes_every_shape_and_gives_terms_that_read_back() {
    for builtin in builtins::all().filter(|builtin| !builtin.rule.starts_with("Misfit")) {
        for arity in 0..=builtin.args.len() + 1 {
            for code in 0..SHAPES.len().pow(if builtin.accepts(arity) { arity.min(2) as u32 } else { 1 }) {
                let (first, second) = (code % SHAPES.len(), code / SHAPES.len());
                let shapes = (0..arity).map(|place| {
                    [first, second, first + second, 2 * first + second, first + 3 * second, second + 7][place]
                });
                let args: Vec<_> = shapes.map(|shape| SHAPES[shape % SHAPES.len()]).collect();
                let call = format!("({} {})", builtin.name, args.join(" "));
                let run = capped(&format!("!(bind! cell (new-state 1)) !(collapse (eval {call})) !{call}"), 1_000_000);
                assert!(matches!(run.ending, Ending::Ok | Ending::Error), "{call}: {:?}", run.ending);
                let results = run.output.queries.last().unwrap();
                assert_eq!(run.ending == Ending::Error, results.results.iter().any(Term::is_error), "{call}");
                assert!(results.printed().iter().all(|result| parse_term(result).is_ok()), "{call}");
            }
        }
    }
}

//! Each of the paper's rules: its result, its cost and its guard. AddAtom2 and RemAtom2 need a
//! later deployment, and are tested with the ledger.

use viriya_runtime::syntax::parse_program;
use viriya_runtime::{Budget, Ending, Eo, Machine, Setup, Transition};

use crate::support::{capped, expect, last, run, steps};

/// Each transition's rule and cost, and what had been spent when it was complete.
fn transitions(source: &str, e: u64) -> Vec<(String, u64, u64)> {
    let mut seen = Vec::new();
    let mut observer = |t: &Transition<'_>| seen.push((t.rule.to_string(), t.cost.0, e - t.remaining.unwrap().0));
    let setup = Setup { observer: Some(&mut observer), ..Setup::standalone(Budget::Capped(Eo(e))) };
    Machine::evaluate(setup, parse_program(source).unwrap()).unwrap();
    seen
}

#[track_caller]
fn check(rule: &str, source: &str, results: &str, cost: u64) {
    assert_eq!(last(source), results);
    let all = transitions(source, 1_000_000);
    let at = all.iter().rposition(|(name, ..)| name == rule).unwrap_or_else(|| panic!("no {rule} in {all:?}"));
    let (_, paid, spent) = all[at];
    assert_eq!(paid, cost);
    // The guard is strict: the rule needs one EO more than it leaves spent.
    assert_eq!(transitions(source, spent), all[..at]);
    assert_eq!(transitions(source, spent + 1), all[..=at]);
}

macro_rules! rules {
    ($($test:ident: $rule:literal, $source:literal, $results:literal, $cost:expr;)*) => {
        $(#[test] fn $test() { check($rule, $source, $results, $cost); })*
    };
}

rules! {
    query: "Query", "(= (f $x) (Pair $x $x)) (= (f $y) other) !(f (a b))", "[(Pair (a b) (a b)), other]", (1 + 1) + (1 + 1);
    chain: "Chain", "(= (f) (Box (g 1))) (= (g $x) (Got $x)) !(f)", "[(Box (Got 1))]", 1 + 1;
    transform: "Transform", "(a (p 1) (p 2)) (q 3) !(transform (p $n) (r $n $n))", "[(a (r 1 1) (p 2))]", 1 + 1;
    add_atom1: "AddAtom1", "!(addAtom (p (+ 1 2))) !(match &self (p $x) (quote $x))", "[(quote (+ 1 2))]", 6;
    rem_atom1: "RemAtom1", "(p $a $a) (p $a $b) !(remAtom (p $x $y)) !(get-atoms &self)", "[(p $_1 $_1)]", 4;
    output: "Output", "!(nothing (rewrites this))", "[(nothing (rewrites this))]", 5;
    bool_add1: "BoolAdd1", "!(+ False True)", "[True]", 2;
    bool_add2: "BoolAdd2", "(= (f) (+ False False)) !(f)", "[False]", 2;
    bool_mult1: "BoolMult1", "!(* False True)", "[False]", 2;
    bool_mult2: "BoolMult2", "(= (f) (* True True)) !(f)", "[True]", 2;
    num_add1: "NumAdd1", "!(+ 2u 3u)", "[5u]", 2;
    num_add2: "NumAdd2", "(= (f) (+ 2 0.5)) !(f)", "[2.5]", 2;
    num_mult1: "NumMult1", "!(* -2 3)", "[-6]", 2;
    num_mult2: "NumMult2", "(= (f) (* 2u 3u)) !(f)", "[6u]", 2;
    str_add1: "StrAdd1", r#"!(+ "0123456789abcdef0123456789abcdef" "!")"#, r#"["0123456789abcdef0123456789abcdef!"]"#, 2 + 1;
    str_add2: "StrAdd2", r#"(= (f) (+ "a" "b")) !(f)"#, r#"["ab"]"#, 2;
}

#[test]
fn a_builtin_in_a_context_sends_the_enclosing_term_to_the_workspace() {
    assert_eq!(steps("!(Box (+ 1 2))"), ["NumAdd1 2", "Output 3"]);
    assert_eq!(steps("!(Box (addAtom x))"), ["AddAtom1 1", "Output 3"]);
}

#[test]
fn the_schedule_is_leftmost_innermost_and_depth_first() {
    let source = "(= (c) 1) (= (c) 2) (= (say $x) (trace! $x $x)) !(P (say (c)) (say b))";
    assert_eq!(run(source).output.log, ["1", "b", "2", "b"]);
}

#[test]
fn what_is_never_a_redex() {
    expect(&[
        ("(= (f $x) no) !($g 1)", "[($g 1)]"),
        ("(= ((f $x) $y) no) !(($g 1) 2)", "[(($g 1) 2)]"),
        ("(= a no) !$x", "[$x]"),
        ("(= (+ $a $b) mine) !(+ 1 2)", "[3]"),
        ("(= + -) !(+ 1 2)", "[3]"),
        ("(= (+ a b) mine) !(+ a b)", "[mine]"),
        ("(= ($a plus $b) (+ $a $b)) !(1 plus 2)", "[3]"),
    ]);
}

#[test]
fn arithmetic_that_has_no_answer_is_an_error() {
    expect(&[
        ("!(+ 9223372036854775807 1)", "[(Error (+ 9223372036854775807 1) Overflow)]"),
        ("!(* 4294967296u 4294967296u)", "[(Error (* 4294967296u 4294967296u) Overflow)]"),
        ("!(- 1u 2u)", "[(Error (- 1u 2u) Overflow)]"),
        ("!(+ 1 1u)", "[(Error (+ 1 1u) SignedWithUnsigned)]"),
        ("!(+ 1u 0.5)", "[1.5]"),
        ("!(remAtom (p 1))", r#"[(Error (remAtom (p 1)) "no such atom")]"#),
    ]);
}

#[test]
fn a_run_that_does_not_succeed_changes_nothing() {
    let failed = run("(kept) !(/ 1 0) !(never run)");
    assert_eq!((failed.ending, failed.changes.len(), failed.output.queries.len()), (Ending::Error, 0, 1));
    let out = capped("(kept) (= (f) (f)) !(f)", 100_000);
    assert_eq!((out.ending, out.changes.len(), out.eo_used), (Ending::OutOfEo, 0, Eo(100_000)));
    assert_eq!(capped("", 0).ending, Ending::OutOfEo);
    assert_eq!(capped("", 1).ending, Ending::Ok);
}

#[test]
fn a_lookup_by_any_argument_costs_the_same_however_large_the_space() {
    let price = |facts: usize, query: &str| {
        let facts: String =
            (0..facts).map(|n| format!("(r a{n} (k {n}) (deep (id {n})) {n}) (= (table {n}) v)")).collect();
        let answered = run(&format!("{facts} !{query}"));
        assert_eq!(answered.output.queries[0].results.len(), 1, "{query}");
        answered.eo_used.0 - run(&facts).eo_used.0
    };
    for query in [
        "(match &self (r a7 $b $c $d) $d)",
        "(match &self (r $a (k 7) $c $d) $d)",
        "(match &self ($r $a ($k 7) $c $d) $d)",
        "(match &self (r $a $b (deep (id 7)) $d) $d)",
        "(match &self (r $a $b $c 7.0) $a)",
        "(remAtom (r a7 (k 7) (deep (id 7)) 7))",
        "(table 7)",
    ] {
        assert_eq!(price(20, query), price(500, query), "{query}");
    }
}

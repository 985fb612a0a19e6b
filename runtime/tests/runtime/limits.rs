//! No input overflows the stack, and none escapes the meter or the limits.

use viriya_runtime::syntax::parse_program;
use viriya_runtime::{Budget, Ending, Limit, Limits, Machine, Program, Protocol, Setup};

use crate::support::{capped, run};

fn on_a_small_stack(test: impl FnOnce() + Send + 'static) {
    std::thread::Builder::new().stack_size(256 << 10).spawn(test).unwrap().join().unwrap();
}

#[test]
fn deep_terms_go_through_everything_on_a_small_stack() {
    on_a_small_stack(|| {
        for (open, close) in [("(", ")"), ("(S ", ")"), ("{a ", "}")] {
            let depth = if open == "{a " { 3000 } else { 30_000 };
            let nest = |inner: &str| format!("{}{inner}{}", open.repeat(depth), close.repeat(depth));
            let (ground, open_ended) = (nest("z"), nest("$x"));
            let source = format!(
                "(p {ground}) (= (f $x) {open_ended}) !{ground} !(f z) !(== {ground} (f z)) !(remAtom (p {ground}))
                 !(=alpha {ground} {ground}) !(transform nothing u) !(let $s (repr {ground}) done)"
            );
            let program = parse_program(&source).unwrap();
            assert_eq!(Program::decode(&program.encode()), Ok(program));
            let run = run(&source);
            let results: Vec<_> = run.output.queries.iter().map(|answers| answers.printed().concat()).collect();
            assert!(results == [&ground, &ground, "True", "()", "True", "", "done"], "{open}");
        }
    });
}

#[test]
fn deep_evaluation_needs_no_native_stack() {
    on_a_small_stack(|| {
        for (open, inner, close) in [
            ("(+ 1 ", "0", ")"),
            ("(id ", "20000", ")"),
            ("(if True ", "20000", " no)"),
            ("(case ", "20000", " ((20000 20000)))"),
        ] {
            let nest = format!("{}{inner}{}", open.repeat(20_000), close.repeat(20_000));
            assert_eq!(run(&format!("!{nest}")).output.queries[0].printed(), ["20000"]);
            assert_eq!(run(&format!("(= (f) {nest}) !(f)")).output.queries[0].printed(), ["20000"]);
        }
        let count = "(= (count $n) (if (== $n 0) 0 (let ($m) (collapse (count (- $n 1))) (+ $m 1)))) !(count 20000)";
        assert_eq!(run(count).output.queries[0].printed(), ["20000"]);
    });
}

const ENDLESS: [&str; 7] = [
    "(= (f) (S (f)))",
    "(= (f) (case (f) (($x $x))))",
    "(= (f) (collapse (f)))",
    "(= (f) (let $x (f) $x))",
    "(= (f) (function (chain (eval (f)) $x (return $x))))",
    "(= (f) (map-atom (1) $x (f)))",
    "(= (f) ($x | $x <<- f?!))",
];

#[test]
fn recursion_through_any_form_runs_out_of_eos() {
    for equation in ENDLESS {
        assert_eq!(
            capped(&format!("{equation} !(case (f) (($x caught)))"), 300_000).ending,
            Ending::OutOfEo,
            "{equation}"
        );
    }
}

/// How `source` ends with no cap, under limits small enough to reach quickly.
fn ending_under_small_limits(source: &str) -> Ending {
    let latest = Protocol::LATEST;
    let limits = Limits {
        cost: 5000,
        atom_size: 100,
        string_bytes: 1000,
        depth: 500,
        branches: 600,
        results: 500,
        ..latest.limits
    };
    let protocol = Box::leak(Box::new(Protocol { limits, ..*latest }));
    let setup = Setup { protocol, ..Setup::standalone(Budget::Unmetered) };
    Machine::evaluate(setup, parse_program(source).unwrap()).unwrap().ending
}

#[test]
fn recursion_through_any_form_hits_the_depth_limit_which_nothing_catches() {
    for equation in ENDLESS {
        let ending = ending_under_small_limits(&format!("{equation} !(case (f) (($x caught)))"));
        assert_eq!(ending, Ending::Limit(Limit::Depth), "{equation}");
    }
}

#[test]
fn each_way_of_growing_has_its_limit() {
    for (source, limit) in [
        ("(= (f $x $y) (if (== $x $y) (f ($x $x) ($y $y)) no)) !(f a a)", Limit::Cost),
        ("(= (f $x $x) (f ($x $x) ($x $x))) !(f a a)", Limit::Cost),
        ("(= (f $x $n) (if (== $n 0) {$x $x} (f ($x $x) (- $n 1)))) !(f a 40)", Limit::Cost),
        ("(= (f $x $n) (if (== $n 0) $x (f ($x $x) (- $n 1)))) !(f a 40)", Limit::Cost),
        (r#"(= (f $s) (f (+ $s $s))) !(f "a")"#, Limit::StringBytes),
        (r#"(= (f $s) (f (format-args "{}{}" ($s $s)))) !(f "a")"#, Limit::StringBytes),
        ("(= (f $x) (let () (addAtom $x) (f (S $x)))) !(f a)", Limit::AtomSize),
        ("(= (f) (f)) (= (f) (f)) !(f)", Limit::Branches),
        ("!(unify {1 2 3 4 5 6 7} {$a $b $c $d $e $f $g} yes no)", Limit::Branches),
        ("(= (f) 1) (= (f) (f)) !(f)", Limit::Results),
        ("(= (f) 1) (= (f) (f)) !(collapse (f))", Limit::Results),
    ] {
        assert_eq!(ending_under_small_limits(source), Ending::Limit(limit), "{source}");
    }
}

#[test]
fn a_unifier_of_exponential_size_runs_out_before_it_is_built() {
    let variables: String = (1..=60).map(|n| format!("$x{n} ")).collect();
    let pairs: String = (0..60).map(|n| format!("($x{n} $x{n}) ")).collect();
    assert_eq!(capped(&format!("!(unify ({variables}) ({pairs}) yes no)"), 1_000_000).ending, Ending::OutOfEo);
}

//! Hyperon's dialect, and the kinds of fault that other implementations have had.

use viriya_testing::for_all;

use crate::generator::programs;
use crate::support::{capped, expect, last, run};

const DEFINITIONS: &str = "(= (two) 2) (= (sum) (+ 1 2)) (= (again) (sum)) (= (f $x) (got $x)) (= (bad) (Error a b))";

fn expect_with_definitions(table: &[(&str, &str)]) {
    for (query, results) in table {
        expect(&[(&format!("{DEFINITIONS} {query}"), results)]);
    }
}

#[test]
fn held_terms_are_evaluated_when_they_are_next_used() {
    expect_with_definitions(&[
        ("!(a (noeval (sum)))", "[(a (sum))]"),
        ("!(let $x (noeval (sum)) (a $x))", "[(a 3)]"),
        ("!(f (cons-atom + (1 2)))", "[(got 3)]"),
        ("!(size-atom (two))", "[1]"),
        ("(: at (-> Number Atom)) (= (at $n) (+ $n 1)) !(at (+ 1 1))", "[(+ 2 1)]"),
        ("(: ex (-> Expression Atom)) (= (ex $e) (got $e)) !(ex (sum))", "[(got (sum))]"),
        ("(: Hold (-> Atom T)) !(f (Hold (sum)))", "[(got (Hold (sum)))]"),
        ("(: g (-> Number (-> Atom Atom))) (= ((g $n) $x) (P $n $x)) !((g (two)) (sum))", "[(P 2 (sum))]"),
        ("!(let $r (if $b 1 2) ($b $r))", "[(True 1), (False 2)]"),
        ("(e a b) (e b c) !(match &self (, (e a $x) (, (e $x $y))) $y)", "[c]"),
        ("!(== (new-state 1) (new-state 1))", "[True]"),
        ("!((id quote) (sum))", "[(quote (sum))]"),
        ("(= (use $form) ($form True (two) (bad))) !(use if)", "[2]"),
        ("!(let $x (+ $y 1) (let $y 2 $x))", "[3]"),
        (
            "(: typed (-> String String)) (= (typed $x) $x) !(typed 1)",
            "[(Error (typed 1) (BadArgType 1 String Number))]",
        ),
    ]);
}

#[test]
fn errors_and_empty_travel_outward() {
    expect_with_definitions(&[
        ("!(f (a (bad)))", "[(Error a b)]"),
        ("!(let $x (bad) fine)", "[(Error a b)]"),
        ("!(let $x (Error a b) fine)", "[fine]"),
        ("!(case (f (bad)) (((Error $x $y) $y)))", "[b]"),
        ("!(if-error (bad) yes no)", "[no]"),
        ("!(f Empty)", "[]"),
        ("!(== Empty Empty)", "[True]"),
        ("!(case (superpose (1 2)) ((3 three) (Empty none)))", "[]"),
        ("!(case (empty) (($x other)))", "[other]"),
        ("!(+ 1 2 3)", "[(Error (+ 1 2 3) IncorrectNumberOfArguments)]"),
        ("!(if 1 a b)", "[(Error (if 1 a b) (BadArgType 1 Bool Number))]"),
        (
            "!(assertEqual (two) 1)",
            r#"[(Error (assertEqual (two) 1) "\nExpected: [1]\nGot: [2]\nMissed results: 1\nExcessive results: 2")]"#,
        ),
    ]);
}

#[test]
fn minimal_instructions_take_one_step() {
    expect_with_definitions(&[
        ("!(eval (again))", "[(sum)]"),
        ("!(eval (f (two)))", "[(got (two))]"),
        ("!(eval (unknown))", "[(eval (unknown))]"),
        ("!(chain (eval (unknown)) $x (quote $x))", "[(quote NotReducible)]"),
        ("!(chain (sum) $x (quote $x))", "[(quote (sum))]"),
        ("!(function (eval (if True (return (sum)) b)))", "[(sum)]"),
        ("(= (r) (function (return (sum)))) !((r) (chain (eval (r)) $x (quote $x)))", "[(3 (quote (sum)))]"),
        ("!((chain 1 $x $x) (chain 2 $x $x) $x)", "[(1 2 $x)]"),
        ("!(function (two))", "[(Error (two) NoReturn)]"),
        ("(= (stay) NotReducible) !(stay)", "[(stay)]"),
    ]);
}

#[test]
fn a_program_may_use_the_names_that_hyperon_leaves_free() {
    expect(&[
        ("(= (len ()) 0) (= (len (:: $h $t)) (+ 1 (len $t))) !(len (:: a (:: b ())))", "[2]"),
        ("(= (++ Nil $y) $y) (= (++ (C $h $t) $y) (C $h (++ $t $y))) !(++ (C 1 Nil) (C 2 Nil))", "[(C 1 (C 2 Nil))]"),
        ("(= (call $f $x) ($f $x)) (= (inc $n) (+ $n 1)) !(call inc (+ 1 1))", "[3]"),
        ("!(call f (+ 1 1))", "[(call f 2)]"),
        ("(= (transform $x $y) (done $x)) !(transform 1 2)", "[(done 1)]"),
        ("(= (random-int $a $b) 4) !(random-int 1 6)", "[4]"),
    ]);
}

#[test]
fn what_cannot_be_deterministic_is_named() {
    for (query, name) in [
        ("(py-atom len)", "Python"),
        ("(random-int 0 9)", "random"),
        ("(file-open! a b)", "files"),
        ("(git-module! x)", "git"),
    ] {
        assert!(last(&format!("!{query}")).split_once('"').unwrap().1.contains(name), "{query}");
    }
}

#[test]
fn division_never_ends_the_process() {
    expect(&[
        ("!(% 7 0)", "[(Error (% 7 0) DivisionByZero)]"),
        ("!(/ 7u 0u)", "[(Error (/ 7u 0u) DivisionByZero)]"),
        ("!(/ -9223372036854775808 -1)", "[(Error (/ -9223372036854775808 -1) Overflow)]"),
        ("!(% -9223372036854775808 -1)", "[0]"),
        ("!(abs-math -9223372036854775808)", "[(Error (abs-math -9223372036854775808) Overflow)]"),
        ("!((/ 1.0 0) (% 7.0 0))", "[(inf NaN)]"),
    ]);
}

#[test]
fn variable_names_change_no_result_and_no_cost() {
    for_all(300, programs(), |source| {
        // Swaps the names in the queries, so that they clash with the equations' in other ways.
        let swap = |line: &str| line.replace("$x", "$#").replace("$y", "$x").replace("$#", "$y").replace("$z", "$_1");
        let renamed: Vec<_> =
            source.lines().map(|line| if line.starts_with('!') { swap(line) } else { line.to_owned() }).collect();
        let [before, after] = [source.clone(), renamed.join("\n")].map(|source| {
            let run = capped(&source, 400_000);
            let results: Vec<_> = run.output.queries.iter().map(|answers| answers.encoded()).collect();
            (results, run.output.log, run.changes, run.eo_used)
        });
        assert_eq!(before, after, "{source}");
    });
}

#[test]
fn no_counter_shows_in_results() {
    let query = "(= (open) ($a $b $a)) !((open) $_1 (repr ($q $r)))";
    let expected = r#"[(($_2 $_3 $_2) $_1 "($_1 $_2)")]"#;
    assert_eq!(last(query), expected);
    assert_eq!(
        last(&format!("(= (burn $n) (let $m (- $n 1) (if (> $m 0) (burn $m) 0))) !(burn 500) {query}")),
        expected
    );
}

#[test]
fn no_variable_stays_bound_between_two_uses_of_a_function_or_a_template() {
    expect(&[
        (
            "(= (inc) (lambda $x (+ $x 1))) (: lambda (-> Atom Atom T)) (= ((lambda $v $b) $v) $b) !(((inc) 1) ((inc) 2))",
            "[(2 3)]",
        ),
        (
            "(: lambda (-> Atom Atom T)) (= ((lambda $v $b) $a) (let ($w $c) (sealed () ($v $b)) (let $w $a $c)))
             (= (twice $f $x) ($f ($f $x))) !(twice (lambda $x (* $x 3)) 1)",
            "[9]",
        ),
        ("!(map-atom (1 2) $x (let $y (+ $x 1) $y))", "[(2 3)]"),
        ("!(filter-atom (1 2 3) $x (let $y (% $x 2) (== $y 1)))", "[(1 3)]"),
        ("!(foldl-atom (1 2) 0 $a $b (let $y $b (+ $a $y)))", "[3]"),
        ("(= (each $t) ((map-atom (1) $x $t) (map-atom (2) $x $t))) !(each z)", "[((z) (z))]"),
    ]);
}

#[test]
fn string_escapes_survive_storing_and_printing() {
    let text = r#""a\"b\\c\n\t\r\u{1b}é; (""#;
    assert_eq!(last(&format!("(s {text}) !(match &self (s $x) $x)")), format!("[{text}]"));
    assert_eq!(run(r#"!(println! "a\"b\\")"#).output.log, ["a\"b\\"]);
}

#[test]
fn listing_a_space_leaves_its_rules_as_they_are() {
    let rules = "(= (double $x) (+ $x $x)) (= (four) (double 2))";
    let listed = "[(= (double $_1) (+ $_1 $_1)), (= (four) (double 2))]";
    assert_eq!(last(&format!("{rules} !(get-atoms &self)")), listed);
    assert_eq!(
        last(&format!("{rules} !(collapse (match &self (= (double 5) $b) $b)) !(four) !(get-atoms &self)")),
        listed
    );
}

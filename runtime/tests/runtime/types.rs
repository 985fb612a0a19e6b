//! Checking types, on both engines. Each query is also tried as the body of an equation, which the fast one compiles.

use viriya_runtime::syntax::parse_program;
use viriya_runtime::{Ending, Protocol};

use crate::engines::{agree, load};
use crate::support::{last, run};

const GARDEN: &str = "
    (: Oak Tree) (: Elm Tree) (: Trout Fish) (: Z Nat) (: S (-> Nat Nat)) (: Nil (List $t)) (: Cons (-> $t (List $t) (List $t)))
    (: prune (-> Tree Tree)) (= (prune $t) $t) (: same (-> $t $t Bool)) (= (same $a $b) (== $a $b))
    (= (stock) Oak) (= (stock) Trout) (= (fish) Trout) (= (hidden) (let $x 1 Trout))";

#[track_caller]
fn gives(atoms: &str, table: &[(&str, &str)]) {
    for (query, results) in table {
        for source in [format!("{atoms} !{query}"), format!("{atoms} (= (main) {query}) !(collapse (main)) !(main)")] {
            agree(&source, Protocol::LATEST, 5_000_000, load(&parse_program(&source).unwrap(), false));
            assert_eq!(last(&source), *results, "{source}");
        }
    }
}

#[test]
fn arguments_are_checked_before_they_are_evaluated_and_leaves_when_they_are_values() {
    gives(
        GARDEN,
        &[
            ("(prune (S (println! never)))", "[(Error (S (println! never)) (BadArgType 1 Nat (->)))]"),
            ("(prune (+ 1 2))", "[(Error (prune (+ 1 2)) (BadArgType 1 Tree Number))]"),
            ("(prune (fish))", "[(Error Trout (BadType Tree Fish))]"),
            ("(prune (if True Trout Oak))", "[(Error Trout (BadType Tree Fish))]"),
            ("(+ 1 (fish))", "[(Error Trout (BadType Number Fish))]"),
            ("(same Oak (fish))", "[(Error Trout (BadType Tree Fish))]"),
            ("(if (fish) a b)", "[(Error Trout (BadType Bool Fish))]"),
            // As in Hyperon, a `let` promises nothing of its value.
            ("(S (hidden))", "[(S Trout)]"),
            ("(== (hidden) (car-atom (Oak)))", "[False]"),
            (r#"((+ "a" "b") (+ True False) (* True False))"#, r#"[("ab" True False)]"#),
        ],
    );
}

#[test]
fn an_ill_typed_branch_gives_way_to_a_result_and_a_programs_own_error_does_not() {
    gives(
        GARDEN,
        &[
            ("(prune (stock))", "[Oak]"),
            ("(superpose ((prune Trout) (prune Elm)))", "[Elm]"),
            ("(collapse (superpose ((prune Trout) a (prune Z))))", "[(a)]"),
            ("(superpose ((prune Trout) (empty)))", "[(Error (prune Trout) (BadArgType 1 Tree Fish))]"),
            ("(case (superpose ((prune Trout) Elm)) (((Error $c $w) caught) ($t $t)))", "[Elm]"),
            (
                "(P (case (superpose ((prune Trout) (prune Z))) (((Error (prune $x) $w) $x))) 1)",
                "[(P Trout 1), (P Z 1)]",
            ),
            (
                "(P (case (superpose ((prune Trout) a)) (($t $t))) (case (empty) ((Empty none) ($e $e))))",
                "[(P a none)]",
            ),
            ("(chain (metta (prune Trout) Tree &self) $r (if-error $r caught no))", "[caught]"),
            ("(superpose (a (Error x (BadType Tree Fish))))", "[a, (Error x (BadType Tree Fish))]"),
            ("(superpose (a (case (prune Trout) (($e $e)))))", "[a, (Error (prune Trout) (BadArgType 1 Tree Fish))]"),
            ("((prune $x) | $x <<- @(Oak Trout))", "[(Error (prune Trout) (BadArgType 1 Tree Fish))]"),
        ],
    );
    gives(
        "",
        &[(r#"(superpose ((+ 1 "a") 2))"#, "[2]"), ("(superpose ((/ 1 0) 2))", "[(Error (/ 1 0) DivisionByZero), 2]")],
    );
}

#[test]
fn a_change_of_declarations_holds_for_values_that_were_checked_before_it() {
    let around = |change: &str| {
        format!("(let* ((() (remove-atom &self (: Moss Fish))) ($l (Cons Moss Nil)) (() {change})) (Cons Oak $l))")
    };
    let refused = "[(Error (Cons Oak (Cons Moss Nil)) (BadArgType 2 (List Tree) (List Fish)))]";
    gives(
        GARDEN,
        &[(&around("()"), "[(Cons Oak (Cons Moss Nil))]"), (&around("(add-atom &self (: Moss Fish))"), refused)],
    );
}

#[test]
fn subtypes_may_form_a_circle_and_lists_may_be_declared() {
    gives(
        "(:< A B) (:< B C) (:< C A) (: a A) (: (pair $x $x) Twins) (: f (-> C Twins Bool)) (= (f $c $t) True) (: one N)",
        &[
            ("(get-type a)", "[A, B, C]"),
            ("(f a (pair 1 1))", "[True]"),
            ("(get-type (pair 1 2))", "[%Undefined%]"),
            ("(f one (pair 1 1))", "[(Error (f one (pair 1 1)) (BadArgType 1 C N))]"),
        ],
    );
}

/// What the last query is charged.
fn price(atoms: &str, query: &str) -> u64 {
    let whole = run(&format!("{atoms} !{query}"));
    assert_eq!(whole.ending, Ending::Ok, "{query}");
    whole.eo_used.0 - run(atoms).eo_used.0
}

const LISTS: &str = "(= (upto $n) (if (== $n 0) Nil (Cons item (upto (- $n 1))))) (= (length Nil) 0) (= (length (Cons $h $t)) (+ 1 (length $t)))";

#[test]
fn a_value_that_has_been_checked_is_not_walked_again() {
    let atoms = format!("{GARDEN} {LISTS} (: length (-> (List $t) Number))");
    for query in [
        |n| format!("(length (upto {n}))"),
        |n| format!("(length {}Nil{})", "(Cons item ".repeat(n), ")".repeat(n)),
        |n| format!("(let $l (parse \"{}Nil{}\") (length $l))", "(Cons item ".repeat(n), ")".repeat(n)),
    ] {
        let [small, middle, large] = [100, 200, 300].map(|n: usize| price(&atoms, &query(n)));
        assert_eq!(large - middle, middle - small, "{}", query(2));
    }
}

#[test]
fn an_unknown_part_of_a_type_fits_anything() {
    let atoms =
        "(: Both (-> $a $b (Pair $a $b))) (: sum (-> (Pair Number Number) Number)) (= (sum (Both $a $b)) (+ $a $b))";
    gives(atoms, &[("(sum (Both (let $x 1 $x) (superpose (2 3))))", "[3, 4]")]);
    gives("(: Two (-> $t $t (Of $t)))", &[("(get-type (Two (let $x 1 $x) 2))", "[(Of Number)]")]);
}

#[test]
fn declaring_every_type_adds_less_than_half_to_the_price() {
    let fib = "(= (fib $n) (if (< $n 2) $n (+ (fib (- $n 1)) (fib (- $n 2)))))";
    let lists = "(: Nil (List $t)) (: Cons (-> $t (List $t) (List $t))) (: item Item) (: upto (-> Number (List Item))) (: length (-> (List $t) Number))";
    for (equations, declarations, query) in
        [(fib, "(: fib (-> Number Number))", "(fib 25)"), (LISTS, lists, "(length (upto 50000))")]
    {
        let (plain, typed) = (price(equations, query), price(&format!("{declarations} {equations}"), query));
        assert!(plain < typed && 2 * typed < 3 * plain, "{query}: {plain} and {typed}");
    }
}

#[test]
fn metta_evaluates_in_a_scratch_space_and_keeps_bindings() {
    let atoms = "!(bind! &s (new-space)) !(add-atoms &s ((= (tool 1) (kind)) (= (kind) rake) (: rake Tool))) (= (kind) own) !(bind! &t (new-space))";
    gives(
        atoms,
        &[
            ("((metta (tool $n) Tool &s) $n (kind))", "[(rake 1 own)]"),
            ("(metta (tool 1) Fish &s)", "[(Error rake (BadType Fish Tool))]"),
            ("(let $held (tool 1) (metta $held %Undefined% &s))", "[rake]"),
            ("(metta (P (context-space) (metta (kind) %Undefined% &self)) %Undefined% &s)", "[(P &space-1 own)]"),
            ("(chain (evalc (tool $n) &s) $r (quote ($r $n)))", "[(quote ((kind) 1))]"),
            ("(metta (+ 1 2) String &self)", "[(Error (+ 1 2) (BadType String Number))]"),
            ("(metta (+ 1 2) Atom &self)", "[(+ 1 2)]"),
        ],
    );
}

#[test]
fn a_space_that_is_an_atom_lends_its_facts_equations_and_types_until_it_is_removed() {
    let atoms = "!(bind! &s (new-space)) !(add-atoms &s ((tool rake) (= (kind) hoe) (: hoe Tool) &self)) (tool own) &s";
    let ask = "(P (collapse (match &self (tool $t) $t)) (kind) (get-type hoe))";
    gives(atoms, &[(ask, "[(P (own rake) hoe Tool)]"), ("(match &s (tool $t) $t)", "[rake, own]")]);
    gives(&format!("{atoms} !{ask} !(remove-atom &self &s)"), &[(ask, "[(P (own) (kind) %Undefined%)]")]);
}

#[test]
fn cells_match_and_print_by_their_contents() {
    gives(
        "!(bind! a (new-state 1)) !(bind! b (new-state 2)) (at front a) (at back b) (at any $x)",
        &[
            ("(let $probe (new-state 2) (match &self (at $where $probe) $where))", "[back, any]"),
            ("(match &self (at front $cell) (get-state $cell))", "[1]"),
        ],
    );
    let circle = last("!(bind! c (new-state x)) !(change-state! c c)");
    assert_eq!(circle, format!("[{}c{}]", "(State ".repeat(16), ")".repeat(16)));
}

#[test]
fn parsed_text_is_inert_and_constants_yield() {
    gives(
        "(= (secret) out) (= (d (EXP $x)) (slope $x))",
        &[
            (r#"(id (parse "(secret)"))"#, "[(secret)]"),
            (r#"(let ($f) (parse "(secret)") ($f))"#, "[(secret)]"),
            (r#"(parse "(a")"#, r#"[(Error (parse "(a") "the text is no term")]"#),
            (r#"(charsToString (stringToChars (+ "a (" "é;\n")))"#, r#"["a (é;\n"]"#),
            ("(d (EXP PI))", "[(slope 3.141592653589793)]"),
        ],
    );
    gives("(= PI 3) (: EXP (-> Number Number))", &[("(P PI EXP)", "[(P 3 EXP)]")]);
}

#[test]
fn max_stack_depth_counts_open_lists_and_not_tail_calls() {
    let atoms = "!(pragma! max-stack-depth 50) (= (sink $n) (if (== $n 0) 0 (D (sink (- $n 1))))) (= (loop $n) (if (== $n 0) done (loop (- $n 1))))";
    gives(
        atoms,
        &[
            ("(sink 51)", "[(Error (sink 0) StackOverflow)]"),
            ("(loop 5000)", "[done]"),
            ("(superpose ((sink 99) a))", "[a]"),
        ],
    );
    gives(atoms, &[("(sink 50)", &format!("[{}0{}]", "(D ".repeat(50), ")".repeat(50)))]);
}

#[test]
fn help_goes_into_the_log() {
    let source = r#"(: grow (-> Tree Number)) (@doc grow (@desc "Grows") (@params ((@param "a tree"))) (@return "its height")) !(help! grow) !(help! other)"#;
    let expected = [
        "Function grow: (-> Tree Number) Grows",
        "Parameters:",
        "  (type Tree) a tree",
        "Return: (type Number) its height",
        "No documentation found for other",
    ];
    assert_eq!(run(source).output.log, expected);
}

#[test]
fn a_library_name_yields_to_the_space_that_is_asked_and_not_to_the_asker() {
    let asked = "(let $s (new-space) (let () (add-atom $s (: EXP Mine)) (let () (add-atom $s (= EXP 1)) (P (get-type-space $s PI) (get-type-space $s EXP)))))";
    gives("(= PI 3)", &[(asked, "[(P Number Mine)]")]);
}

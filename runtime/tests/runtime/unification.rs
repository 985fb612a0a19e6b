use std::collections::BTreeSet;

use proptest::collection::vec;
use proptest::sample::select;
use viriya_testing::for_all;

use crate::support::{expect, run};

#[test]
fn both_sides_bind_and_the_occurs_check_holds() {
    expect(&[
        ("!(unify (f $x b) (f a $y) ($x $y) no)", "[(a b)]"),
        ("!(unify ($x $y $z) ($y $z (g a)) $x no)", "[(g a)]"),
        ("!(unify $x (f $x) yes no)", "[no]"),
        ("!(unify ($x $y) ((f $y) (g $x)) yes no)", "[no]"),
        ("!(unify $x {a $x} yes no)", "[no]"),
        ("(= (same $a $a) yes) !(same $x (f $x))", "[(same $x (f $x))]"),
        ("(p $x $x) !(match &self (, (p 1 $a) (p 2 $b)) ($a $b))", "[(1 2)]"),
        ("!(unify (1 -0.0 NaN) (1.0 0 NaN) yes no)", "[yes]"),
        ("!(unify 9007199254740993 9007199254740992.0 yes no)", "[no]"),
        ("!(unify 1 1u yes no)", "[no]"),
    ]);
}

#[test]
fn multisets_unify_in_every_different_way() {
    expect(&[
        ("!(unify {a b} {$x $y} ($x $y) no)", "[(a b), (b a)]"),
        ("!(unify {a a} {$x $y} ($x $y) no)", "[(a a)]"),
        ("!(unify {a b} {$x $x} yes no)", "[no]"),
        ("!(unify {a $x} {b $y} ($x $y) no)", "[(b a)]"),
        ("!(unify {$x $y} {$y $x} ($x $y) no)", "[($x $y)]"),
        ("!(unify {(f $a) (f $b)} {(f $x) (f $x)} one no)", "[one]"),
        ("!(unify ({a b} b) ({$x $y} $x) $y no)", "[a]"),
        ("!(unify {{1 2} {3 4}} {{4 $x} $y} ($x $y) no)", "[(3 {1 2})]"),
        ("!(unify {a b} {a b c} yes no)", "[no]"),
        ("!(unify {a b} (a b) yes no)", "[no]"),
        ("(= (pick {$x $y}) $x) !(pick {2 1})", "[1, 2]"),
        ("!{(+ 2 2) (+ 0 1) 3}", "[{1 3 4}]"),
        ("!(== {$x (f $y) (f $z)} {(f $z) (f $y) $x})", "[True]"),
        ("(p {$a $b} $a) !(remAtom (p {$a $b} $b))", "[()]"),
    ]);
}

#[test]
fn a_multiset_search_finds_what_trying_every_assignment_finds() {
    let pair = (select(&["a", "b", "(f a)", "(f b)"][..]), select(&["a", "$x", "$y", "$z", "(f $x)", "(f $y)"][..]));
    let mut solved = 0;
    for_all(1500, vec(pair, 1..5), |pairs| {
        let (mut goal, pattern): (Vec<_>, Vec<_>) = pairs.into_iter().unzip();
        goal.sort();
        let mut expected = BTreeSet::new();
        for code in 0..64 {
            let value = |index: usize| ["a", "b", "(f a)", "(f b)"][code >> (2 * index) & 3];
            let fill = |text: &str| text.replace("$x", value(0)).replace("$y", value(1)).replace("$z", value(2));
            let mut filled: Vec<_> = pattern.iter().map(|item| fill(item)).collect();
            filled.sort();
            if filled == goal {
                expected.insert(fill(&format!("(got {})", pattern.join(" "))));
            }
        }
        let (goal, pattern) = (goal.join(" "), pattern.join(" "));
        let mut found = run(&format!("!(let {{{pattern}}} {{{goal}}} (got {pattern}))")).output.queries[0].printed();
        found.sort();
        solved += usize::from(!found.is_empty());
        assert_eq!(found, Vec::from_iter(expected), "{pattern} against {goal}");
    });
    assert!(solved > 300);
}

//! Tails, and lists with a new head.

use crate::support::{expect, run};

const LISTS: &str = "
    (= (fill $n $x) (if (== $n 0) () (let $t (fill (- $n 1) $x) (cons-atom $x $t))))
    (= (turn $l $r) (if (== $l ()) $r (let* (($h (car-atom $l)) ($t (cdr-atom $l)) ($n (cons-atom $h $r))) (turn $t $n))))
    (= (count $l $n) (if (== $l ()) $n (let ($h $t) (decons-atom $l) (count $t (+ $n 1)))))";

#[test]
fn their_price_is_in_proportion_to_their_length() {
    for (declarations, element) in
        [("", "1"), ("", "a"), ("", "\"s\""), ("", "(K 1)"), ("", "(1 (2 3))"), ("(: K (-> Number T))", "(K 1)")]
    {
        let [none, short, long] = [0, 2000, 16_000].map(|length| {
            let run = run(&format!("{declarations} {LISTS} !(count (turn (fill {length} {element}) ()) 0)"));
            assert_eq!(run.output.queries[0].printed(), [length.to_string()]);
            run.eo_used.0
        });
        assert!(long - none < 9 * (short - none), "{element}: {short} and {long}");
    }
}

#[test]
fn lists_that_share_elements_keep_their_own() {
    expect(&[
        (
            &format!("{LISTS} !(let* (($l (fill 9 0)) ($a (cons-atom a $l)) ($b (cons-atom b $l))) ($a $b))"),
            "[((a 0 0 0 0 0 0 0 0 0) (b 0 0 0 0 0 0 0 0 0))]",
        ),
        (
            &format!(
                "{LISTS} !(let* (($l (fill 9 0)) ($m (cons-atom $l $l)) ($t (cdr-atom $m))) ((== $t $l) (size-atom $m)))"
            ),
            "[(True 10)]",
        ),
    ]);
}

#[test]
fn one_that_starts_with_a_function_is_still_called() {
    expect(&[
        ("(= (f $a $b $c $d $e $g $h $i) called) !(let $l (a f 1 2 3 4 5 6 7 8) (cdr-atom $l))", "[called]"),
        (
            "(= (f $a $b $c $d $e $g $h $i) called) !(let* (($l (1 2 3 4 5 6 7 8)) ($m (cons-atom f $l))) $m)",
            "[called]",
        ),
        ("(= ((f $a) $b) called) !(let* (($h (f 1)) ($l (2)) ($m (cons-atom $h $l))) $m)", "[called]"),
        ("!(let $l (quote (+ 1 2)) (cdr-atom $l))", "[(3)]"),
        ("!(let* (($l (1)) ($m (cons-atom (+ 1 2) $l))) $m)", "[(3 1)]"),
    ]);
}

use crate::support::expect;

#[test]
fn sources() {
    expect(&[
        ("!($x | $x <<- @(3 1 2) .)", "[(3 1 2)]"),
        ("!{$x | $x ↼ @(3 1 2)}", "[{1 2 3}]"),
        ("!(let $m {b a} ($x | $x <<- @$m))", "[(a b)]"),
        ("(p 1) (q 2) (p 3) !($n | @(p $n) <<- &self .)", "[(1 3)]"),
        ("(= (coin) h) (= (coin) t) !($c | $c <<- coin?!)", "[(h t)]"),
        ("(= (near $n) (superpose ($n (+ $n 1)))) !($c | $c <<- near!?((* 2 2)))", "[(4 5)]"),
        ("!($x | $x <<- @())", "[()]"),
        ("!(case ($x | $x <<- @5) (((Error $call $why) $why)))", r#"["expected a list"]"#),
    ]);
}

#[test]
fn peek_consumes_none_linear_the_first_and_repeated_each() {
    let left = |comprehension: &str| {
        format!("(job 1) (job 2) (job 2) (job 3) !({comprehension} (collapse (match &self (job $k) $k)))")
    };
    expect(&[
        (&left("($n | (job $n) <<- &self)"), "[((1 2 2 3) (1 2 2 3))]"),
        (&left("($n | (job $n) <- &self)"), "[((1) (2 2 3))]"),
        (&left("($n | (job $n) ← &self . (> $n 1))"), "[((2) (1 2 3))]"),
        (&left("($n | (job $n) <= &self)"), "[((1 2 2 3) ())]"),
        (&left("($n | (job $n) ⇐ &self . (> $n 1) (< $n 3))"), "[((2 2) (1 3))]"),
        (&left("($n | (job $n) <- &self . False)"), "[(() (1 2 2 3))]"),
        ("!($x | $x <- @(7 8))", "[(7)]"),
    ]);
}

#[test]
fn a_join_is_atomic_and_a_semicolon_nests() {
    let left = |comprehension: &str| format!("(a 1) (a 2) (b 2) !({comprehension} (collapse (get-atoms &self)))");
    expect(&[
        (&left("($n | (a $n) <- &self & (b $n) <- &self)"), "[((2) ((a 1)))]"),
        (&left("($n | (a $n) <- &self & (c $n) <- &self)"), "[(() ((a 1) (a 2) (b 2)))]"),
        (&left("($n | (b $n) <- &self & (b $m) <- &self)"), "[(() ((a 1) (a 2) (b 2)))]"),
        (&left("(($n $m) | (a $n) <= &self & (a $m) <= &self)"), "[(((1 2)) ((b 2)))]"),
        (&left("($n | (a $n) <- &self ; (b $n) <- &self)"), "[(() ((a 2) (b 2)))]"),
        (&left("($n | (a $n) <- &self; (b $n) <- &self . (> $n 1))"), "[((2) ((a 1)))]"),
        ("!($y | $x <<- @((1 2) (3)) ; $y <<- @$x ;; a comment\n . (> $y 1)) ; another", "[(2 3)]"),
        ("!(($x $y) | $x <<- @(1 2) & $y <<- @(a b))", "[((1 a) (1 b) (2 a) (2 b))]"),
    ]);
}

#[test]
fn wildcards_and_remainders() {
    expect(&[
        ("!($y | (_ $y _) <<- @((1 2 3) (4 5)))", "[(2)]"),
        ("!($y | _, $y <<- @((1 2 3) (4 5)))", "[(5)]"),
        ("!(($h $rest) | $h ...@$rest <<- @((1 2 3) (4) () x))", "[((1 (2 3)) (4 ()))]"),
        ("(log 1 a b) (other 2) !($rest | @log, _, ...@$rest <- &self)", "[((a b))]"),
        ("!(($x $rest) | $x ...@$rest <<- @({a b b}))", "[((a {b b}) (b {a b}))]"),
    ]);
}

#[test]
fn bindings_stay_inside_and_errors_come_out() {
    expect(&[
        ("(= (squares $l) ((* $x $x) | $x <<- @$l)) !((squares (1 2)) (squares (3)))", "[((1 4) (9))]"),
        ("!(($x | $x <<- @(1)) $x)", "[((1) $x)]"),
        ("!((/ 1 $x) | $x <<- @(1 0))", "[(Error (/ 1 0) DivisionByZero)]"),
        ("!(a | b . c)", "[(a | b . c)]"),
    ]);
}

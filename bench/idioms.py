"""Programs in the idioms that people's MeTTa uses. Every answer is computed here, in Python."""
import math
from collections.abc import Callable

from workloads import PEANO, checksum, fib, generated

FLAT = """\
(= (fill $n $s) (if (== $n 0) () (let $t (fill (- $n 1) (% (+ (* $s 75) 74) 65537)) (cons-atom $s $t))))
(= (turn $l $r) (if (== $l ()) $r (let* (($h (car-atom $l)) ($t (cdr-atom $l)) ($n (cons-atom $h $r))) (turn $t $n))))
(= (digest $l $a) (if (== $l ()) $a (let ($h $t) (decons-atom $l) (digest $t (% (+ (* $a 31) $h) 1000003)))))
(= (turns $k $l) (if (== $k 0) $l (turns (- $k 1) (turn $l ()))))
"""
DERIVE = """\
(= (slope $e) (case $e ((X (K 1)) ((K $n) (K 0)) ((Sum $a $b) (Sum (slope $a) (slope $b)))
   ((Times $a $b) (Sum (Times (slope $a) $b) (Times $a (slope $b)))))))
(= (at $x $e) (case $e ((X $x) ((K $n) $n) ((Sum $a $b) (+ (at $x $a) (at $x $b))) ((Times $a $b) (* (at $x $a) (at $x $b))))))
(= (power $n) (if (== $n 0) (K 1) (Times X (power (- $n 1)))))
(= (table $i $e $total) (if (== $i 0) $total (table (- $i 1) $e (+ $total (at (% $i 5) $e)))))
"""
RELATIONS = """\
(Plus Z $y $y)
(= (plus $x $y $z) (match &self (Plus $x $y $z) True))
(= (plus (S $x) $y (S $z)) (plus $x $y $z))
(= (splits $n) (let* ((True (plus $a $rest $n)) (True (plus $b $c $rest))) (Parts $a $b $c)))
(= (rounds $k $n $total) (if (== $k 0) $total (let $all (collapse (splits $n)) (rounds (- $k 1) $n (+ $total (size-atom $all))))))
"""
SPRING = """\
(: swing (-> Number Number Number Number Number))
(= (swing $n $x $v $turns)
   (if (== $n 0) $turns
       (let* (($w (- $v (* 0.0078125 $x))) ($y (+ $x (* 0.0078125 $w))))
          (swing (- $n 1) $y $w (if (< (* $x $y) 0.0) (+ $turns 1) $turns)))))
"""
PEANO_TYPES = "(: Z Nat) (: S (-> Nat Nat)) (: padd (-> Nat Nat Nat)) (: pfib (-> Nat Nat)) (: toint (-> Nat Number Number))\n"
NUMBER_TYPES = "(: fib (-> Number Number)) (: tak (-> Number Number Number Number))"
LIST_TYPES = """(: Nil (List $t)) (: Cons (-> $t (List $t) (List $t))) (: gen (-> Number Number (List Number))) (: chk (-> (List Number) Number Number))
(: app (-> (List $t) (List $t) (List $t))) (: nrev (-> (List $t) (List $t))) (: ins (-> Number (List Number) (List Number)))
(: isort (-> (List Number) (List Number))) (: safe (-> Number Number (List Number) Bool)) (: place (-> Number (List Number) (List Number)))"""
# The declarations of some workloads and idioms.
DECLARATIONS = {
    **dict.fromkeys(["fib", "tak"], NUMBER_TYPES),
    **dict.fromkeys(["reverse", "sort", "queens"], LIST_TYPES),
    "declared": PEANO_TYPES,
    "derive": "(: X E) (: K (-> Number E)) (: Sum (-> E E E)) (: Times (-> E E E)) (: slope (-> E E)) (: at (-> Number E Number)) (: power (-> Number E))",
    "relations": "(: Z Nat) (: S (-> Nat Nat)) (: plus (-> Nat Nat Nat Bool)) (: Parts (-> Nat Nat Nat Split)) (: splits (-> Nat Split))",
}
# The multiset is never reached, and must not slow the rest of its equation.
UNREACHED = "(= (fib $n) (if (< $n 2) $n (if True (+ (fib (- $n 1)) (fib (- $n 2))) {$n})))\n"
REPEAT = "(= (repeat $i $total) (if (== $i 0) $total (let $n (task $i) (repeat (- $i 1) (+ $total $n)))))\n"
UPTO = "(= (upto $n) (if (== $n 0) () (let $t (upto (- $n 1)) (cons-atom $n $t))))\n"
LINKED = "(= (linked $n) (if (== $n 0) Nil (Cons $n (linked (- $n 1)))))\n"

# Name: equations that define `(task $i)`, how often it is repeated, and its value.
REPEATED: dict[str, tuple[str, int, Callable[[int], int]]] = {
    "higher-order": (
        LINKED + """(= (over $f Nil) Nil) (= (over $f (Cons $h $t)) (Cons ($f $h) (over $f $t))) (= (twice $x) (* 2 $x))
        (= (fold $f $a Nil) $a) (= (fold $f $a (Cons $h $t)) (fold $f ($f $a $h) $t))
        (= (task $i) (fold + 0 (over twice (linked 100))))""", 8000, lambda i: 10100),
    "curried": ("(= ((add $a) $b) (+ $a $b)) (= ((both $f $g) $x) ($f ($g $x))) (= (task $i) ((both (add 1) (add 2)) $i))", 150_000, lambda i: i + 3),
    "lets": ("(= (task $i) (let* (($a (+ $i 1)) ($b (* $a 2)) ($c (- $b $i)) ($d (+ $c $a)) ($e (% $d 7))) $e))", 1_500_000, lambda i: (2 * i + 3) % 7),
    "tuples": ("(= (swap ($a $b)) ($b $a)) (= (task $i) (let ($x $y) (swap (swap ($i 1))) (- $x $y)))", 600_000, lambda i: i - 1),
    "logic": ("(= (task $i) (if (and (> $i 5) (or (== (% $i 2) 0) (not (< $i 9)))) 1 0))", 1_000_000, lambda i: int(i > 5 and i != 7)),
    "map-and-fold": (UPTO + "(= (task $i) (let* (($l (upto 50)) ($m (map-atom $l $x (* $x $x)))) (foldl-atom $m 0 $s $x (+ $s $x))))", 3000, lambda i: 42925),
    "sets": (UPTO + "(= (task $i) (let* (($a (upto 60)) ($b (upto 40)) ($c (subtraction-atom $a $b)) ($d (union-atom $c $a)) ($e (unique-atom $d))) (size-atom $e)))", 4000, lambda i: 60),
    "sets-of-trees": (LINKED + "(= (task $i) (let* (($t (linked 30)) ($all (collapse (P (superpose (1 2 3 4 5 6 7 8 1 2 3 4)) $t))) ($e (unique-atom $all))) (size-atom $e)))", 8000, lambda i: 8),
    "strings": ('(= (task $i) (let $s (format-args "item {} of {}" ($i "many")) (if (== (+ $s "!") "item 1 of many!") 1 0)))', 300_000, lambda i: int(i == 1)),
    "cells": ("!(bind! &c (new-state 0)) (= (task $i) (let $r (change-state! &c (+ (get-state &c) 1)) 1))", 500_000, lambda i: 1),
    "scratch": ("!(bind! &s (new-space)) (= (task $i) (let () (add-atom &s (seen $i (k $i))) (match &s (seen $i $k) 1)))", 100_000, lambda i: 1),
    "table": ("".join(f"(= (digit {n}) {n * n})" for n in range(50)) + "(= (task $i) (digit (% $i 50)))", 600_000, lambda i: (i % 50) ** 2),
    "joins": (
        "".join(f"(parent p{n // 2} p{n})" for n in range(2, 64))
        + "(= (task $i) (let $all (collapse (match &self (, (parent $a $b) (parent $b $c)) $c)) (size-atom $all)))", 2500, lambda i: 60),
    "minimal": ("(= (next $x) (+ $x 1)) (= (task $i) (function (chain (eval (next $i)) $e (chain (eval $e) $v (return $v)))))", 150_000, lambda i: i + 1),
    "multisets": ("(= (task $i) (let {$a 0 (k $b)} {(k 2) $i 0} (+ $a $b)))", 100_000, lambda i: i + 2),
    "equal-trees": (LINKED + "(= (task $i) (if (== (linked 200) (linked 200)) 1 0))", 10_000, lambda i: 1),
    "records": (
        """(= (aged (Person $n $a $s $c $z $p $e $k)) (Person $n (+ $a 1) $s $c $z $p $e $k)) (= (age (Person $n $a $s $c $z $p $e $k)) $a)
        (= (task $i) (age (aged (aged (Person ann $i street city 1000 phone mail (kids a b))))))""", 700_000, lambda i: i + 2),
}


def crossings(steps: int) -> int:
    x, v, crossed = 1.0, 0.0, 0
    for _ in range(steps):
        v -= 0.0078125 * x
        y = x + 0.0078125 * v
        crossed += x * y < 0
        x = y
    return crossed


def peano(n: int) -> str:
    return f"{'(S ' * n}Z{')' * n}"


def idioms() -> dict[str, tuple[str, str, int]]:
    """Name -> (program, query, answer)."""
    return {
        "flat": (FLAT, "(let $l (turns 41 (fill 800 1)) (digest $l 0))", checksum(generated(800)[::-1])),
        "derive": (DERIVE, "(table 3000 (slope (slope (power 12))) 0)", sum(132 * (i % 5) ** 10 for i in range(1, 3001))),
        "relations": (RELATIONS, f"(rounds 60 {peano(60)} 0)", 60 * math.comb(62, 2)),
        "spring": (SPRING, "(swing 600000 1.0 0.0 0)", crossings(600_000)),
        "declared": (PEANO_TYPES + PEANO, f"(toint (pfib {peano(27)}) 0)", fib(27)),
        "unreached": (UNREACHED, "(fib 31)", fib(31)),
        **{
            name: (f"{REPEAT}{equations}\n", f"(repeat {times} 0)", sum(map(value, range(1, times + 1))))
            for name, (equations, times, value) in REPEATED.items()
        },
    }

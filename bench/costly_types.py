"""Programs that make checking types, and the rest of dialect 2, take as much as they can for each EO."""
from shapes import DOUBLE, HUNDRED, endlessly, nested, numbered

NAT = "(: Z Nat) (: S (-> Nat Nat))"
LIST = "(: Nil (List $t)) (: Cons (-> $t (List $t) (List $t)))"
ANY = "(: T (-> $a $b $c Thing))"
KINDS = numbered("(: k# K#)", 40)
A_KIND = f"(superpose ({numbered('k#', 40)}))"


def counting(work: str) -> str:
    return f"(= (each $n) (let $r {work} (each (+ $n 1)))) !(each 0)"


def on_kinds(work: str) -> str:
    """`$x` has another type each time, so that no check repeats the last."""
    return f"{KINDS} (= (g $x) {work}) {endlessly('(g (superpose (k0 k1 k2 k3 k4)))')}"


PROGRAMS = {
    "many types for one symbol": f"{numbered('(: a T#)', 300)} (: f (-> U U)) {endlessly('(case (f a) (($e 1)))')}",
    "many signatures": f"{numbered('(: f (-> T# T#))', 300)} (: a U) {endlessly('(case (f a) (($e 1)))')}",
    "many arities": " ".join(f"(: f (-> {numbered('A', n)} A))" for n in range(60)) + endlessly("(f a a) (f a) (f a a a)"),
    "types that multiply": f"{numbered('(: a T#)', 12)} (: f (-> {numbered('$t#', 9)} U)) {endlessly('(get-type (f a a a a a a a a a))')}",
    "tuples of many types": f"{numbered('(: a T#)', 12)} {endlessly('(get-type (a a a a))')}",
    "a chain of supertypes": f"{' '.join(f'(:< T{n} T{n + 1})' for n in range(300))} (: a T0) {counting('(let () (bind! x 1) (collapse (get-type a)))')}",
    "supertypes without end": "(:< $t (Up $t)) (: a T) !(get-type a)",
    "the types of shared terms": f"{DOUBLE} (: P (-> $a $a (Two $a $a))) (: a A) {counting('(d a (% $n 14))')}",
    "shared terms without marks": f"{DOUBLE} (: P (-> N N N)) (: f (-> N N)) {counting('(let* (($t (d a 12)) (() (bind! x 1))) (f $t))')}",
    "types that compute": f"(: Flat (Pile 0)) (: Stack (-> (Pile $n) (Pile (+ $n 1)))) {endlessly('(get-type $t)', '$t', nested('(Stack ', 'Flat', ')', 100))}",
    "types that grow": "(: E (V Z)) (: M (-> (V $n) (V (S $n)))) (= (f $v) (f (M $v))) !(f E)",
    "wide tuple types": f"(: f (-> $t $t)) {counting('(let $l (cons-atom $n (' + numbered('#', 500) + ')) (f $l))')}",
    "new combinations of types": f"{KINDS} (: Q (-> $a $b $c $d $e (R $a $e))) (= (f) (P (Q {' '.join([A_KIND] * 5)}) (empty))) !(f)",
    "checks that never repeat": f"{ANY} {on_kinds(nested('(T $x $x ', 'a', ')', 7))}",
    "checks of lists that never close": f"{ANY} {on_kinds(nested('(T $x $x ', '(empty)', ')', 7))}",
    "checks of trees that never run": f"{ANY} {on_kinds('(T (empty) {0} {0})'.format('(T {0} {0} {0})'.format('(T $x $x $x)')))}",
    "shallow checks that never repeat": f"{ANY} (: id2 (-> $t $t)) (= (id2 $y) $y) {on_kinds('(id2 (id2 (id2 $x)))')}",
    "checks of arms that never run": f"(: f (-> $t $t)) {on_kinds('(P (f (if (empty) a b)))')}",
    "checks of arithmetic that never runs": f"{ANY} {on_kinds('(T $x (empty) (+ (+ (+ 1 2) (+ 1 2)) (+ (+ 1 2) (+ 1 2))))')}",
    "checks of open terms": f"{NAT} {endlessly(numbered('(S (S $u))', 6))}",
    "checks of metatypes": f"(: f (-> Symbol Grounded Thing)) {endlessly(numbered('(f $x $y)', 8), '$x $y', 'a 1')}",
    "checks with a variable head": f"{NAT} {endlessly(nested('($f ', 'Z', ')', 7), '$f', 'S')}",
    "checks under a builtin's name": f"{NAT} {endlessly(nested('($f ', '(empty)', ')', 7), '$f', 'id')}",
    "checks of declared lists": f"(: (k $x) Thing) (: f (-> Thing Thing)) {endlessly(numbered('(f (k 1))', 6))}",
    "checks of wide lists": f"(: W (-> {numbered('$t', 200)} Thing)) {endlessly('(W ' + numbered('1', 200) + ')')}",
    "checks of deep lists": f"{NAT} {endlessly(nested('(S ', 'Z', ')', 500))}",
    "checks of inert lists": f"{LIST} (: f (-> (List $t) Thing)) (= (f $l) a) " + endlessly("(f $l)", "$l", f'(parse "{nested("(Cons 1 ", "Nil", ")", 300)}")'),
    "leaves that are cast": f"(: f (-> Symbol)) (= (f) a) (: a A) {endlessly(numbered('(f)', 20))}",
    "bound leaves that are cast": f"(: f (-> $t Nat)) {NAT} (= (f $x) (unify ($u $w) (Z $z) $u no)) {endlessly(numbered('(f 1)', 20))}",
    "refusals that wait": f"{NAT} (= (f) (S 1)) (= (f) (f)) !(f)",
    "refusals under deep recursion": f"{NAT} (= (f $n) (if (> $n 0) (K (f (- $n 1))) (P {HUNDRED} {HUNDRED} {HUNDRED} (S 1)))) !(P (case (f 2000) (($e a))) (empty))",
    "typed recursion without end": f"{NAT} (: f (-> Nat)) (= (f) (S (f))) !(f)",
    "declarations that come and go": f"{NAT} {LIST} {counting('(P (add-atom &self (: x T)) (Cons (S Z) Nil) (remove-atom &self (: x T)))')}",
    "facts that are found anew": f"{NAT} {LIST} {counting('(P (bind! x 1) (Cons (S Z) Nil) (car-atom (a)) (size-atom ()))')}",
    "typed cells": f"{NAT} {counting('(let $c (new-state Z) (change-state! $c (S Z)))')}",
    "cells in cells": "!(bind! c (new-state x)) !(nop (change-state! c (c c))) " + endlessly("(repr c)"),
    "cells in patterns": f"!(bind! c (new-state 1)) {numbered('(at c #)', 200)} {endlessly('(collapse (match &self (at c $u) a))')}",
    "scopes": counting("(let $s (new-space) (metta (P a (Q b c)) Thing $s))"),
    "scopes in scopes": "(= (f) (S (metta (f) %Undefined% &s))) !(bind! &s (new-space)) !(add-atom &s (= (f) (S (metta (f) %Undefined% &self)))) !(f)",
    "equations compiled for new scopes": counting(f"(let $s (new-space) (let () (add-atom $s (= (g $x) (P $n {numbered('(C (D $x))', 60)}))) (metta (g 1) Thing $s)))"),
    "spaces that include many": f"!(let $k (superpose ({numbered('#', 300)})) (let $s (new-space) (add-atom &self $s))) {endlessly('(C a) (collapse (match &self (p $u) a))')}",
    "bindings that are collapsed": endlessly(f"(chain (collapse-bind (unify ({numbered('$v#', 50)}) $l a b)) $all (superpose-bind $all))", "$l", f"({numbered('#', 50)})"),
    "parsing": endlessly("(parse $s)", "$s", f'"({numbered("a#", 1000)})"'),
    "parsing short words": endlessly("(parse $s)", "$s", f'"{{{"()" * 2000}}}"'),
    "characters": endlessly("(charsToString (stringToChars $s))", "$s", f'"{"a; " * 1000}"'),
    "constants": endlessly(numbered("PI (EXP 1)", 10)),
    "documentation": f'(@doc f (@desc "d") (@params ({numbered("(@param a)", 100)})) (@return "r")) {endlessly("(get-doc &self f)")}',
}

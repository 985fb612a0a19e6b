"""Programs that are written to take as much time and memory as they can for each EO. None ends by itself.

Run by itself, it prints them as JSON, for the tests.
"""
import json
import sys

import costly_types
from shapes import DOUBLE, HUNDRED, endlessly, nested, numbered

SHUFFLED = " ".join(str(n * 7919 % 2000) for n in range(2000))

# Large values, bound once outside the loop, so that using one pays only its own price.
VALUES = {
    "$list": f"({SHUFFLED})",
    "$bag": f"{{{SHUFFLED}}}",
    "$tree": nested("(S ", "Z", ")", 2000),
    "$twin": nested("(S ", "Z", ")", 2000),
    "$open": f"(noeval ({numbered('(v $v#)', 500)}))",
    "$deep": f"(noeval {nested('(S ', '$z', ')', 500)})",
    "$code": f"(noeval {nested('(+ 1 ', '0', ')', 500)})",
    "$text": f'"{"x" * 20_000}"',
    "$braces": f'"{"{}" * 2000}"',
    "$strings": "(" + " ".join(f'"{n}"' for n in SHUFFLED.split()) + ")",
    "$floats": f"({numbered('#.1e-300', 500)})",
    "$space": "(new-space)",
    "$cell": "(new-state 0)",
    "$fun": "same",
    "$plus": "+",
}

SAME = "(= (same $x) $x)"
FACTS = f"!(bind! &kb (new-space)) !(add-atoms &kb ({numbered('(e # (k (n $x) #))', 1500)} {numbered('(g # a #)', 1500)}))"

# Name: the atoms that it needs, and a term to evaluate over and over.
OPERATIONS = {
    "constructor": ("", "(C a b)"),
    "nested constructors": ("", "(C (C (C (C (C a)))))"),
    "constructor with a variable": ("", "(C (C (C $u) a) a)"),
    "wide list": ("", f"(W {numbered('a#', 20)} $fun)"),
    "literal head": ("", "(1 (2 (3 $fun)))"),
    "multiset": ("", "{c b a}"),
    "integer arithmetic": ("", "(+ (* 2 3) (/ 7 2))"),
    "float arithmetic": ("", "(+ (* 2.0 3.0) (- 7.0 2.0))"),
    "float remainder": ("", "(% 1e308 3e-308)"),
    "stuck arithmetic": ("", "(+ (+ a b) c)"),
    "logic": ("", "(and (or True False) (not (not True)))"),
    "comparing symbols": ("", "(== a b)"),
    "stuck if": ("", "(if a b c)"),
    "caught error": ("", "(case (C (C (/ 1 0))) (($u a)))"),
    "misfit": ("", "(case (car-atom 1) (($u a)))"),
    "sine of a huge float": ("", "(tan-math 1e300)"),
    "power": ("", "(pow-math 1.1 300.5)"),
    "call": (SAME, "(same (same (same a)))"),
    "call with a variable": (SAME, "(same (same $u))"),
    "higher-order call": (SAME, "($fun ($fun ($plus 1 2)))"),
    "curried call": ("(= ((add $a) $b) $b)", "((add 1) ((add 1) 2))"),
    "bare symbols": ("(= a b) (= b c) (= c d)", "a"),
    "held arguments": ("(: hold (-> Atom Atom)) (= (hold $x) $x)", "(hold a)"),
    "headless equation": ("(= ($a via $b) $a)", "(C (C (1 via 2)))"),
    "equations that almost match": (numbered("(= (near $a $a $a (S $b) #) no)", 8), "(near 1 1 1 (S a) x)"),
    "many equations that almost match": (numbered("(= (near (S (S $a) #)) no)", 200), "(near (S (S a) x))"),
    "many equations against a variable": (numbered("(= (near (S (S $a) #)) no)", 200), "(near (S (S $u) x))"),
    "a table of equations": (numbered("(= (table #) a)", 200), "(table 7)"),
    "a repeated variable": ("(= (twins $a $a no) a)", "(twins $tree $twin yes)"),
    "a heavy equation": (f"(= (heavy $x) (if True a {nested('(S $x ', 'Z', ')', 200)}))", "(heavy a)"),
    "unused local variables": (f"(= (locals) (if True a ({numbered('$l#', 25)})))", "(locals)"),
    "forking equations": (numbered("(= (fork) (empty))", 7) + " (= (fork) a)", "(fork)"),
    "let": ("", "(let $u 1 (let ($w $y) ($u $u) a))"),
    "let with variables": ("", "(let ($u $w) ($w $y) a)"),
    "case": ("", "(case 3 ((0 a) (1 b) (2 c) ($u d)))"),
    "case of nothing": ("", "(case (empty) ((Empty a)))"),
    "unify": ("", "(unify (a $u) ($w b) a b)"),
    "collapse": ("", "(collapse (collapse a))"),
    "superpose": ("", "(collapse (superpose $list))"),
    "lone alternatives": ("", nested("(superpose (", "a", "))", 12)),
    "alternatives that are code": ("", f"(superpose ({numbered('(if (< $a 0) # (empty))', 20)} a))"),
    "a match that only asks": (numbered("(q # a)", 4), "(collapse (match &self (q $a b) yes))"),
    "empty branches": ("", f"(collapse (superpose ({numbered('Empty', 50)})))"),
    "evaluating data": ("", "(id $code)"),
    "walking an open term": ("", "(id $deep)"),
    "walking a list": ("", "(id (cdr-atom $list))"),
    "eval": (SAME, "(eval (same a))"),
    "function and chain": (SAME, "(function (chain (eval (same a)) $u (chain (eval (same $u)) $w (return $w))))"),
    "equality of trees": ("", "(== $tree $twin)"),
    "equality of open terms": ("", "(== $deep $deep)"),
    "alpha-equality": ("", "(=alpha $open $open)"),
    "occurs check": ("", "(unify $z $deep a b)"),
    "sealed": ("", "(sealed () $open)"),
    "cons-atom": ("", "(cons-atom a $list)"),
    "tails of a list": ("", "(decons-atom $list)"),
    "short flat lists": ("", "(let $u (1 2 3 4 5 6) (P (cons-atom a $u) (cdr-atom $u)))"),
    "a new head that is not data": ("", "(let $u (cons-atom $plus $list) (id (cdr-atom $u)))"),
    "equality of cells": ("", "(== $cell $cell)"),
    "equality of small terms": ("", "(== (C a 1) (C a 2))"),
    "floats through a variable": ("", "($plus ($plus 1.5 2.5) 1.5)"),
    "a case with many arms": ("", f"(case (K 1 2) ({numbered('((K# $u $w) a)', 31)} ((K $u 3) b) ($u c)))"),
    "a table that is always missed": (numbered("(= (table # $x) a)", 200), "(table $d (+ $a (* 100 (+ $b (* 100 $c)))))"),
    "a table in a changing space": (numbered("(= (table #) a)", 200), "(P (add-atom $space $d) (table $d) (table $c) (table $b) (table $a))"),
    "open calls that fail late": (numbered(f"(= (open {numbered('(S $v#)', 12)} no) a)", 8), f"(open {numbered('$u#', 12)} yes)"),
    "open calls that fork": (numbered("(= (open (S $x) (S $x)) (empty))", 7) + " (= (open $x $y) a)", "(open $u $w)"),
    "open calls that are left undecided": (numbered("(= (open (S $x) $y $z) (empty))", 7) + " (= (open $x $y $y) a)", "(open $u {$w 1} {2 $y})"),
    "open calls that compare open terms": ("(= (open $x $x no) a)", "(open $deep $deep $u)"),
    "stored atoms that are built": (numbered(f"(built {nested('(S $x ', '$y', ')', 14)} #)", 50), "(collapse (match &self (built $u $w) a))"),
    "evaluating constructors": ("", f"(id (noeval {nested('(S a ', '$a', ')', 30)}))"),
    "decons-atom of a multiset": ("", "(decons-atom $bag)"),
    "appending": ("", "(++ $list $list)"),
    "uniting multisets": ("", "(++ $bag $bag)"),
    "min-atom": ("", "(min-atom $list)"),
    "map-atom": ("", "(map-atom $list $u $u)"),
    "filter-atom": ("", "(filter-atom $list $u True)"),
    "foldl-atom": ("", "(foldl-atom $list 0 $u $w $u)"),
    "for-each-in-atom": ("", "(for-each-in-atom $list C)"),
    "unique-atom": ("", "(unique-atom $list)"),
    "unique-atom of open terms": ("", "(unique-atom $open)"),
    "intersection-atom": ("", "(intersection-atom $list $list)"),
    "small set operations": ("", "(subtraction-atom (a) (b))"),
    "unique": ("", "(unique a)"),
    "sort-strings": ("", "(sort-strings $strings)"),
    "joining strings": ("", "(+ $text $text)"),
    "joining short strings": ("", '(+ (+ "a" "b") "c")'),
    "format-args": ("", "(format-args $braces $list)"),
    "repr of floats": ("", "(repr $floats)"),
    "repr of a string": ("", "(repr $text)"),
    "repr of variables": ("", "(repr $open)"),
    "println!": ("", "(println! a)"),
    "assertEqual": ("", "(assertEqual a a)"),
    "a failing assertion": ("", "(case (assertEqualToResult a $list) (((Error b c) a) ($u a)))"),
    "get-type": ("", "(get-type (+ 1 2))"),
    "get-metatype": ("", "(get-metatype a)"),
    "new spaces": ("", "(new-space)"),
    "new cells": ("", "(new-state 1)"),
    "state": ("", "(get-state (change-state! $cell $tree))"),
    "scratch writes": ("", "(add-atom $space (p $a $b))"),
    "scratch writes and removals": ("", "(P (add-atom $space (p 1 2)) (remove-atom $space (p 1 2)))"),
    "wide scratch atoms": ("", f"(add-atom $space ({numbered('($a $b # $c)', 16)}))"),
    "writes": ("", "(addAtom (p $a $b $c))"),
    "recompiling": ("", f"(let () (addAtom (= (new $x) (P $a $b $c {numbered('(if $x (C $x #) (D $x))', 20)}))) (P (new True) (remAtom (= (new $x) (P $a $b $c {numbered('(if $x (C $x #) (D $x))', 20)})))))"),
    "a match that finds one": (FACTS, "(match &kb (g 7 a $u) $u)"),
    "a match that finds nothing": (FACTS, "(collapse (match &kb (g $u $u $w) $u))"),
    "a match on open atoms": (FACTS, "(collapse (match &kb (e $u (k (m $w) $y)) $u))"),
    "a match that finds all": (FACTS, "(collapse (match &kb (g $u a $w) a))"),
    "a match on new keys": ("", "(collapse (match &self (p $a $b (k $a $b $c)) a))"),
    "a join that finds nothing": (FACTS, "(collapse (match &kb (, (g $u a $w) (g $w b $u)) a))"),
    "a transform that finds nothing": (numbered("(t # (u (v #) w))", 300), "(collapse (transform (v x) a))"),
    "get-atoms": (FACTS, "(collapse (get-atoms &kb))"),
    "a failing multiset search": ("", f"(unify {{{numbered('(f # $p#)', 6)} (g 1)}} {{{numbered('(f $q# $r#)', 7)}}} a b)"),
    "a multiset search": ("", "(collapse (unify {1 2 3 4 5} {$u $w $y $p $q} a b))"),
    "an exponential unifier": ("", f"(unify ({' '.join(f'$x{n + 1}' for n in range(12))}) ({numbered('($x# $x#)', 12)}) a b)"),
    "a comprehension": ("", "($u | $u <<- @$list . (> $u 5))"),
    "a linear comprehension": ("", "($u | $u ...@$w <- @((1 2) (3 4)))"),
    "a mistyped address": ("", "(case (get-atoms vir1x) (($u a)))"),
    "calling oneself": (f"{SAME} (export same)", "(call (caller) (same a))"),
    "crossing": (f"{SAME} (export same)", "(call (caller) (same $tree))"),
}

LOCALS = ["$u", "$w", "$y", "$p", "$q", "$r", "$x"]


def repeated(atoms: str, operation: str, compiled: bool) -> str:
    """Evaluates `operation` on a million branches: in an equation's body, or else in the query itself."""
    used = [name for name in VALUES if name in operation]
    copies = 1 if any(name in operation for name in LOCALS) or len(operation) > 100 else 6
    body = f"(let* (($a {HUNDRED}) ($b {HUNDRED}) ($c {HUNDRED}) ($d {HUNDRED})) (P {' '.join([operation] * copies)} (empty)))"
    bindings = " ".join(f"({name} {VALUES[name]})" for name in used)
    if compiled:
        return f"{atoms}\n(= (main {' '.join(used)}) {body})\n!(main {' '.join(VALUES[name] for name in used)})\n"
    return f"{atoms}\n!(let* ({bindings}) {body})\n"


def many_variables(count: int) -> str:
    return numbered("$v#", count)


# Lists that are opened and never closed, since their branch ends or their recursion does not. `@` is the innermost term.
UNCLOSED = {
    "constructors": nested("(S ", "@", ")", 28),
    "variable heads": nested("($u ", "@", ")", 28),
    "literal heads": nested("(1 ", "@", ")", 28),
    "builtin heads": nested("(println! ", "@", ")", 28),
    "declared heads": nested("(held ", "@", ")", 28),
    "declared heads that hold a later argument": nested("(later ", "@", " a)", 20),
    "unbound variables": f"(S {numbered('$u', 26)} @)",
    "bound variables": f"(let ($u $z) (a $y) (S {numbered('$u', 26)} @))",
    "held lists": f"(holds {numbered('(k)', 12)} @)",
    "conditions": f"(S {numbered('(if True $u a)', 24)} @)",
    "patterns": f"(S {numbered('(let 1 1 $x)', 24)} @)",
    "cases": f"(S {numbered('(case $x ((1 1)))', 24)} @)",
    "unifications": f"(S {numbered('(unify $x 1 1 1)', 24)} @)",
}
DECLARATIONS = f"(: held (-> $t Atom)) (: later (-> Number Atom Number)) (: holds (-> {numbered('Atom', 12)} Number Number))"

WHOLE_PROGRAMS = {
    **{f"unclosed {name} in recursion": f"{DECLARATIONS} (= (f $x) {lists.replace('@', '(f $x)')}) !(f 1)" for name, lists in UNCLOSED.items()},
    **{
        f"unclosed {name} in branches": f"{DECLARATIONS} (= (f $x) (if (== {HUNDRED} -1) a {lists.replace('@', '(empty)')})) !(P {HUNDRED} {HUNDRED} {HUNDRED} (f 1))"
        for name, lists in UNCLOSED.items()
    },
    "an endless loop": "(= (f) (f)) !(f)",
    "endless recursion": "(= (f) (S (f))) !(f)",
    "endless recursion through case": "(= (f) (case (f) ((a a)))) !(f)",
    "endless recursion through collapse": "(= (f) (collapse (f))) !(f)",
    **{f"endless recursion with {n} slots": f"(= (f $x) (S (f $x) ({many_variables(n)}))) !(f 1)" for n in (1, 9, 17, 25)},
    **{f"endless recursion with {n} waiting": f"(= (f $x) (S {numbered('#', n)} (f $x))) !(f 1)" for n in (2, 10, 18, 26)},
    "endless forking with many slots": f"(= (f $x) (S (f $x) ({many_variables(25)}))) (= (f $x) a) !(f 1)",
    "endless forking": "(= (f) (f)) (= (f) (f)) !(f)",
    "endless results": "(= (f) a) (= (f) (f)) !(f)",
    "endless gathering": f"(= (f) {HUNDRED}) (= (f) (f)) !(collapse (f))",
    "copies of a list with room": f"(= (f $l $all) (let $m (cons-atom 1 $l) (f $l (C $m $all)))) !(f ({numbered('#', 300)}) Nil)",
    "an endless flat list": "(= (f $l) (let $m (cons-atom 1 $l) (f $m))) !(f ())",
    "tails that pile up": f"(= (f $l $all) (let $m (cdr-atom $l) (f $l (C $m $all)))) !(f ({numbered('#', 300)}) Nil)",
    "open calls that pile up bindings": "(= (f (S $x)) (f $x)) !(f $x)",
    "negations": f"(= (f $x) {nested('(if (not $x) a ', '(f $x)', ')', 20)}) !(f True)",
    "declared symbols compared": f"(: a T) (: b T) (= (f $x) {nested('(if (== $x b) a ', '(f $x)', ')', 20)}) !(f a)",
    "short strings compared": '(= (f $x) (if (== $x "b") no (f $x))) !(f "a")',
    "terms that double": "(= (f $x) (f ($x $x))) !(f a)",
    "strings that double": '(= (f $s $n) (if (> $n 0) (f (+ $s $s) (- $n 1)) (P $s (f "x" 20)))) !(f "x" 20)',
    "bindings that pile up": "(= (f $x) (let ($x $y) (a $z) (f $y))) !(f $x)",
    "a wide context under many branches": f"!(P {numbered('#', 5000)} (Q {HUNDRED} {HUNDRED} {HUNDRED} {HUNDRED}) (empty))",
    "a deep context under many branches": f"(= (f $n) (if (> $n 0) (S (f (- $n 1))) (P {HUNDRED} {HUNDRED} {HUNDRED}))) !(P (f 2000) (empty))",
    "sums under many branches": f"(= (f $n $a $b) (if (> $n 0) (+ 1 (f (- $n 1) $a $b)) (+ {HUNDRED} (+ {HUNDRED} {HUNDRED})))) !(P (f 2000 a (b)) (empty))",
    "tests under many branches": f"(= (f $n $a) (if (> $n 0) (if (f (- $n 1) $a) True a) (< {HUNDRED} (+ 99 (+ 1 {HUNDRED}))))) !(P {HUNDRED} (f 2000 (b)) (empty))",
    "large frames under many branches": f"(= (f $n {many_variables(24)}) (if (> $n 0) (+ 1 (f (- $n 1) {many_variables(24)})) (+ {HUNDRED} (+ {HUNDRED} {HUNDRED})))) !(P (f 300 {numbered('a', 24)}) (empty))",
    "a long chain of variables": f"!(let ({many_variables(3000)}) ({' '.join(f'$v{n + 1}' for n in range(3000))}) (P {HUNDRED} {HUNDRED} {HUNDRED} $v3000 $v0 (empty)))",
    "a quine": "(= (run $c) (id ($c $c))) (= ((q $x) $y) ($y $y)) !((q 1) (q 1))",
    "new equations to compile": f"(= (f $n) (let () (addAtom (= (g $n $x) (P {numbered('(if $x (C $x #) (D $x))', 25)}))) (let $r (g $n True) (f (+ $n 1))))) !(f 0)",
}


LONG = "x" * 400_000
# A real signature of another term, so that checking it goes all the way.
SIGNER = "vir1hz054ll7hp0hhwsjuj7w3zz0masfpeq0dfvdhu44e8etjc79z2fs99zqem"
SIGNATURE = (
    "d04eb08f34f3f8d2d4064eeb26d38fcd95c3f1cc580ed2e5fddd0cd18d55b835849f9896d1d0590cd7aee64e1eed9a27"
    "33ba2db1b2cd37e23c93ea1305542fdbd569b71965a71c77c8c5bdd8edc31f9ea6c3ff784e309515d591081f442d0c0a"
)
SIXTEEN_LISTS = numbered(f"({numbered('a', 16)})", 16)
CHAIN = "(= (chain-of $n) (if (== $n 0) Nil (Cons $n (chain-of (- $n 1)))))"
QUOTES, CONTROLS = '\\"' * 8000, "\\u{1b}" * 8000

# What is hashed, compared or walked without being evaluated: names, heads and keys.
NAMES_AND_KEYS = {
    **{
        f"keys that might collide: {a} and {b}": f"!(let $s (new-space) (let $k ({numbered(f'(superpose ({a} {b}))', 24)}) (let $r (add-atom $s (($k))) (empty))))"
        for a, b in [("0", "0u"), ("0", "False"), ("4609434218613702656", "1.5"), ('"a"', "`a`"), ("()", "{}"), ("0", "()")]
    },
    "a long name beside a bound one": f"!(bind! {LONG}a (new-space)) {endlessly(numbered('(get-metatype $s)', 8), '$s', LONG + 'b')}",
    "long names compared": endlessly("(== $a $b) (case $a (($b 1) ($u 2))) (unify $a $b 1 2)", "$a $b", f"{LONG}a {LONG}b"),
    "long names in a multiset": endlessly("{$a $b $a}", "$a $b", f"{LONG}a {LONG}b"),
    "a long name as a key": endlessly("(collapse (match &self (p $a) 1))", "$a", LONG),
    "a long name that is called": endlessly("(case (call (caller) ($a)) (($u 1)))", "$a", LONG),
    "a long name like an address": endlessly("(case (get-atoms $a) (($u 1))) (is-address $a)", "$a", f"vir1{LONG}"),
    "a deep head among the candidates": f"{numbered('(= (f a#) x)', 9)} (= ({nested('(', 'g', ')', 20000)} 7) x) (= (loop) (let $r (f 7) (loop))) !(loop)",
    "a deep head that is called": f"(= ({nested('(', 'g', ')', 2000)} 7) x) {endlessly('(eval ($h 7))', '$h', nested('(', 'g', ')', 2000))}",
    "many headless equations": f"{numbered('(= # x)', 1000)} {endlessly('(C a) (C a) (C a)')}",
    "a hash of a leaf": endlessly("(hash-term 1) (hash-term 2) (hash-term 3)"),
    "a hash of shared terms": f"{DOUBLE} {endlessly('(hash-term $a)', '$a', '(d a 14)')}",
    "a hash of many variables": endlessly("(hash-term $l)", "$l", f"({many_variables(2000)})"),
    "a hash of a long name": endlessly("(hash-term $a)", "$a", LONG),
    "SHA-256 of short strings": endlessly('(sha256-hex "a") (sha256-hex "b") (sha256-hex "c")'),
    "SHA-256 of a long string": endlessly("(sha256-hex $s)", "$s", f'"{LONG}"'),
    "signatures that fail at the end": endlessly(f'(signed-by {SIGNER} forged "{SIGNATURE}")'),
    "a long string for a signature": endlessly(f"(signed-by {SIGNER} a $s)", "$s", f'"{LONG}"'),
    "events that are undone": f"(export f) (= (f $l) (let () (emit-event $l) (empty))) {endlessly('(collapse (call (self-address) (f $l)))', '$l', f'({SIXTEEN_LISTS})')}",
    "payments of nothing": endlessly("(send-eo $a 0) (eo-held $a) (eo-balance $a)", "$a", SIGNER),
    "calls that are not payable": f"(export f) {numbered('(payable $x#)', 500)} {endlessly('(collapse (call-paying 0 (self-address) (f)))')}",
    "escaped quotes": endlessly("(repr $s)", "$s", f'"{QUOTES}"'),
    "escaped controls": endlessly("(repr $s)", "$s", f'"{CONTROLS}"'),
    "strings that are held": '(= (d $s $n) (if (== $n 0) $s (d (+ $s $s) (- $n 1)))) (= (keep $s) (Cons (+ $s "y") (keep $s))) !(keep (d "x" 17))',
    "short strings that are held": '(= (keep $s $l) (keep $s ((+ $s "y") (+ $s "y") $l))) !(keep "0123456789abcdef0123456789abc" ())',
}

# Equations that are wide, deep or irregular, and terms that share their parts.
LARGE = {
    "many locals in an arm that never runs": f"(= (f) (if True (f) ({many_variables(5000)}))) !(f)",
    "many locals in recursion": f"(= (f) (S (f) ({many_variables(5000)}))) !(f)",
    "many arguments in recursion": f"(= (f {many_variables(500)}) (S (f {many_variables(500)}))) !(f {numbered('#', 500)})",
    "many constant arguments in recursion": f"(= (f {numbered('a', 15)}) (S (f {numbered('a', 15)}))) !(f {numbered('a', 15)})",
    "many slots under many branches": endlessly(f"(if True a ({many_variables(5000)}))"),
    "a wide list under many branches": f"(= (f) (P {numbered('#', 5000)} (Q {HUNDRED} {HUNDRED} {HUNDRED} {HUNDRED}) (empty))) !(f)",
    "a wide list that is never closed": endlessly(f"(Q {numbered('a', 3000)} (empty))"),
    "a wide list of lists": endlessly(f"(Q {numbered('(k)', 1000)})"),
    "a wide list of Empty": endlessly(f"(nop {numbered('Empty', 1000)} (empty))"),
    "a wide list of errors": "(: main (-> Atom Number)) " + endlessly(f"(nop {numbered('$e', 1000)} (empty))", "$e", "(Error a b)"),
    "a wide list of held constants": f"(= w 1) (: h (-> {numbered('Atom', 1000)} Number Number)) " + endlessly(f"(h {numbered('w', 1000)} (empty))"),
    "a deep list that is never closed": endlessly(nested("(S a a ", "(empty)", ")", 3000)),
    "a deep pattern": f"(= (f {nested('(S ', '$x', ')', 2000)} $t) (f $t $t)) !(let $t {nested('(S ', 'Z', ')', 2000)} (f $t $t))",
    "a deep pattern with many variables, in recursion": f"(= (f (Q (R {many_variables(300)})) $t) (S (f $t $t))) !(let $t (Q (R {numbered('#', 300)})) (f $t $t))",
    "a wide pattern that fails late": endlessly(f"(case $l ((({many_variables(1000)} no) a) ($u b)))", "$l", f"({numbered('#', 1001)})"),
    "a wide pattern of old variables": endlessly(f"(if True a ({many_variables(1000)})) (let ({many_variables(1000)}) $l a)", "$l", f"({numbered('#', 1000)})"),
    "many cases": endlessly(f"(case $n ({numbered('(# a)', 1000)}))", "$n", "999"),
    "many cases that are computed": endlessly("(case 999 $cases)", "$cases", f"({numbered('(# a)', 1000)})"),
    "arithmetic on bound fields": f"(= (f (Q $a $b)) (P {HUNDRED} {HUNDRED} {HUNDRED} {HUNDRED} (let ($a $b) (1 2) (nop {numbered('(+ $a $b)', 50)})) (empty))) !(f (Q $x $y))",
    "a large held body that waits": f"(= (f) (function (chain (eval (f)) $x (return $x)))) (= (f) (Q {numbered('(k $y)', 2000)})) !(f)",
    "a function with a builtin's name": f"(= (transform $a $b) $a) (= (id $a $b) $a) {endlessly(numbered('(transform (id a b) b)', 6))}",
    "a variable head that names a builtin": endlessly(nested("($f ", "(empty)", ")", 28), "$f", "format-args"),
    "a later builtin that is never closed": endlessly(nested("(is-integer ", "(empty)", ")", 28)),
    "equations that no selector tells apart": f"{numbered('(= (f # b) a)', 1500)} {numbered('($a $b #)', 1600)} {endlessly('(f x)')}",
    "a function that may be NotReducible": "(= (f 0) NotReducible) (= (f $x) (f $x)) !(f 1)",
    "a function that is NotReducible": f"(= (f) NotReducible) {endlessly(numbered('(f)', 20))}",
    "many cases of an open pattern": endlessly(f"(case (k 1 2) ({numbered('($p a)', 500)} ($u b)))", "$p", "(k 2 $z)"),
    "many cases of a bound variable": endlessly(f"(unify $p 7 (case 1 ({numbered('($p a)', 500)} ($u b))) no)"),
    "many cases of an open value": endlessly(f"(case $p ({numbered('(# a)', 500)} ($u b)))", "$p", "(k $z)"),
    "cases of a call": f"(= (g) 1) {endlessly(numbered('(case (g) ((1 1)))', 50))}",
    "calls under many branches": f"(= (g $x) $x) (= (f $n) (if (> $n 0) (g (f (- $n 1))) (+ {HUNDRED} (+ {HUNDRED} {HUNDRED})))) !(P (f 2000) (empty))",
    "lets under many branches": f"(= (f $n) (if (> $n 0) (let 0 (f (- $n 1)) 0) (* 0 (+ {HUNDRED} (+ {HUNDRED} {HUNDRED}))))) !(P (f 2000) (empty))",
    "errors under many branches": f"(= (f $n) (if (> $n 0) (S (f (- $n 1))) (/ (+ {HUNDRED} (+ {HUNDRED} {HUNDRED})) 0))) !(P (case (f 2000) (($u a))) (empty))",
    "calls that open lists and end": f"(= (g $n) (if (> $n 0) {nested('(S a a ', '(g (- $n 1))', ')', 7)} (empty))) {endlessly('(g 200)')}",
    "a chain of calls that open lists": f"{' '.join(f'(= (g{n}) ' + nested('(S a a ', f'(g{n + 1})', ')', 8) + ')' for n in range(100))} (= (g100) (empty)) {endlessly('(g0)')}",
    "a claim with a deep head": endlessly("(collapse (|take () ((&self (= $h x))) a))", "$h", nested("(", "g", ")", 20000)),
    "shared terms compared": f"{DOUBLE} {endlessly('(== $a $b)', '$a $b', '(d a 14) (d a 14)')}",
    "long chains compared": f"{CHAIN} {endlessly('(== $a $b)', '$a $b', '(chain-of 200000) (chain-of 200000)')}",
    "shared terms sorted": f"{DOUBLE} {endlessly('{$a $b}', '$a $b', '(d a 14) (d a 14)')}",
    "a list that grows": "(= (f $l) (f (C $l $l $l))) !(f a)",
    "nested lists that are held": f"(= (f $l) (f (C {nested('(K ', 'a', ')', 7)} $l))) !(f Z)",
    "full lists that are held": "(= (f $l) (f (C (K a a a) (K a a a) $l))) !(f Z)",
    "a wide list that grows": f"(= (f $l) (f (C {numbered('$l', 40)}))) !(f a)",
    "flat lists that are held": f"(= (f $l $all) (let $n (cons-atom a $l) (f $l (noeval ($n $all))))) (: f (-> Atom Expression Number)) !(f ({numbered('#', 1030)}) ())",
    "cells that are held": "(= (f) (let $c (new-state 1) (f))) !(f)",
    "bindings that are held": f"(= (f $l) (let $r (if True a ({many_variables(200)})) (let ({many_variables(200)}) $l (f $l)))) !(f ({numbered('#', 200)}))",
    "frames that branches keep": "(= (down $n) (if (== $n 0) (superpose (a b)) (C a a (C a a (C a a (C a a (down (- $n 1)))))))) (= (f $l) (f (K (down 200) $l))) !(f a)",
    "slots that branches keep": f"(= (f) (let $r (superpose (a b)) (if True (f) ({many_variables(500)})))) !(f)",
    "rows that wait": f"!(bind! &kb (new-space)) !(add-atoms &kb ({numbered('(r #)', 2000)})) (= (f) (match &kb (r $x) (f))) !(f)",
    "written alternatives that wait": f"(= (f) (superpose ((f) {numbered('#', 2000)}))) !(f)",
    "one alternative that waits": "(= (f $x $y) (S $x $y (superpose ((f $y $x) $x)))) !(f a b)",
    "alternatives that wait": f"(= (f $l) (let $x (superpose $l) (f $l))) !(f ({numbered('#', 2000)}))",
}


def programs() -> dict[str, str]:
    found = {**WHOLE_PROGRAMS, **NAMES_AND_KEYS, **LARGE, **costly_types.PROGRAMS}
    for name, (atoms, operation) in OPERATIONS.items():
        found[f"{name}, in an equation"] = repeated(atoms, operation, compiled=True)
        found[f"{name}, in a query"] = repeated(atoms, operation, compiled=False)
    return found


if __name__ == "__main__":
    json.dump(programs(), sys.stdout)

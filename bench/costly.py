"""Programs that are written to take as much time and memory as they can for each EO. None ends by itself."""


def numbered(template: str, count: int) -> str:
    return " ".join(template.replace("#", str(n)) for n in range(count))


def nested(opening: str, inner: str, closing: str, depth: int) -> str:
    return opening * depth + inner + closing * depth


HUNDRED = f"(superpose ({numbered('#', 100)}))"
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
    "builtin heads": nested("(format-args ", "@", ")", 28),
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
DECLARATIONS = f"(: held (-> Number Atom)) (: later (-> Number Atom Number)) (: holds (-> {numbered('Atom', 12)} Number Number))"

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


def programs() -> dict[str, str]:
    found = dict(WHOLE_PROGRAMS)
    for name, (atoms, operation) in OPERATIONS.items():
        found[f"{name}, in an equation"] = repeated(atoms, operation, compiled=True)
        found[f"{name}, in a query"] = repeated(atoms, operation, compiled=False)
    return found

"""Small whole programs, each of which mixes several idioms. Every answer is computed here, in Python."""
import math

from workloads import checksum, generated

FILL = """\
(= (fill $n $s) (if (== $n 0) () (let $t (fill (- $n 1) (% (+ (* $s 75) 74) 65537)) (cons-atom $s $t))))
(= (digest $l $a) (if (== $l ()) $a (let ($h $t) (decons-atom $l) (digest $t (% (+ (* $a 31) $h) 1000003)))))
"""
QUICKSORT = FILL + """\
(= (part $p $l $low $high)
   (if (== $l ()) (Parts $low $high)
       (let ($h $t) (decons-atom $l)
            (if (< $h $p) (let $more (cons-atom $h $low) (part $p $t $more $high)) (let $more (cons-atom $h $high) (part $p $t $low $more))))))
(= (sorted $l $rest)
   (if (== $l ()) $rest
       (let* ((($p $t) (decons-atom $l)) ((Parts $low $high) (part $p $t () ())) ($after (sorted $high $rest)) ($from (cons-atom $p $after)))
             (sorted $low $from))))
"""
TREE = """\
(= (put $k Leaf) (Node Leaf $k Leaf))
(= (put $k (Node $l $x $r)) (if (< $k $x) (Node (put $k $l) $x $r) (if (> $k $x) (Node $l $x (put $k $r)) (Node $l $x $r))))
(= (grow $n $s $t) (if (== $n 0) $t (grow (- $n 1) (% (+ (* $s 75) 74) 65537) (put $s $t))))
(= (in-order Leaf $a) $a)
(= (in-order (Node $l $x $r) $a) (in-order $r (% (+ (* (in-order $l $a) 31) $x) 1000003)))
"""
INTERPRETER = """\
(= (find $name (Bind $key $value $outer)) (if (== $name $key) $value (find $name $outer)))
(= (run $term $env)
   (case $term
     (((Lit $n) $n) ((Ref $name) (find $name $env)) ((Fun $self $name $body) (Closure $self $name $body $env))
      ((Add $a $b) (+ (run $a $env) (run $b $env))) ((Sub $a $b) (- (run $a $env) (run $b $env)))
      ((Below $a $b $then $else) (if (< (run $a $env) (run $b $env)) (run $then $env) (run $else $env)))
      ((Apply $f $a) (let $c (run $f $env)
         (case $c (((Closure $self $name $body $home) (run $body (Bind $name (run $a $env) (Bind $self $c $home)))))))))))
"""
FIB_TERM = "(Fun f n (Below (Ref n) (Lit 2) (Ref n) (Add (Apply (Ref f) (Sub (Ref n) (Lit 1))) (Apply (Ref f) (Sub (Ref n) (Lit 2))))))"
PRIMES = """\
(= (divides $d $n) (== (% $n $d) 0))
(= (is-prime $n $d) (if (> (* $d $d) $n) True (if (divides $d $n) False (is-prime $n (+ $d 1)))))
(= (twins $n $found) (if (< $n 3) $found (twins (- $n 1) (if (and (is-prime $n 2) (is-prime (+ $n 2) 2)) (+ $found 1) $found))))
"""
MANDELBROT = """\
(= (escapes $a $b $x $y $n)
   (if (or (== $n 50) (> (sqrt-math (+ (* $x $x) (* $y $y))) 2.0)) $n
       (escapes $a $b (+ (- (* $x $x) (* $y $y)) $a) (+ (* 2.0 (* $x $y)) $b) (+ $n 1))))
(= (row $i $b $sum) (if (== $i 0) $sum (row (- $i 1) $b (+ $sum (escapes (- (* $i 0.015625) 2.0) $b 0.0 0.0 0)))))
(= (rows $j $sum) (if (== $j 0) $sum (rows (- $j 1) (row 160 (- (* $j 0.015625) 1.25) $sum))))
"""
PERMUTATIONS = """\
(= (pick $x (Cons $x $t) $t) True)
(= (pick $x (Cons $h $t) (Cons $h $r)) (pick $x $t $r))
(= (shuffle Nil Nil) True)
(= (shuffle (Cons $a $b) (Cons $x $p)) (let True (pick $x (Cons $a $b) $rest) (shuffle $rest $p)))
"""
TYPING = """\
(Has zero Nat) (Has one Nat) (Has next (Fn Nat Nat)) (Has both (Fn Nat (Fn Nat Nat))) (Has same (Fn $a $a)) (Has is-zero (Fn Nat Truth))
(= (inhabit $type $depth) (match &self (Has $term $type) $term))
(= (inhabit $type $depth)
   (if (> $depth 0) (let* (($f (inhabit (Fn $from $type) (- $depth 1))) ($x (inhabit $from (- $depth 1)))) (App $f $x)) (empty)))
(= (again $k $total) (if (== $k 0) $total (let $all (collapse (inhabit Nat 2)) (again (- $k 1) (+ $total (size-atom $all))))))
"""
AUTOMATON = "".join(f"(= (move q{state} {digit}) q{(state * 10 + digit) % 7})\n" for state in range(7) for digit in range(10)) + """\
(= (feed $n $state $hits) (if (== $n 0) $hits (let $next (move $state (% (* $n $n) 10)) (feed (- $n 1) $next (if (== $next q0) (+ $hits 1) $hits)))))
"""
HANOI = """\
!(bind! &moves (new-state 0))
(= (hanoi $n $from $to $via)
   (if (== $n 0) done
       (let* (($a (hanoi (- $n 1) $from $via $to)) ($b (change-state! &moves (+ (get-state &moves) 1)))) (hanoi (- $n 1) $via $to $from))))
"""
SEARCH = """\
!(bind! &seen (new-space))
(= (neighbour $n) (superpose ((% (* $n 2) 50021) (% (+ (* $n 3) 1) 50021))))
(= (visit $n) (if (== (collapse (match &seen (at $n) here)) ()) (let $r (add-atom &seen (at $n)) $n) (empty)))
(= (spread $front $total)
   (if (== $front ()) $total (let $next (collapse (visit (neighbour (superpose $front)))) (spread $next (+ $total (size-atom $next))))))
"""

TRIPLES = """\
(= (between $a $b) (if (> $a $b) (empty) (superpose ($a (between (+ $a 1) $b)))))
(= (triple $most)
   (let* (($a (between 1 $most)) ($b (between $a $most)) ($c (between $b $most)))
         (if (== (+ (* $a $a) (* $b $b)) (* $c $c)) ($a $b $c) (empty))))
"""
ONE_WAY = """\
(= (lacks $a $b) (case (match &self (edge $a $b) yes) ((Empty True) (yes False))))
(= (one-way) (match &self (edge $a $b) (if (lacks $b $a) $a (empty))))
(= (again $k $total) (if (== $k 0) $total (let $all (collapse (one-way)) (again (- $k 1) (+ $total (size-atom $all))))))
"""
GRANDPARENTS = """\
(= (grandparent $a $c) (and (parent $a $b) (parent $b $c)))
(= (pair) (if (== (grandparent $x $y) True) ($x $y) (empty)))
(= (again $k $total) (if (== $k 0) $total (let $all (collapse (pair)) (again (- $k 1) (+ $total (size-atom $all))))))
"""
EDGES = {(a, (a * 7 + step) % 200) for a in range(200) for step in (1, 2, 3)}


def escapes(a: float, b: float) -> int:
    x, y, n = 0.0, 0.0, 0
    while n < 50 and math.sqrt(x * x + y * y) <= 2:
        x, y, n = x * x - y * y + a, 2.0 * (x * y) + b, n + 1
    return n


def twin_primes(most: int) -> int:
    composite = {multiple for d in range(2, math.isqrt(most + 2) + 1) for multiple in range(d * d, most + 3, d)}
    return sum(n not in composite and n + 2 not in composite for n in range(3, most + 1))


def multiples_of_seven(digits: int) -> int:
    state, hits = 0, 0
    for n in range(digits, 0, -1):
        state = (state * 10 + n * n % 10) % 7
        hits += state == 0
    return hits


def reached(modulus: int) -> int:
    seen: set[int] = set()
    front = {1}
    while front:
        front = {next for n in front for next in (n * 2 % modulus, (n * 3 + 1) % modulus)} - seen
        seen |= front
    return len(seen)


def inhabitants() -> int:
    """Of `Nat`, to depth 2: a constant, or a function of depth 1 on a term of depth 1."""
    numbers = 2 + 2 * 2
    functions = 2 + 2 + 2
    return 2 + functions * numbers


def right_triangles(most: int) -> int:
    squares = {c * c for c in range(1, most + 1)}
    return sum(a * a + b * b in squares for a in range(1, most + 1) for b in range(a, most + 1))


def programs() -> dict[str, tuple[str, str, int]]:
    """Name -> (program, query, answer)."""
    eight = "".join(f"(Cons {n} " for n in range(8)) + "Nil" + ")" * 8
    edges = "".join(f"(edge n{a} n{b})\n" for a, b in sorted(EDGES))
    parents = "".join(f"(= (parent p{n // 2} p{n}) True)\n" for n in range(1, 64))
    return {
        "quicksort": (QUICKSORT, "(let* (($l (fill 40000 1)) ($s (sorted $l ()))) (digest $s 0))", checksum(sorted(generated(40_000)))),
        "search-tree": (TREE, "(in-order (grow 120000 1 Leaf) 0)", checksum(sorted(set(generated(120_000))))),
        "interpreter": (INTERPRETER, f"(run (Apply {FIB_TERM} (Lit 25)) Top)", 75025),
        "primes": (PRIMES, "(twins 100000 0)", twin_primes(100_000)),
        "mandelbrot": (MANDELBROT, "(rows 160 0)", sum(escapes(i * 0.015625 - 2, j * 0.015625 - 1.25) for i in range(1, 161) for j in range(1, 161))),
        "permutations": (PERMUTATIONS, f"(let $all (collapse (shuffle {eight} $p)) (size-atom $all))", math.factorial(8)),
        "inhabitants": (TYPING, "(again 4000 0)", 4000 * inhabitants()),
        "automaton": (AUTOMATON, "(feed 600000 q0 0)", multiples_of_seven(600_000)),
        "hanoi": (HANOI, "(let $done (hanoi 19 a b c) (get-state &moves))", 2**19 - 1),
        "breadth-first": (SEARCH, "(spread (1) 0)", reached(50021)),
        "triples": (TRIPLES, "(let $all (collapse (triple 200)) (size-atom $all))", right_triangles(200)),
        "negation": (edges + ONE_WAY, "(again 600 0)", 600 * sum((b, a) not in EDGES for a, b in EDGES)),
        "grandparents": (parents + GRANDPARENTS, "(again 2000 0)", 2000 * sum(n // 2 > 0 for n in range(1, 64))),
    }

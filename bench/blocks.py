"""Deployments that fill a block with the ledger's dearest work. `#` in a source is a count, which is scaled to fit."""
from dataclasses import dataclass

from shapes import DOUBLE, addresses, nested, numbered
from timing import MOST_EO, Chain, Rate
from workloads import ARITHMETIC

FACT_COUNT = 200_000
FACTS = (
    "(= (put $n $end) (if (< $n $end) (let () (addAtom (p $n (k $n))) (put (+ $n 1) $end)) done))",
    *(f"!(put {first} {first + 10_000})" for first in range(0, FACT_COUNT, 10_000)),
)
SCATTERED = f"(% (* $n 7919) {FACT_COUNT})"
LARGE_ATOMS = (DOUBLE, *(f"!(let $t (d a 18) (add-atom &self (big {n} (k $t))))" for n in range(12)))
RULES = tuple(
    " ".join(f"(= (r{n} $x) (if (< $x 0) (P {numbered('(if $x (C $x #) (D $x))', 20)}) $x)) (rule r{n})" for n in range(first, first + 1200))
    for first in range(0, 18_000, 1200)
)
SHARED_KEYS = tuple(" ".join(f"(w {n} {' '.join(str(n * step % 1499) for step in range(2, 8))})" for n in range(first, first + 10_000)) for first in range(0, 90_000, 10_000))
REREADS = " ".join(f"!(let $k (superpose ({numbered('#', 1499)})) (match &self (w {'$x ' * at}$k {'$x ' * (6 - at)}) (empty)))" for at in range(1, 7))
NAMES = ("(: is-thing (-> Thing Bool))", *(" ".join(f"(: s{n} Thing) (name s{n})" for n in range(first, first + 5000)) for first in range(0, 50_000, 5000)))
EXPORTS = "(export same) (= (same $x) $x) (export look) (= (look $i) (match &self (p $i $x) $x))"


@dataclass
class Case:
    source: str
    before: tuple[str, ...] = ()
    flags: tuple[str, ...] = ()


def loop(body: str) -> str:
    return f"(= (each $n $end) (if (< $n $end) (let $r {body} (each (+ $n 1) $end)) done)) !(each 0 #)"


LARGE_WRITES = Case(loop(f'(addAtom ($n "{"x" * 100_000}"))'))

CASES = {
    "many small writes": Case(loop("(addAtom $n)")),
    "many small writes to a large space": Case(loop("(addAtom (q $n))"), FACTS),
    "many removals": Case(loop(f"(let $i {SCATTERED} (remAtom (p $i (k $i))))"), FACTS),
    "writes with many buckets": Case(loop(f"(addAtom ({numbered('($n (k $n) #)', 15)}))")),
    "large writes": LARGE_WRITES,
    "writes of many nodes": Case(loop(f"(addAtom ($n (k {nested('(S 1 ', 'Z', ')', 1000)})))")),
    "cold reads": Case(loop(f"(let $i {SCATTERED} (match &self (p $i $x) a))"), FACTS),
    "cold misses": Case(loop("(collapse (match &self (p (k $n) $x) a))"), FACTS),
    "a cold scan": Case("!(match &self (p $x $x) a)", FACTS),
    "facts that are found again": Case(f"!(match &self (w {numbered('$x', 7)}) a) {REREADS}", SHARED_KEYS),
    "cold calls": Case(loop(f"(call OWNER (look {SCATTERED}))"), (*FACTS, EXPORTS)),
    "cold declarations": Case("!(match &self (name $x) (let $r (is-thing $x) (empty)))", NAMES),
    "reading large atoms": Case("!(match &self (big $n $x) a)", LARGE_ATOMS),
    "reading and compiling rules": Case("!(match &self (rule $f) (let $r ($f 1) (empty)))", RULES),
    "new cells in a large space": Case(loop("(id (new-state $n))"), FACTS),
    "many symbols": Case(f"!(nop {numbered('(s#)', 120_000)})", FACTS),
    "a large program": Case(f"!(nop (noeval ({'1 ' * 400_000})))"),
    "long names of variables": Case(f"!(nop (noeval ({numbered('$' + 'x' * 240 + '#', 15_000)})))"),
    "long strings in a program": Case(f'!(nop "{"x" * 250_000}")' * 14),
    "a large receipt": Case(loop(f'(println! "{"x" * 100_000}")')),
    "many small events": Case(loop("(emit-event $n)"), FACTS),
    "events with many keys": Case(loop(f"(emit-event ({numbered('($n (k $n) #)', 16)}))")),
    "large events": Case(loop(f'(emit-event ($n "{"x" * 100_000}"))')),
    "events of many nodes": Case(loop(f"(emit-event ($n (k {nested('(S 1 ', 'Z', ')', 1000)})))")),
    "events that name many addresses": Case(f"(= (each $n $all) (if (> $n 0) (let () (emit-event $all) (each (- $n 1) $all)) done)) !(each 6 ({addresses(15_000)}))"),
    "payments to new accounts": Case(f"!(let $to (superpose ({addresses(22_000)})) (let () (send-eo $to 1) (empty)))", FACTS, ("--send", "100000")),
    "payments to one purse": Case(loop("(call-paying 1 OWNER (put))"), ("(export put) (payable put) (= (put) ())",), ("--send", "100000")),
    "lines of the log from two spaces": Case(loop('(nop (println! "") (call OWNER (say)))'), ('(export say) (= (say) (println! ""))',)),
    "many results": Case("(= (f) a) (= (f) (f)) !(f)"),
    "a run that may suspend": Case(f"{ARITHMETIC}!(fib 50)", flags=("--suspend",)),
    "a large suspended state": Case("(= (f $n $l) (f (+ $n 1) (if (< $n 200000) (S $n $l) $l))) !(f 0 Z)", flags=("--suspend",)),
    "a suspended state of equal copies": Case("(= (f $l) (f (C (K (K (K (K (K (K (K (K a)))))))) $l))) !(f Z)", flags=("--suspend",)),
    "a suspended state of deep copies": Case("(= (k $n) (if (== $n 0) a (K (K (K (K (K (K (K (k (- $n 1))))))))))) (= (f $l) (f (C (k 200) $l))) !(f Z)", flags=("--suspend",)),
    "suspended tails of equal lists": Case(
        "(= (fill $n) (if (== $n 0) () (let $t (fill (- $n 1)) (cons-atom $n $t)))) (= (tails $l $all) (if (== $l ()) $all (let $t (cdr-atom $l) (tails $t (C $t $all)))))"
        " (= (f $all) (f (tails (fill 1000) $all))) !(f Nil)", flags=("--suspend",)),
    "suspended text": Case(f'(= (f $n $l) (f (+ $n 1) (if (< $n 200) (S (+ "{"x" * 100_000}" (repr $n)) $l) $l))) !(f 0 Z)', flags=("--suspend",)),
}


def fill(chain: Chain, name: str, case: Case) -> tuple[Rate, float]:
    """Also gives the seconds that a whole block of it would take."""
    chain.store(*case.before)
    chain.settle()
    source = case.source
    if "#" in source:
        small, large = (chain.estimate(source.replace("#", str(count)), *(it for it in case.flags if it != "--suspend")) for count in (100, 200))
        source = source.replace("#", str(int(0.95 * (MOST_EO - small) * 100 / (large - small))))
    run = chain.deploy(source, *case.flags)
    rate = chain.rate(f"{name} (ledger)", run)
    # Bytes fill a block too: it holds two of the largest deployments.
    copies = min(MOST_EO / rate.eo, 2 if len(source) > 750_000 else MOST_EO)
    return rate, (run.wall - chain.idle.wall) * copies

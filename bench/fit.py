#!/usr/bin/env python3
"""Fits a constant and a linear term to the time of each kind of step, and sets them beside what it is charged.

Usage: fit.py BINARY [--only TEXT]. Times are in EOs, at the median of the nine workloads. A price is kept between a
fifth of its fit and four times it, and never below 2 EOs for 16 bytes that may be held.
"""
import argparse
import re
import statistics
import tempfile
from collections.abc import Callable
from pathlib import Path

from shapes import nested, numbered
from timing import Runner, median_per_eo

SIZES = (4, 16, 64, 256)
EO_FOR_EACH_SIZE = 40_000_000

# The prices that a step is mostly made of: its atoms, the value `$a` that it works on, and the step, each for a size.
Probe = Callable[[int], tuple[str, str, str]]
PROBES: dict[str, Probe] = {
    "open, build": lambda n: ("", "a", numbered("(S (S $a))", n)),
    "wide, build": lambda n: ("", "a", f"(W {numbered('$a', n)})"),
    "indirect, build": lambda n: ("", "a", nested("(S ", "$a", ")", n)),
    "operators": lambda n: ("", "1", numbered("(+ $a (* $a 2))", n)),
    "dispatch": lambda n: ("", "1.5", numbered("(abs-math $a)", n)),
    "walk, visit": lambda n: ("(: main (-> Number Atom Number))", nested("(S ", "(id a)", ")", n), "(id $a)"),
    "a match of an equation": lambda n: (f"(= (f (Q {numbered('#', n)})) a)", f"(Q {numbered('#', n - 1)} no)", "(f $a)"),
    "local": lambda n: (f"(= (f) (if True a ({numbered('$v#', n)})))", "a", "(f)"),
    "assign": lambda n: ("", f"({numbered('#', n)})", f"(let ({numbered('$v#', n)}) $a a)"),
    "a comparison": lambda n: ("", f"(Q {nested('(S ', 'Z', ')', n)} {nested('(S ', 'Z', ')', n)})", "(let (Q $x $x) $a a)"),
    "pair, bind": lambda n: ("", f"({numbered('#', n)})", f"(unify ({numbered('$v#', n)} $w) ({numbered('#', n)} $z) a b)"),
    "copy": lambda n: ("", "a", f"(noeval {nested('(S ', '$a', ')', n)})"),
    "splice": lambda n: ("", f"({numbered('#', n)})", "(cons-atom a $a)"),
    "sort": lambda n: ("", f"({' '.join(str(i * 7919 % n) for i in range(n))})", "(unique-atom $a)"),
    "branch, gather": lambda n: ("", f"({numbered('#', n)})", "(collapse (superpose $a))"),
    "visit, in cases": lambda n: ("", "-1", f"(case $a ({numbered('(# a)', n)} ($u b)))"),
    "select, candidate": lambda n: (numbered("(e a # no)", n), "a", "(collapse (match &self (e $a $u $u) a))"),
    "scratch": lambda n: ("!(bind! &s (new-space))", f"({numbered('#', n)})", "(add-atom &s $a) (remove-atom &s $a)"),
    "check": lambda n: ("(: S (-> Nat Nat))", "a", numbered("(S (S $a))", n)),
    "infer": lambda n: (numbered("(: a T#)", n), "a", "(collapse (get-type-space &self $a))"),
    "print, text": lambda n: ("", f"({numbered('#', n)})", "(repr $a)"),
}


def measured(runner: Runner, atoms: str, value: str, step: str) -> tuple[float, float]:
    """Seconds and EOs for one step."""

    def source(times: int) -> str:
        return f"{atoms} (= (main $n $a) (if (== $n 0) done (let $r (R {step}) (main (- $n 1) $a)))) !(main {times} {value})"

    few, more = (runner.rate("", source(times)).eo for times in (10, 20))
    times = EO_FOR_EACH_SIZE * 10 // (more - few)
    return runner.rate("", source(times), tries=3).seconds / times, (more - few) / 10


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", type=Path)
    parser.add_argument("--only", default="")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        runner = Runner(args.binary, Path(folder))
        median = median_per_eo(runner.nine(3))
        loop = measured(runner, "", "a", "")
        print(f"One EO is {median * 1e9:.2f} ns.\n{'':24} {'fitted':>18} {'charged':>18}")
        for name, probe in PROBES.items():
            if re.search(args.only, name):
                steps = [measured(runner, *probe(size)) for size in SIZES]
                fitted = statistics.linear_regression(SIZES, [(seconds - loop[0]) / median for seconds, _ in steps])
                charged = statistics.linear_regression(SIZES, [eo - loop[1] for _, eo in steps])
                print(f"{name:24}", *(f"{line.intercept:7.0f} + {line.slope:6.1f} n" for line in (fitted, charged)), flush=True)


if __name__ == "__main__":
    main()

#!/usr/bin/env python3
"""Mutates the costly programs toward a longer time for each EO, with no ledger and on one that has state.

Usage: search.py BINARY [--minutes N] [--seed N]. The seed fixes the mutations; which survive depends on the clock.
"""
import argparse
import random
import re
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import blocks
import costly
import costly_types
from shapes import nested, numbered
from timing import Chain, Rate, Runner, median_per_eo

EO = 25_000_000
POOL = 40
LONGEST = 200_000
MOST_RATIO = 5

# Words that stand for large pieces, so that a mutation can move one whole.
PIECES = {"LONG": "x" * 30_000, "WIDE": numbered("#", 2000), "DEEP": nested("(S ", "Z", ")", 2000)}
TYPED_EXPORT = f"{costly_types.LIST} (export typed) (: typed (-> (List $t) Number)) (= (typed (Cons $h $t)) $h)"
STATE = (*blocks.FACTS[:6], *blocks.LARGE_ATOMS[:3], blocks.RULES[0], blocks.EXPORTS, TYPED_EXPORT, f"(named {PIECES['LONG']}a) (export {PIECES['LONG']}b)")
ON_LEDGER = [
    "(call OWNER (look (% (* $n 7919) 50000)))",
    "(call OWNER (same DEEP))",
    "(call OWNER (same (WIDE)))",
    "(collapse (call OWNER (LONGb)))",
    "(let $i (% (* $n 7919) 50000) (match OWNER (p $i $x) $x))",
    "(collapse (match OWNER (p (k $n) $x) $x))",
    "(collapse (match OWNER (, (p $n $x) (p $y $x)) $y))",
    "(collapse (match OWNER (big $n $x) a))",
    "(collapse (match OWNER (named $x) (== $x LONGb)))",
    "(collapse (match OWNER (= ($f $x) $body) a))",
    "(id (new-state $n))",
    "(let () (addAtom (q $n LONGa)) (remAtom (q $n LONGa)))",
    "(get-type-space OWNER (k $n))",
    "(call OWNER (typed (Cons $n (Cons 1 Nil))))",
]
TYPED = ["(Cons $n (Cons 1 Nil))", "(S (S $n))", "(get-type (T k1 $x Z))", "(metta (S Z) Nat &self)", "(type-cast a T1 &self)", "(bind! x 1)"]
ON_LARGE_PIECES = ["(== LONGa LONGb)", "(nop WIDE)", "(unify (WIDE $u) (WIDE a) a b)", "(let DEEP (id DEEP) a)", "{LONGa LONGb DEEP}"]

Rater = Callable[[str, int], Rate | None]


def looped(operation: str) -> str:
    return f"(= (each $n) (let $r {operation} (each (+ $n 1)))) !(each 0)"


def expanded(source: str) -> str:
    return re.sub("|".join(PIECES), lambda word: PIECES[word[0]], source)


def subterms(text: str) -> list[tuple[int, int]]:
    spans, opened = [], []
    for token in re.finditer(r'"(?:[^"\\]|\\.)*"|[(){}]|[^\s(){}!]+', text):
        if token[0] in "({":
            opened.append(token.start())
        elif token[0] in ")}":
            spans.append((opened.pop(), token.end()))
        elif opened and not token[0].isdigit():
            spans.append(token.span())
    # A mutation may have left only a word that stands for a large piece.
    return spans or [(0, len(text))]


def mutated(source: str, donors: list[str], rng: random.Random) -> str:
    """Replaces a subterm by another or by a donor's, or repeats it, or nests it."""
    start, end = rng.choice(subterms(source))
    donor = rng.choice([source, rng.choice(donors)])
    piece, old = donor[slice(*rng.choice(subterms(donor)))], source[start:end]
    repeats = " ".join([old] * rng.choice([2, 3, 8, 40]))
    forms = [piece, piece, repeats, f"(P {repeats})", f"({piece} {old})", nested("(S a ", old, ")", 7), rng.choice(list(PIECES)), ""]
    return source[:start] + rng.choice(forms) + source[end:]


def checked(rate: Callable[[str, int], Rate]) -> Rater:
    """Gives nothing for a program that does not parse, or ends too soon to be timed."""

    def rater(source: str, eo: int) -> Rate | None:
        try:
            found = rate(expanded(source), eo) if len(expanded(source)) < LONGEST else None
        except (KeyError, RuntimeError) as error:
            if isinstance(error, RuntimeError) and "ended with 2" not in str(error):
                raise RuntimeError(source) from error
            return None
        return found if found and found.eo > eo // 2 else None

    return rater


class Population:
    def __init__(self, rater: Rater, starts: list[str], kept_word: str = "") -> None:
        self.rater, self.kept_word = rater, kept_word
        self.pool = sorted(((self.score(source, EO), source) for source in starts), reverse=True)[:POOL]

    def score(self, source: str, eo: int) -> float:
        rate = self.rater(source, eo)
        return rate.per_eo if rate else 0

    def step(self, donors: list[str], rng: random.Random) -> None:
        """A child takes its parent's place if it is slower twice running, beside that parent."""
        place = rng.randrange(len(self.pool))
        score, parent = self.pool[place]
        child = mutated(parent, donors, rng)
        # Otherwise the programs on a ledger would drift toward those that need none.
        if self.kept_word in parent and self.kept_word not in child:
            return
        if (first := self.score(child, EO)) > score:
            self.pool[place] = max((min(score, self.score(parent, EO)), parent), (min(first, self.score(child, EO)), child))

    def worst(self) -> list[tuple[float, str]]:
        return [(min(self.score(source, 4 * EO) for _ in range(3)), source) for _, source in sorted(self.pool, reverse=True)[:8]]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", type=Path)
    parser.add_argument("--minutes", type=float, default=5)
    parser.add_argument("--seed", type=int, default=1)
    args = parser.parse_args()
    rng, rounds = random.Random(args.seed), 0
    donors = [operation for _, operation in costly.OPERATIONS.values() if operation.startswith("(") and len(operation) < 200]
    donors += ON_LEDGER + ON_LARGE_PIECES + TYPED
    with tempfile.TemporaryDirectory() as folder:
        runner = Runner(args.binary, Path(folder))
        chain = Chain(runner, "state")
        chain.store(*STATE)
        chain.settle()
        starts = [source for source in costly.programs().values() if len(source) < 30_000] + [looped(it) for it in ON_LARGE_PIECES]
        populations = [
            Population(checked(lambda source, eo: runner.rate("", source, eo)), starts),
            Population(checked(lambda source, eo: chain.rate("", chain.deploy(source, who="caller", eo=eo))), [looped(it) for it in ON_LEDGER], "OWNER"),
        ]
        end = time.monotonic() + 60 * args.minutes
        while time.monotonic() < end:
            populations[rounds % 3 // 2].step(donors, rng)
            rounds += 1
        chain.settle()
        found = [population.worst() for population in populations]
        median = median_per_eo(runner.nine(3))
    print(f"{rounds} mutations; the median of the nine is {median * 1e9:.2f} ns for each EO.")
    for where, worst in zip(("With no ledger", "On a ledger"), found, strict=True):
        print(f"{where}:")
        for per_eo, source in sorted(worst, reverse=True)[:4]:
            print(f"{per_eo / median:6.2f} x median  {source}")
    return int(max(per_eo for worst in found for per_eo, _ in worst) > MOST_RATIO * median)


if __name__ == "__main__":
    sys.exit(main())

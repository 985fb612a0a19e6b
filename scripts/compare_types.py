#!/usr/bin/env python3
"""Runs generated typed programs in Hyperon and in Viriya, and counts each kind of difference.

Usage: compare_types.py BINARY [--first SEED] [--count N] [--show N], with a Python that has Hyperon. It fails if
Viriya refuses a well-typed program, or lacks a result that Hyperon has for one.
"""
import argparse
import json
import re
import subprocess
import sys
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import hyperon_oracle
from typed_programs import PRELUDE, Generator, Program

SAME, UNANSWERED = "the same results", "Hyperon aborts or takes too long"


@dataclass
class Case:
    seed: int
    program: Program
    query: str
    theirs: list[str] | None
    ours: list[str]


def normal(results: list[str]) -> list[str]:
    return sorted(re.sub(r"\$[^\s()]+", "$_", result) for result in results)


def viriya(binary: str, source: str) -> list[str]:
    done = subprocess.run([binary, "run", "-", "--json"], input=source, capture_output=True, text=True, check=False)
    return normal(json.loads(done.stdout)["results"][-1])


def values(results: list[str]) -> Counter[str]:
    return Counter(result for result in results if not result.startswith("(Error") and result != "refused")


def kind_of(case: Case) -> str:
    if case.theirs is None:
        return UNANSWERED
    if case.theirs == case.ours:
        return SAME
    theirs, ours = values(case.theirs), values(case.ours)
    if theirs == ours:
        return "both refuse, with other errors" if case.theirs and case.ours else "one has an error, and the other nothing"
    if not theirs - ours:
        return "Hyperon refuses more"
    return "Viriya refuses more" if not ours - theirs else "other results"


def is_wrong(case: Case) -> bool:
    lacks_a_result = values(case.theirs or []) - values(case.ours)
    is_refused = values(case.ours).total() < len(case.ours)
    return case.program.is_well_typed and bool(lacks_a_result or is_refused)


def cases_of(seed: int, binary: str) -> Iterator[Case]:
    program = Generator(seed).program()
    for query in program.queries:
        source = f"{program.atoms}\n! {query}"
        theirs = hyperon_oracle.results(source)
        yield Case(seed, program, query, normal(theirs[-1]) if theirs else None, viriya(binary, source))


def show(heading: str, cases: list[Case], most: int) -> None:
    for case in sorted(cases, key=lambda case: len(case.program.atoms) + len(case.query))[:most]:
        print(f"\n; {heading}, seed {case.seed}\n{case.program.atoms.removeprefix(PRELUDE)}\n!{case.query}")
        print(f"; Hyperon: {case.theirs}\n; Viriya:  {case.ours}")


def report(cases: list[Case], most_shown: int) -> int:
    by_kind = defaultdict(list)
    for case in cases:
        by_kind[kind_of(case)].append(case)
    for kind in sorted(by_kind.keys() - {SAME, UNANSWERED}):
        show(kind, by_kind[kind], most_shown)
    wrong = [case for case in cases if is_wrong(case)]
    show("WRONG", wrong, 10)
    print(f"\n{len(cases)} queries. In brackets are those of programs that are well typed by construction.")
    for kind, found in sorted(by_kind.items(), key=lambda item: -len(item[1])):
        print(f"{len(found):6} ({sum(case.program.is_well_typed for case in found):5})  {kind}")
    return int(bool(wrong))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary")
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--count", type=int, default=5000)
    parser.add_argument("--show", type=int, default=2, help="how many of the shortest programs of each kind to print")
    args = parser.parse_args()
    return report([case for seed in range(args.first, args.first + args.count) for case in cases_of(seed, args.binary)], args.show)


if __name__ == "__main__":
    sys.exit(main())

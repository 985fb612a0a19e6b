#!/usr/bin/env python3
"""Time and memory for each EO, as a multiple of fib's, for the costly programs and for a ledger's worst blocks.

Usage: meter.py BINARY [--only TEXT] [--eo N] [--search ROUNDS] [--seed N]
"""
import argparse
import random
import re
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

import costly
from measure import Measured, measure, median
from workloads import ARITHMETIC

MOST_RATIO = 10
MOST_MIB_PER_100M = 1024
MOST_BLOCK_SECONDS = 3


@dataclass
class Result:
    name: str
    ratio: float
    mib: float


class Meter:
    def __init__(self, binary: Path, folder: Path) -> None:
        self.binary, self.folder = binary, folder
        self.start_up = median([self.run("", 1) for _ in range(5)]).cpu
        self.calibrate()

    def run(self, source: str, eo: int) -> Measured:
        path = self.folder / "program.metta"
        path.write_text(source)
        return measure(self.binary, "run", path, "--json", "--eo", str(eo))

    def seconds_per_eo(self, run: Measured) -> float:
        return max(run.cpu - self.start_up, 0) / max(int(run.json()["eo_used"]), 1)

    def calibrate(self) -> None:
        self.fib = self.seconds_per_eo(median([self.run(f"{ARITHMETIC}!(fib 32)", 10**12) for _ in range(5)]))

    def rate(self, name: str, source: str, eo: int) -> Result:
        """A program that looks bad is measured three times, since the machine is noisy."""
        runs = [self.run(source, eo)]
        if self.seconds_per_eo(runs[0]) > 0.7 * MOST_RATIO * self.fib:
            runs += [self.run(source, eo), self.run(source, eo)]
        run = median(runs)
        return Result(name, self.seconds_per_eo(run) / self.fib, run.mib)


class Ledger:
    """A scratch chain, on which each case fills a block."""

    def __init__(self, meter: Meter) -> None:
        self.meter, self.homes = meter, 0
        self.key = meter.folder / "key"
        self.address = measure(meter.binary, "key", "new", self.key, "--unencrypted", "--json").json()["address"]
        spec = (Path(__file__).parent.parent / "spec/metering-1.md").read_text()
        self.block_eo = int(re.findall(r"`block_eo` \| (\d+)", spec)[0])

    def deploy(self, home: Path, source: str, *flags: str) -> Measured:
        path = self.meter.folder / "deployment.metta"
        path.write_text(source)
        return measure(self.meter.binary, "deploy", path, "--key", self.key, "--home", home, "--json", "--eo", str(self.block_eo), *flags)

    def fill(self, name: str, before: list[str], source: str, *flags: str) -> tuple[Result, float]:
        """`#` in `source` is a count, which is scaled until the block is nearly full."""
        self.homes += 1
        home = self.meter.folder / f"chain{self.homes}"
        measure(self.meter.binary, "init", "--home", home, "--chain-id", "bench", "--fund", f"{self.address}={10**15}")
        for earlier in before:
            assert self.deploy(home, earlier).json()["status"] == "ok", name
        if "#" in source:
            path = self.meter.folder / "estimate.metta"
            prices = []
            for count in (100, 200):
                path.write_text(source.replace("#", str(count)))
                prices.append(int(measure(self.meter.binary, "estimate", path, "--from", self.address, "--home", home).stdout))
            source = source.replace("#", str(int(0.95 * (self.block_eo - prices[0]) * 100 / (prices[1] - prices[0]))))
        run = self.deploy(home, source, *flags)
        share = int(run.json()["eo_used"]) / self.block_eo
        return Result(f"{name} (ledger)", self.meter.seconds_per_eo(run) / self.meter.fib, run.mib / share * 1e8 / self.block_eo), run.wall / share


def loop(body: str, first: int | str, last: int | str) -> str:
    return f"(= (each $n $end) (if (< $n $end) (let $r {body} (each (+ $n 1) $end)) done)) !(each {first} {last})"


def ledger_cases() -> dict[str, tuple[list[str], str, list[str]]]:
    facts = ["(= (put $n $end) (if (< $n $end) (let () (addAtom (p $n (k $n))) (put (+ $n 1) $end)) done))"]
    facts += [f"!(put {n * 10_000} {(n + 1) * 10_000})" for n in range(20)]
    scattered = "(% (* $n 7919) 200000)"
    wide = costly.numbered("($n (k $n) #)", 15)
    return {
        "many small writes": ([], loop("(addAtom $n)", 0, "#"), []),
        "many small writes to a large space": (facts, loop("(addAtom (q $n))", 0, "#"), []),
        "many removals": (facts, loop(f"(let $i {scattered} (remAtom (p $i (k $i))))", 0, "#"), []),
        "writes with many buckets": ([], loop(f"(addAtom ({wide}))", 0, "#"), []),
        "large writes": ([], loop(f'(addAtom ($n "{"x" * 100_000}"))', 0, "#"), []),
        "cold reads": (facts, loop(f"(let $i {scattered} (match &self (p $i $x) a))", 0, "#"), []),
        "cold misses": (facts, loop("(collapse (match &self (p (k $n) $x) a))", 0, "#"), []),
        "a cold scan": (facts, "!(match &self (p $x $x) a)", []),
        "many symbols": (facts, f"!(nop {costly.numbered('(s#)', 150_000)})", []),
        "a large receipt": ([], loop(f'(println! "{"x" * 100_000}")', 0, "#"), []),
        "many results": ([], "(= (f) a) (= (f) (f)) !(f)", []),
        "a run that may suspend": ([], f"{ARITHMETIC}!(fib 50)", ["--suspend"]),
        "a large suspended state": ([], "(= (f $n) (S $n (f (+ $n 1)))) !(f 0)", ["--suspend"]),
    }


def mutated(source: str, donors: list[str], rng: random.Random) -> str:
    """Replaces a subterm by another, or by a donor's, or repeats it."""

    def subterms(text: str) -> list[tuple[int, int]]:
        spans, opened = [], []
        for token in re.finditer(r'"[^"]*"|[(){}]|[^\s(){}!]+', text):
            if token[0] in "({":
                opened.append(token.start())
            elif token[0] in ")}":
                spans.append((opened.pop(), token.end()))
            elif opened and not token[0].isdigit():
                spans.append(token.span())
        return spans

    start, end = rng.choice(subterms(source))
    donor = rng.choice([source, rng.choice(donors)])
    piece = donor[slice(*rng.choice(subterms(donor)))]
    old = source[start:end]
    new = rng.choice([piece, f"{old} {old} {old}", f"(P {old} {old} {old} {old})", f"({piece} {old})", ""])
    return source[:start] + new + source[end:]


def search(meter: Meter, starts: list[tuple[float, str]], rounds: int, seed: int, eo: int) -> tuple[float, str]:
    """Climbs from the worst programs so far. The seed fixes the mutations; which survive depends on the clock."""
    rng = random.Random(seed)
    donors = [operation for _, operation in costly.OPERATIONS.values() if operation.startswith("(") and len(operation) < 200]
    pool = sorted((start for start in starts if len(start[1]) < 6000), reverse=True)[:16]
    for _ in range(rounds):
        place = rng.randrange(len(pool))
        candidate = mutated(pool[place][1], donors, rng)
        try:
            is_endless = len(candidate) < 8000 and meter.run(candidate, eo // 100).json().get("status") == "out-of-eo"
        except RuntimeError as error:
            if "ended with 2" not in str(error):
                raise
            continue
        if is_endless:
            pool[place] = max(pool[place], (meter.rate("", candidate, eo).ratio, candidate))
    meter.calibrate()
    return max((meter.rate("", source, 4 * eo).ratio, source) for _, source in pool)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", type=Path)
    parser.add_argument("--only", default="", help="run the cases whose names match this")
    parser.add_argument("--eo", type=int, default=100_000_000)
    parser.add_argument("--search", type=int, default=0, metavar="ROUNDS")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--show", type=int, default=15, help="how many of the worst to list")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        meter = Meter(args.binary.resolve(), Path(folder))
        print(f"fib: {meter.fib * 1e9:.2f} ns for each EO")
        programs = {name: source for name, source in costly.programs().items() if re.search(args.only, name)}
        results = [meter.rate(name, source, args.eo) for name, source in programs.items()]
        starts = [(result.ratio, programs[result.name]) for result in results]
        ledger, blocks = Ledger(meter), []
        for name, (before, source, flags) in ledger_cases().items():
            if re.search(args.only, f"{name} (ledger)"):
                result, seconds = ledger.fill(name, before, source, *flags)
                results.append(result)
                blocks.append((seconds, name))
        if args.search:
            ratio, source = search(meter, starts, args.search, args.seed, args.eo // 4)
            results.append(Result("the worst that the search found", ratio, 0))
            print(f"The search's worst:\n{source}")

    for result in sorted(results, key=lambda result: -result.ratio)[: args.show]:
        print(f"{result.ratio:6.1f} x fib  {result.mib:5.0f} MiB  {result.name}")
    slowest, largest = max(results, key=lambda result: result.ratio), max(results, key=lambda result: result.mib)
    print(f"{len(results)} cases. Most memory: {largest.mib:.0f} MiB, {largest.name}")
    longest = max(blocks, default=(0.0, "none"))
    print(f"Longest full block: {longest[0]:.2f} s, {longest[1]}")
    return int(slowest.ratio > MOST_RATIO or largest.mib > MOST_MIB_PER_100M * max(args.eo / 1e8, 1) or longest[0] > MOST_BLOCK_SECONDS)


if __name__ == "__main__":
    sys.exit(main())

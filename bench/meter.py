#!/usr/bin/env python3
"""Holds the meter to its bounds: time and memory for each EO, the workloads on a ledger, and the worst full block.

Usage: meter.py BINARY [--released BINARY] [--only TEXT] [--show N]
"""
import argparse
import re
import sys
import tempfile
from pathlib import Path

import blocks
import costly
from idioms import DECLARATIONS, idioms
from programs import programs
from timing import LOOKUPS, MOST_EO, Chain, Rate, Runner, median_per_eo, quickest, the_nine
from workloads import workloads

COSTLY_EO = 100_000_000
FACTS_AT_ONCE = 15_000


class Report:
    def __init__(self) -> None:
        self.lines: list[str] = []
        self.is_missed = False

    def figure(self, what: str, value: float, most: float, case: str = "") -> None:
        self.is_missed |= value > most
        self.lines.append(f"{'MISSED' if value > most else 'ok':6} {value:8.2f}, at most {most:<5} {what}{case and ': '}{case}")


def table(rates: list[Rate], median: float) -> None:
    for rate in rates:
        print(f"{rate.per_eo / median:6.2f} x median {rate.seconds:6.2f} s {rate.eo / 1e6:7.1f} M EO {rate.mib:5.0f} MiB  {rate.name}", flush=True)


def ordinary_programs(runner: Runner, report: Report) -> None:
    nine = runner.nine(5)
    median, rates = median_per_eo(nine), sorted(rate.per_eo for rate in nine)
    print(f"The nine, whose median is {median * 1e9:.2f} ns for each EO:")
    table(nine, median)
    report.figure("spread of time for each EO among the nine", rates[-1] / rates[0], 4)
    print("Idioms:")
    others = [runner.rate(name, f"{program}!{query}", tries=3, answer=answer) for name, (program, query, answer) in (idioms() | programs()).items()]
    table(others, median)
    furthest = max((max(rate.per_eo / median, median / rate.per_eo), rate.name) for rate in others)
    report.figure("furthest of an idiom from the median, in times", furthest[0], 4, furthest[1])


def declared_programs(runner: Runner, report: Report) -> None:
    sources = {name: source for name, (source, _) in the_nine().items()} | {name: f"{it[0]}!{it[1]}" for name, it in idioms().items()}
    print("With every type declared:")
    for name, declarations in DECLARATIONS.items():
        bare = sources[name].replace(declarations, "")
        turns = [[runner.rate(name, source) for source in (bare, declarations + bare)] for _ in range(7)]
        plain, typed = (min(rates, key=lambda rate: rate.seconds) for rates in zip(*turns, strict=True))
        print(f"{typed.eo / plain.eo:.2f} x the EOs and {typed.seconds / plain.seconds:.2f} x the time  {name}", flush=True)
        if name == "declared":
            report.figure("times the EOs, with every type declared", typed.eo / plain.eo, 1.5, name)
            report.figure("times the time, with every type declared", typed.seconds / plain.seconds, 1.5, name)


def workloads_on_a_ledger(runner: Runner, report: Report) -> None:
    counts, dearer, slower = [], [], []
    print("On a ledger, with --suspend:")
    for name, (source, answer) in the_nine().items():
        plain, parted = [], []
        for _ in range(3):
            plain.append(runner.run(source, 10**12))
            chain = Chain(runner, "workload")
            parts = [chain.deploy(source, "--suspend")]
            while parts[-1].json()["status"] == "suspended":
                parts.append(chain.resume(parts[-1]))
            assert parts[-1].json()["results"][-1] == [str(answer)], name
            parted.append([chain.rate(name, part) for part in parts])
        rates = min(parted, key=lambda rates: sum(rate.seconds for rate in rates))
        counts.append(len(rates))
        dearer.append((sum(rate.eo for rate in rates) / int(plain[0].json()["eo_used"]), name))
        slower.append((sum(rate.seconds for rate in rates) / (quickest(plain).cpu - runner.idle.cpu), name))
        print(f"{len(rates)} deployments, {dearer[-1][0]:.2f} x the EOs and {slower[-1][0]:.2f} x the time of `run`  {name}", flush=True)
    report.figure("deployments for one of the nine", max(counts), 2)
    report.figure("of the nine that take more than one", sum(count > 1 for count in counts), 3)
    report.figure("times the EOs, if it may suspend", max(dearer)[0], 1.25, max(dearer)[1])
    report.figure("times the time, if it may suspend", max(slower)[0], 1.5, max(slower)[1])
    for name in LOOKUPS:
        program, query, _, answer = workloads()[name]
        lines = program.splitlines()
        facts, rest = [line for line in lines if line.startswith("(edge")], [line for line in lines if not line.startswith("(edge")]
        chain = Chain(runner, "workload")
        chain.store(*("".join(facts[first : first + FACTS_AT_ONCE]) for first in range(0, len(facts), FACTS_AT_ONCE)))
        receipt = chain.deploy("\n".join([*rest, f"!{query}"])).json()
        is_answered = receipt["results"][-1:] == [[str(answer)]]
        report.figure("share of a deployment that its query takes", int(receipt["eo_used"]) / MOST_EO + (not is_answered), 1, name)


def costly_programs(runner: Runner, released: Runner, report: Report, only: str, show: int) -> None:
    median = median_per_eo(runner.nine(2))
    sources = {name: source for name, source in costly.programs().items() if re.search(only, name)}
    first = [runner.rate(name, source, COSTLY_EO) for name, source in sources.items()]
    largest = sorted(first, key=lambda rate: -rate.mib)[:8]
    held = [runner.rate(rate.name, sources[rate.name], MOST_EO) for rate in largest]

    cases = {name: case for name, case in blocks.CASES.items() if re.search(only, f"{name} (ledger)")}
    filled = {name: blocks.fill(Chain(runner, "block"), name, case) for name, case in cases.items()}
    # The machine is noisy, so the worst are measured again, in turns with what they are compared with.
    again = [[rate] for rate in sorted(first, key=lambda rate: -rate.per_eo)[:show]]
    slowest = sorted(filled, key=lambda name: -filled[name][0].per_eo)[:4]
    before = []
    for _ in range(2):
        median = min(median, median_per_eo(runner.nine(1)))
        for rates in again:
            rates.append(runner.rate(rates[0].name, sources[rates[0].name], COSTLY_EO))
        for name in slowest:
            filled[name] = min(filled[name], blocks.fill(Chain(runner, "block"), name, cases[name]), key=lambda it: it[0].per_eo)
        before.append(blocks.fill(Chain(released, "block", protocol=1), "", blocks.LARGE_WRITES)[1])
    off_ledger = [min(rates, key=lambda rate: rate.per_eo) for rates in again]
    worst = sorted(off_ledger + [rate for rate, _ in filled.values()], key=lambda rate: -rate.per_eo)
    print(f"The worst of {len(first) + len(filled)} costly cases, where the median is {median * 1e9:.2f} ns:")
    table(worst[: 2 * show], median)

    report.figure("worst time for each EO, over the median", worst[0].per_eo / median, 5, worst[0].name)
    if largest:
        report.figure("MiB for 100 million EOs", largest[0].mib, 800, largest[0].name)
    most = max(held + [rate for rate, _ in filled.values()], key=lambda rate: rate.mib)
    report.figure("MiB in a deployment", most.mib, 2048, most.name)
    seconds, name = max([(rate.per_eo * MOST_EO, rate.name) for rate in off_ledger] + [(seconds, rate.name) for rate, seconds in filled.values()])
    report.figure(f"worst full block, over protocol 1's of large writes ({min(before):.2f} s)", seconds / min(before), 1.5, name)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", type=Path)
    parser.add_argument("--released", type=Path, help="Viriya 0.1.0, for the block of large writes; without it, BINARY under protocol 1")
    parser.add_argument("--only", default="", help="run just the costly cases whose names match this")
    parser.add_argument("--show", type=int, default=12, help="how many of the worst to measure again and list")
    args, report = parser.parse_args(), Report()
    with tempfile.TemporaryDirectory() as folder:
        runner = Runner(args.binary, Path(folder))
        if not args.only:
            ordinary_programs(runner, report)
            declared_programs(runner, report)
            workloads_on_a_ledger(runner, report)
        costly_programs(runner, Runner(args.released or args.binary, Path(folder)), report, args.only, args.show)
    print("\n".join(report.lines))
    return int(report.is_missed)


if __name__ == "__main__":
    sys.exit(main())

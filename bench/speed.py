#!/usr/bin/env python3
"""Runs the workloads on Viriya, Maude and Hyperon, checks every answer, and prints the ratios of their CPU times."""
import argparse
import re
import statistics
import sys
import tempfile
from pathlib import Path

import workloads
from measure import Measured, measure, median

# Whole-process CPU seconds of PeTTa on SWI-Prolog 10 and of Maude 3.2, from one run on a machine with two cores.
PETTA = {"fib": 1.45, "tak": 2.32, "ackermann": 2.19, "peano": 0.90, "reverse": 1.81, "sort": 1.29, "queens": 1.52,
         "chainer": 1.94, "closure": 1.81, "lookup": 4.26, "join": 4.91}
MAUDE = {"fib": 5.01, "tak": 4.89, "ackermann": 6.38, "peano": 0.74, "reverse": 0.73, "sort": 1.51}
MOST_MIB = {"chainer": 465, "lookup": 584, "join": 584}
LEAST_MEAN_RATIO = 3
MOST_START_UP_SECONDS = 0.01


def small_workloads() -> dict[str, tuple[str, int]]:
    """Sizes that Hyperon finishes in seconds: each one's source and answer."""
    items = workloads.generated(40)
    return {
        "(fib 15)": (f"{workloads.ARITHMETIC}!(fib 15)", workloads.fib(15)),
        "(tak 9 6 3)": (f"{workloads.ARITHMETIC}!(tak 9 6 3)", workloads.tak(9, 6, 3)),
        "reverse of 40": (f"{workloads.LISTS}!(chk (nrev (gen 40 1)) 0)", workloads.checksum(items[::-1])),
        "sort of 40": (f"{workloads.LISTS}!(chk (isort (gen 40 1)) 0)", workloads.checksum(sorted(items))),
    }


def checked(run: Measured, pattern: str, answer: int, who: str) -> Measured:
    if re.findall(pattern, run.stdout) != [str(answer)]:
        sys.exit(f"{who} should give {answer}, and printed {run.stdout[-300:]!r}")
    return run


def run_metta(binary: Path, *arguments: str | Path, answer: int) -> Measured:
    return checked(measure(binary, *arguments), r"\[(\d+)\]", answer, f"{binary.name} on {arguments[-1]}")


def compare_with_peers(binary: Path, folder: Path, runs: int) -> bool:
    ours, maude = {}, {}
    for name, (program, query, maude_query, answer) in workloads.workloads().items():
        source, module = folder / f"{name}.metta", folder / f"{name}.maude"
        source.write_text(f"{program}!{query}\n")
        module.write_text(f"{workloads.MAUDE}red {maude_query} .\nquit\n")
        our_runs, their_runs = [], []
        # In turns, so that a noisy minute falls on both.
        for _ in range(51 if name == "startup" else runs):
            our_runs.append(run_metta(binary, "run", source, answer=answer))
            if name in MAUDE:
                run = measure("maude", "-no-banner", "-no-advise", module, deep_stack=True)
                their_runs.append(checked(run, r"result \w+: (\d+)", answer, f"Maude on {name}"))
        ours[name] = median(our_runs)
        if their_runs:
            maude[name] = median(their_runs).cpu

    scale = statistics.geometric_mean(maude[name] / seconds for name, seconds in MAUDE.items())
    print("| Workload | Viriya, s | MiB | Maude, s | PeTTa, scaled, s | Times the better peer |\n|---|--:|--:|--:|--:|--:|")
    ratios, fits = [], True
    for name, seconds in PETTA.items():
        run, petta = ours[name], seconds * scale
        ratios.append(min(petta, maude.get(name, petta)) / run.cpu)
        fits &= run.mib <= MOST_MIB.get(name, 256)
        theirs = f"{maude[name]:.2f}" if name in maude else ""
        print(f"| {name} | {run.cpu:.2f} | {run.mib:.0f} | {theirs} | {petta:.2f} | {ratios[-1]:.1f} |")
    mean, start_up = statistics.geometric_mean(ratios), ours["startup"].wall
    print(f"\nGeometric mean {mean:.2f}. PeTTa's times are scaled by {scale:.2f}. Start-up takes {start_up * 1000:.1f} ms.")
    return fits and min(ratios) > 1 and mean >= LEAST_MEAN_RATIO and start_up < MOST_START_UP_SECONDS


def compare_with_hyperon(binary: Path, hyperon: Path, folder: Path) -> None:
    print("\n| Workload | Viriya, s | Hyperon, s | Times |\n|---|--:|--:|--:|")
    for name, (text, answer) in small_workloads().items():
        source = folder / "small.metta"
        source.write_text(text)
        ours = median([run_metta(binary, "run", source, answer=answer) for _ in range(9)]).cpu
        theirs = run_metta(hyperon, source, answer=answer).cpu
        print(f"| {name} | {ours:.3f} | {theirs:.1f} | {theirs / ours:.0f} |")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", type=Path)
    parser.add_argument("--hyperon", type=Path, help="Hyperon's metta-py")
    parser.add_argument("--runs", type=int, default=3)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        meets_targets = compare_with_peers(args.binary.resolve(), Path(folder), args.runs)
        if args.hyperon:
            compare_with_hyperon(args.binary.resolve(), args.hyperon, Path(folder))
    print("\nEvery target is met." if meets_targets else "\nA target is missed.")
    return int(not meets_targets)


if __name__ == "__main__":
    sys.exit(main())

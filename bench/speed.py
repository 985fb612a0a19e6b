#!/usr/bin/env python3
"""Runs programs on Viriya and its peers in turns, checks every answer, and prints the ratios of their CPU times."""
import argparse
import re
import shlex
import statistics
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import workloads
from idioms import idioms
from measure import Measured, measure, median
from programs import programs
from timing import MOST_EO, the_nine

LEAST_RATIO = 2
LEAST_MEAN_RATIO = 5
# Or as much as the peer takes.
MOST_MIB = 256
MOST_START_UP_SECONDS = 0.01
MOST_PROFILE_RATIO = 3
# PeTTa lacks what these use, or means something else by it.
WITHOUT_PETTA = {"declared", "unreached", "curried", "strings", "scratch", "minimal", "multisets"}
LUA = {
    "fib": "local function fib(n) if n < 2 then return n else return fib(n - 1) + fib(n - 2) end end print(fib(32))",
    "tak": "local function tak(x, y, z) if y < x then return tak(tak(x - 1, y, z), tak(y - 1, z, x), tak(z - 1, x, y)) else return z end end print(tak(27, 18, 9))",
}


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


def in_turns(runners: dict[str, Callable[[], Measured]], runs: int) -> dict[str, Measured]:
    """So that a noisy minute falls on them all."""
    turns = [{who: run() for who, run in runners.items()} for _ in range(runs)]
    return {who: median([turn[who] for turn in turns]) for who in runners}


def run_everywhere(args: argparse.Namespace, folder: Path, name: str, text: str, maude_query: str | None, answer: int) -> dict[str, Measured]:
    source, module = folder / f"{name}.metta", folder / f"{name}.maude"
    source.write_text(text)
    module.write_text(f"{workloads.MAUDE}red {maude_query} .\nquit\n")
    petta = [source if word == "FILE" else word for word in shlex.split(args.petta)]
    runners = {"Viriya": lambda: run_metta(args.binary.resolve(), "run", source, answer=answer)}
    if petta and name not in WITHOUT_PETTA:
        runners["PeTTa"] = lambda: checked(measure(*petta), r"(\d+)\s*\Z", answer, f"PeTTa on {name}")
    if maude_query:
        maude = ("maude", "-no-banner", "-no-advise", module)
        runners["Maude"] = lambda: checked(measure(*maude, deep_stack=True), r"result \w+: (\d+)", answer, f"Maude on {name}")
    return in_turns(runners, args.runs)


def compare_with_peers(args: argparse.Namespace, folder: Path) -> bool:
    groups: dict[str, dict[str, tuple[str, str, str | None, int]]] = {
        "workloads": {name: load for name, load in workloads.workloads().items() if name != "startup"},
        "idioms": {name: (program, query, None, answer) for name, (program, query, answer) in idioms().items()},
        "programs": {name: (program, query, None, answer) for name, (program, query, answer) in programs().items()},
    }
    print("| Program | Viriya, s | MiB | PeTTa, s | Maude, s | Times the better peer |\n|---|--:|--:|--:|--:|--:|")
    ratios: dict[str, dict[str, float]] = {group: {} for group in groups}
    too_large = []
    for group, cases in groups.items():
        for name, (program, query, maude_query, answer) in cases.items():
            peers = run_everywhere(args, folder, name, f"{program}!{query}\n", maude_query, answer)
            ours, ratio = peers.pop("Viriya"), ""
            if peers:
                best = min(peers.values(), key=lambda run: run.cpu)
                ratios[group][name] = best.cpu / ours.cpu
                too_large += [name] * (ours.mib > max(best.mib, MOST_MIB))
                ratio = f"{best.cpu / ours.cpu:.1f}"
            theirs = " | ".join(f"{peers[who].cpu:.2f}" if who in peers else "" for who in ("PeTTa", "Maude"))
            print(f"| {name} | {ours.cpu:.2f} | {ours.mib:.0f} | {theirs} | {ratio} |", flush=True)
    print()
    everything = {name: ratio for group in ratios.values() for name, ratio in group.items()}
    for group, found in [*ratios.items(), ("all", everything)]:
        if found:
            least = min(found, key=found.__getitem__)
            print(f"Of {len(found)} ({group}), the geometric mean is {statistics.geometric_mean(found.values()):.2f} and the least {found[least]:.2f} ({least}).")
    print(f"Too much memory: {', '.join(too_large) or 'none'}.")
    return not too_large and min(everything.values()) >= LEAST_RATIO and statistics.geometric_mean(everything.values()) >= LEAST_MEAN_RATIO


def against_lua(binary: Path, folder: Path, name: str) -> float:
    program, query, _, answer = workloads.workloads()[name]
    source = folder / "small.metta"
    source.write_text(f"{program}!{query}\n")
    ours, lua = in_turns({
        "Viriya": lambda: run_metta(binary, "run", source, answer=answer),
        "Lua": lambda: checked(measure("lua5.4", "-e", LUA[name]), r"\d+", answer, f"Lua on {name}"),
    }, 15).values()
    print(f"{name} takes {ours.cpu:.2f} s, which is {ours.cpu / lua.cpu:.2f} times as long as in Lua.")
    return ours.cpu / lua.cpu


def profiles_soon(binary: Path, folder: Path) -> bool:
    source, ratios = folder / "small.metta", {}
    command = (binary, "run", source, "--eo", str(MOST_EO))
    for name, (text, _) in the_nine().items():
        source.write_text(text)
        plain, profiled = in_turns({"plain": lambda: measure(*command), "profiled": lambda: measure(*command, "--profile")}, 3).values()
        ratios[name] = profiled.cpu / plain.cpu
    slowest = max(ratios, key=ratios.__getitem__)
    print(f"A profile takes at most {ratios[slowest]:.2f} times its run ({slowest}).")
    return ratios[slowest] < MOST_PROFILE_RATIO


def starts_soon(binary: Path, folder: Path) -> bool:
    source = folder / "small.metta"
    source.write_text("!(+ 40 2)")
    seconds = median([run_metta(binary, "run", source, answer=42) for _ in range(51)]).wall
    print(f"Start-up takes {seconds * 1000:.1f} ms.")
    return seconds < MOST_START_UP_SECONDS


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
    parser.add_argument("--petta", default="", help="PeTTa's command line, with FILE for the program")
    parser.add_argument("--runs", type=int, default=3)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        meets_targets = compare_with_peers(args, Path(folder))
        meets_targets &= max(against_lua(args.binary.resolve(), Path(folder), name) for name in LUA) <= 1
        meets_targets &= profiles_soon(args.binary.resolve(), Path(folder))
        meets_targets &= starts_soon(args.binary.resolve(), Path(folder))
        if args.hyperon:
            compare_with_hyperon(args.binary.resolve(), args.hyperon, Path(folder))
    print("\nEvery target is met." if meets_targets else "\nA target is missed.")
    return int(not meets_targets)


if __name__ == "__main__":
    sys.exit(main())

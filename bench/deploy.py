#!/usr/bin/env python3
"""Times deploying each file in turn on a new ledger, and then replaying it. Checks the balance and the root."""
import argparse
import statistics
import sys
import tempfile
from pathlib import Path

from measure import measure

FUNDS = 10**12


def one_round(binary: Path, files: list[Path]) -> list[tuple[float, int]]:
    with tempfile.TemporaryDirectory() as folder:
        key, home = Path(folder) / "key", Path(folder) / "chain"
        address = measure(binary, "key", "new", key, "--json").json()["address"]
        measure(binary, "init", "--home", home, "--chain-id", "bench", "--fund", f"{address}={FUNDS}")
        runs = [measure(binary, "deploy", file, "--key", key, "--home", home, "--json") for file in files]
        receipts = [run.json() for run in runs]
        replay = measure(binary, "replay", "--home", home, "--json")
        balance = int(measure(binary, "balance", address, "--home", home, "--json").json()["eo"])
    used = [int(receipt["eo_used"]) for receipt in receipts]
    if any(receipt["status"] != "ok" for receipt in receipts):
        sys.exit("a deployment did not succeed")
    if balance != FUNDS - sum(used) or replay.json()["state_root"] != receipts[-1]["state_root"]:
        sys.exit("the balance or the replayed root is wrong")
    return [(run.wall, eo) for run, eo in zip([*runs, replay], [*used, sum(used)])]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", type=Path)
    parser.add_argument("files", type=Path, nargs="+")
    args = parser.parse_args()
    rounds = [one_round(args.binary.resolve(), args.files) for _ in range(5)]
    for name, steps in zip([file.name for file in args.files] + ["replay"], zip(*rounds)):
        print(f"{statistics.median(wall for wall, _ in steps):6.3f} s  {steps[0][1]:>13,} EO  {name}")


if __name__ == "__main__":
    main()

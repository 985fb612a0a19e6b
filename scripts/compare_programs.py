#!/usr/bin/env python3
"""Runs each .metta file under some folders in Hyperon and in Viriya, and says how many give the same results.

Usage: compare_programs.py BINARY FOLDER..., with a Python that has Hyperon. A file counts if it has a query, and Hyperon
finishes it in time with no error. One that calls Python or uses files or the network is left out. Hyperon would still
run what such a file imports, so give it only programs that you trust. Results are compared as multisets, with all
variables alike.
"""
import json
import re
import subprocess
import sys
from pathlib import Path

import hyperon_oracle
from compare_types import normal

MOST_EO = "5000000000"
REACHES_OUTSIDE = r"git-module!|py-atom|py-dot|file-open|import! &\S+ (das|catalog|fileio)"


def difference(binary: str, path: Path, theirs: list[list[str]]) -> str | None:
    done = subprocess.run([binary, "run", path, "--json", "--eo", MOST_EO], capture_output=True, text=True, check=False)
    outcome = json.loads(done.stdout)
    if "results" not in outcome:
        return str(outcome["error"]["message"].splitlines()[0].split(": ", 1)[-1])
    for number, (wanted, found) in enumerate(zip(theirs, outcome["results"], strict=False), 1):
        if normal(wanted) != normal(found):
            return f"query {number} gives {str(normal(found))[:300]}, and in Hyperon {str(normal(wanted))[:300]}"
    return None if len(theirs) == len(outcome["results"]) else f"{len(outcome['results'])} queries, and in Hyperon {len(theirs)}"


def main() -> int:
    binary, *folders = sys.argv[1:]
    agreeing = counted = 0
    for path in sorted(path.resolve() for folder in folders for path in Path(folder).rglob("*.metta")):
        source = path.read_text(errors="replace")
        is_tried = re.search(r"(?m)^\s*!", source) and not re.search(REACHES_OUTSIDE, source)
        theirs = hyperon_oracle.results(source, path.parent) if is_tried else None
        if not theirs or any(result.startswith("(Error") for results in theirs for result in results):
            continue
        found = difference(binary, path, theirs)
        agreeing, counted = agreeing + (found is None), counted + 1
        if found:
            print(f"{path}: {found}", flush=True)
    print(f"{agreeing} of {counted} programs give the same results.")
    return 0


if __name__ == "__main__":
    sys.exit(main())

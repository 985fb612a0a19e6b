#!/usr/bin/env python3
"""Times pages of events from a node, on a chain and on the same chain with ten times the blocks.

Usage: events.py BINARY [--blocks N]
"""
import argparse
import http.client
import json
import shutil
import subprocess
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

from measure import measure
from timing import Chain, Runner

EVENTS_IN_A_BLOCK = 100
EMITTER = "(= (emit $n $end) (if (< $n $end) (let () (emit-event (Transfer (% $n 7) (% $n 11) $n)) (emit (+ $n 1) $end)) done))"


def grow(chain: Chain, blocks: range) -> None:
    files = [chain.runner.folder / f"signed-{block}" for block in blocks]
    for block, file in zip(blocks, files, strict=True):
        source = chain.file(f"!(emit {block * EVENTS_IN_A_BLOCK} {(block + 1) * EVENTS_IN_A_BLOCK})")
        terms = ("--nonce", str(chain.nonces["owner"]), "--genesis-hash", chain.genesis_hash, "--eo", "5000000")
        measure(chain.runner.binary, "sign", source, "--key", chain.runner.folder / "owner", "--out", file, *terms)
        chain.nonces["owner"] += 1
    assert all(receipt["status"] == "ok" for receipt in chain.command("submit", *files).json()["receipts"])


def searches(blocks: int) -> dict[str, tuple[dict[str, object], int]]:
    """Each has its parameters, and how many events it finds."""
    return {
        "the first page": ({}, 100),
        "a page from the middle": ({"from_height": blocks // 2}, 100),
        "a page of one sender to one receiver": ({"pattern": "(Transfer 3 5 $n)", "from_height": blocks // 2}, 100),
        "the one event with an amount, at the end": ({"pattern": f"(Transfer $a $b {blocks * EVENTS_IN_A_BLOCK - 1})"}, 1),
        "a pattern that nothing matches": ({"pattern": "(Transfer 3 nobody $n)"}, 0),
    }


def serve(binary: Path, home: Path, stack: ExitStack) -> http.client.HTTPConnection:
    command = [str(binary), "node", "--home", str(home), "--listen", "127.0.0.1:0", "--json"]
    node = stack.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL))
    stack.callback(node.terminate)
    assert node.stdout is not None
    return http.client.HTTPConnection(json.loads(node.stdout.readline())["url"].removeprefix("http://"))


def seconds(node: http.client.HTTPConnection, params: dict[str, object], count: int) -> float:
    start = time.perf_counter()
    node.request("POST", "/", json.dumps({"jsonrpc": "2.0", "id": 1, "method": "events", "params": params}), {"content-type": "application/json"})
    reply = node.getresponse().read()
    taken = time.perf_counter() - start
    assert len(json.loads(reply)["result"]["events"]) == count, params
    return taken


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", type=Path)
    parser.add_argument("--blocks", type=int, default=500, help="of the shorter chain")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        chain, sizes = Chain(Runner(args.binary, Path(folder)), "long"), (args.blocks, 10 * args.blocks)
        chain.store(EMITTER)
        grow(chain, range(sizes[0]))
        short = Path(shutil.copytree(chain.home, Path(folder) / "short"))
        grow(chain, range(*sizes))
        nodes = [serve(chain.runner.binary, home, stack) for home in (short, chain.home)]
        print(f"Milliseconds for a page at {sizes[0]} and {sizes[1]} blocks of {EVENTS_IN_A_BLOCK} events: the least of 50 turns")
        for name in searches(0):
            asked = [(node, {"address": chain.addresses["owner"], **searches(size)[name][0]}) for node, size in zip(nodes, sizes, strict=True)]
            turns = [[seconds(node, params, searches(0)[name][1]) for node, params in asked] for _ in range(50)]
            few, many = (min(times) for times in zip(*turns, strict=True))
            print(f"{1000 * few:6.2f} {1000 * many:6.2f} {many / few:5.2f} x  {name}")


if __name__ == "__main__":
    main()

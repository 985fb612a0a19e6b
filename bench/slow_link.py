"""How a follower catches up behind a slow link, as a multiple of the time that the link needs for the blocks.

Usage: slow_link.py VIRIYA [--blocks N] [--kib N] [--mbit N] [--validators N]. Everything stays on loopback.
"""

import argparse
import json
import re
import socket
import subprocess
import tempfile
import threading
import time
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

GIVE_UP_AT = 5.0
STRING_KIB = 256


class Link:
    """Carries connections at one rate, which they share in each direction."""

    def __init__(self, bytes_per_second: float) -> None:
        self.rate = bytes_per_second
        self.carried = [0, 0]
        self.free_at = [0.0, 0.0]
        self.lock = threading.Lock()

    def relay_to(self, port: int) -> int:
        listener = socket.create_server(("127.0.0.1", 0))
        threading.Thread(target=self.accept, args=(listener, port), daemon=True).start()
        return int(listener.getsockname()[1])

    def accept(self, listener: socket.socket, port: int) -> None:
        while True:
            near = listener.accept()[0]
            far = socket.create_connection(("127.0.0.1", port))
            for ends in ((near, far, 0), (far, near, 1)):
                threading.Thread(target=self.carry, args=ends, daemon=True).start()

    def carry(self, source: socket.socket, target: socket.socket, direction: int) -> None:
        with suppress(OSError), source, target:
            while data := source.recv(32768):
                with self.lock:
                    self.carried[direction] += len(data)
                    # A late wake-up is made up for, so that the rate holds.
                    due = max(self.free_at[direction], time.monotonic() - 0.02) + len(data) / self.rate
                    self.free_at[direction] = due
                time.sleep(max(0.0, due - time.monotonic()))
                target.sendall(data)


def resident_mib(process: subprocess.Popen[str]) -> int:
    return int(Path(f"/proc/{process.pid}/statm").read_text().split()[1]) * 4096 >> 20


def measure(args: argparse.Namespace, folder: Path, stack: ExitStack) -> None:
    def viriya(*words: str, source: str = "") -> Any:
        command = [args.viriya, *words, "--json"]
        return json.loads(subprocess.run(command, input=source, cwd=folder, text=True, capture_output=True, check=True).stdout)

    def start(home: str) -> tuple[subprocess.Popen[str], str]:
        command = [args.viriya, "node", "--home", home, "--json"]
        node = stack.enter_context(subprocess.Popen(command, cwd=folder, text=True, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL))
        stack.callback(node.kill)
        assert node.stdout
        return node, json.loads(node.stdout.readline())["url"]

    address = viriya("key", "new", "key", "--unencrypted")["address"]
    sizes = ["--validators", str(args.validators), "--followers", "1", "--base-port", str(args.base_port)]
    *validators, follower = viriya("testnet", "--out", ".", *sizes, "--fund", f"{address}={10**15}")["nodes"]
    running = [start(validator["home"]) for validator in validators]
    source = f'!(nop "{"x" * (STRING_KIB << 10)}")' * (args.kib // STRING_KIB)
    for _ in range(args.blocks):
        receipt = viriya("deploy", "-", "--key", "key", "--eo", "100000000", "--no-lint", "--node", running[0][1], source=source)

    link, settings = Link(args.mbit * 125_000), folder / follower["home"] / "node.toml"
    text = settings.read_text()
    for validator in validators:
        port = int(validator["peer_address"].rsplit(":", 1)[1])
        text = re.sub(rf":{port}\b", f":{link.relay_to(port)}", text)
    settings.write_text(text)
    own_time = args.blocks * len(source) / link.rate
    before = [resident_mib(node) for node, _ in running]
    growth, height, url, began = 0, 0, start(follower["home"])[1], time.monotonic()
    while height < int(receipt["height"]) and time.monotonic() - began < GIVE_UP_AT * own_time:
        time.sleep(0.25)
        height = int(viriya("status", "--node", url)["height"])
        growth = max(growth, *(resident_mib(node) - was for (node, _), was in zip(running, before, strict=True)))
    print(
        f"height {height} of {receipt['height']} after {(time.monotonic() - began) / own_time:.2f} times the link's {own_time:.0f} s;",
        f"{link.carried[1] / 1e6:.0f} MB crossed, and a validator grew by at most {growth} MiB",
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("viriya", type=lambda path: str(Path(path).resolve()))
    for name, default in (("blocks", 60), ("kib", 1024), ("mbit", 20), ("validators", 1), ("base-port", 17430)):
        parser.add_argument(f"--{name}", type=int, default=default)
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        measure(parser.parse_args(), Path(folder), stack)


if __name__ == "__main__":
    main()

"""How long blocks take to cross slow links, as a multiple of the time that the links need for them. Everything stays on loopback.

`catching-up` puts a follower behind one link. `proposing` gives each validator an uplink of its own, and submits all at once to one.
`lagging` makes blocks with no follower, and then faster than a follower's link carries them. `unread` asks for blocks on many connections of the RPC port, alone or in batches,
and reads none.
"""

import argparse
import json
import re
import socket
import threading
import time
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from cluster import Cluster, cluster

GIVE_UP_AT = 5.0
STRING_KIB = 256
UNREAD_CONNECTIONS = 300


class Lane:
    """One direction of a link, whose connections share its rate."""

    def __init__(self, mbit: int) -> None:
        self.rate = mbit * 125_000
        self.carried = 0
        self.free_at = 0.0
        self.lock = threading.Lock()

    def carry(self, source: socket.socket, target: socket.socket) -> None:
        with suppress(OSError), source, target:
            while data := source.recv(32768):
                with self.lock:
                    self.carried += len(data)
                    # A late wake-up is made up for, so that the rate holds.
                    due = self.free_at = max(self.free_at, time.monotonic() - 0.02) + len(data) / self.rate
                time.sleep(max(0.0, due - time.monotonic()))
                target.sendall(data)


def relay(net: Cluster, caller: Any, called: Any, out: Lane, back: Lane) -> None:
    listener, port = socket.create_server(("127.0.0.1", 0)), int(called["peer_address"].rsplit(":", 1)[1])

    def accept() -> None:
        while True:
            near = listener.accept()[0]
            with suppress(OSError):
                far = socket.create_connection(("127.0.0.1", port))
                threading.Thread(target=out.carry, args=(near, far), daemon=True).start()
                threading.Thread(target=back.carry, args=(far, near), daemon=True).start()

    threading.Thread(target=accept, daemon=True).start()
    settings = net.folder / caller["home"] / "node.toml"
    settings.write_text(re.sub(rf":{port}\b", f":{listener.getsockname()[1]}", settings.read_text()))


def catching_up(args: argparse.Namespace, net: Cluster, source: str) -> None:
    *validators, follower = net.testnet(args.validators, 1)
    running = [net.start(validator["home"]) for validator in validators]
    last = [int(net.deploy(running[0], source)["height"]) for _ in range(args.blocks)][-1]
    up, down = Lane(args.mbit), Lane(args.mbit)
    for validator in validators:
        relay(net, follower, validator, up, down)
    own_time, before = args.blocks * len(source) / down.rate, [node.resident_mib() for node in running]
    growth, height, behind, began = 0, 0, net.start(follower["home"]), time.monotonic()
    while height < last and time.monotonic() - began < GIVE_UP_AT * own_time:
        time.sleep(0.25)
        height = int(net.status(behind)["height"])
        growth = max(growth, *(node.resident_mib() - was for node, was in zip(running, before, strict=True)))
    print(
        f"height {height} of {last} after {(time.monotonic() - began) / own_time:.2f} times the link's {own_time:.0f} s;",
        f"{down.carried / 1e6:.0f} MB crossed, and a validator grew by at most {growth} MiB",
    )


def proposing(args: argparse.Namespace, net: Cluster, source: str) -> None:
    validators = [(validator, Lane(args.mbit)) for validator in net.testnet(args.validators, 0)]
    for caller, out in validators:
        for called, back in validators:
            if called is not caller:
                relay(net, caller, called, out, back)
    running = [net.start(validator["home"]) for validator, _ in validators]
    net.deploy(running[0], "(first)")
    terms = ["--key", "key", "--eo", "100000000", "--genesis-hash", net.status(running[0])["genesis_hash"]]
    for nonce in range(1, args.blocks + 1):
        net.run("sign", "-", *terms, "--nonce", str(nonce), "--out", str(nonce), source=source)
    own_time, before = args.blocks * len(source) * (args.validators - 1) / validators[0][1].rate, [node.resident_mib() for node in running]
    growth, committed, began = 0, 0, time.monotonic()
    net.run("submit", *map(str, range(1, args.blocks + 1)), "--no-wait", "--node", running[0].url)
    while committed < args.blocks and time.monotonic() - began < GIVE_UP_AT * own_time:
        time.sleep(0.25)
        committed = min(int(net.run("balance", net.address, "--node", node.url)["nonce"]) for node in running) - 1
        growth = max(growth, *(node.resident_mib() - was for node, was in zip(running, before, strict=True)))
    print(
        f"{committed} of {args.blocks} final everywhere after {(time.monotonic() - began) / own_time:.2f} times the {own_time:.0f} s of sending them to all;",
        f"{sum(lane.carried for _, lane in validators) / 1e6:.0f} MB crossed, and a validator grew by at most {growth} MiB",
    )


def lagging(args: argparse.Namespace, net: Cluster, source: str) -> None:
    validator, follower = net.testnet(1, 1)
    relay(net, follower, validator, Lane(args.mbit), Lane(args.mbit))
    node = net.start(validator["home"])

    def peak_mib() -> int:
        return max(net.deploy(node, source) and node.resident_mib() for _ in range(args.blocks))

    alone = peak_mib()
    net.start(follower["home"])
    print(f"over {args.blocks} blocks the validator held at most {alone} MiB alone, and {peak_mib()} with a follower that cannot keep up")


def unread(args: argparse.Namespace, net: Cluster, source: str) -> None:
    node = net.start(net.testnet(1, 0)[0]["home"])
    receipts = [net.deploy(node, source) for _ in range(args.blocks)]
    asked = [call for it in receipts for call in (("blocks", {"from": it["height"]}), ("deployment", {"id": it["id"]}))]
    calls = [{"jsonrpc": "2.0", "id": 1, "method": method, "params": params} for method, params in asked]
    host, growth, before = node.url.removeprefix("http://"), 0, node.resident_mib()
    with ExitStack() as connections:
        for number in range(UNREAD_CONNECTIONS):
            body = json.dumps(calls[1:2] * 100 if number % 10 == 0 else calls[number % len(calls)])
            connection = connections.enter_context(socket.create_connection(("127.0.0.1", int(host.split(":")[1]))))
            connection.sendall(f"POST / HTTP/1.1\r\nhost: {host}\r\ncontent-type: application/json\r\ncontent-length: {len(body)}\r\n\r\n{body}".encode())
            time.sleep(0.15)
            growth = max(growth, node.resident_mib() - before)
    print(f"after {UNREAD_CONNECTIONS} unread requests the validator had grown by at most {growth} MiB")


def main() -> None:
    cases = {"catching-up": catching_up, "proposing": proposing, "lagging": lagging, "unread": unread}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("viriya", type=Path)
    parser.add_argument("case", choices=cases)
    for name, default in (("blocks", 60), ("kib", 1024), ("mbit", 20), ("validators", 1)):
        parser.add_argument(f"--{name}", type=int, default=default)
    args = parser.parse_args()
    with cluster(args.viriya) as net:
        cases[args.case](args, net, f'!(nop "{"x" * (STRING_KIB << 10)}")' * (args.kib // STRING_KIB))


if __name__ == "__main__":
    main()

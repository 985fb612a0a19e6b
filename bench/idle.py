"""What each of four idle validators writes, by Linux's count, scaled to a day."""

import argparse
import time
from pathlib import Path

from cluster import cluster

SETTLING_SECONDS = 10


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("viriya", type=Path)
    parser.add_argument("--minutes", type=float, default=42, help="the default covers one empty block")
    args = parser.parse_args()
    with cluster(args.viriya) as net:
        nodes = [net.start(validator["home"]) for validator in net.testnet(4, 0)]
        net.deploy(nodes[0], "(fact)")
        time.sleep(SETTLING_SECONDS)
        first, before = net.status(nodes[0]), [node.written_bytes() for node in nodes]
        time.sleep(60 * args.minutes)
        written, last = [node.written_bytes() - was for node, was in zip(nodes, before, strict=True)], net.status(nodes[0])
        views = int(last["node"]["consensus"]["view"]) - int(first["node"]["consensus"]["view"])
        print(f"{views} views and {int(last['height']) - int(first['height'])} blocks; MiB a day:", *(f"{it / 2**20 * 1440 / args.minutes:.0f}" for it in written))


if __name__ == "__main__":
    main()

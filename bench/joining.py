"""The time and the memory that joining a large chain takes, and how quickly its source commits meanwhile."""

import argparse
import statistics
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from cluster import cluster
from measure import measure
from shapes import address


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("viriya", type=Path)
    parser.add_argument("--accounts", type=int, default=1_000_000)
    args = parser.parse_args()
    with cluster(args.viriya) as net, ThreadPoolExecutor() as pool:
        with (net.folder / "funds").open("w") as funds:
            funds.writelines(f"{address(number)}={1000 + number}\n" for number in range(args.accounts))
        source = net.start(net.testnet(1, 0, "--funds", "funds")[0]["home"])

        def commit_ms() -> float:
            began = time.monotonic()
            net.deploy(source, "(fact)")
            return 1000 * (time.monotonic() - began)

        alone, beside = [commit_ms() for _ in range(50)], []
        joining = pool.submit(measure, net.binary, "join", "--from", source.url, "--genesis", net.folder / "genesis.json", "--home", net.folder / "joined", "--json")
        while not joining.done():
            beside.append(commit_ms())
        joined = joining.result()
        assert joined.json()["state_root"] == net.run("block", joined.json()["height"], "--node", source.url)["state_root"]
        print(f"{args.accounts} accounts joined in {joined.wall:.0f} s and {joined.mib:.0f} MiB")
        for name, times in (("before", alone), ("meanwhile", beside)):
            print(f"deploying {name}: median {statistics.median(times):.0f} ms, worst {max(times):.0f} ms, of {len(times)}")


if __name__ == "__main__":
    main()
